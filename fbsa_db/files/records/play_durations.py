"""What the durations of a log mean: their unit, and whether each is of one play or of its row."""

import re
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints
from fbsa_db.files.findings import OpenDoubt
from fbsa_db.files.formats.table import Chunk
from fbsa_db.files.headings import has_word, plain
from fbsa_db.files.roles import column_flag

Meaning = Literal["play", "total", "span"]

LONGEST_AD = 3600
_USUAL_ADS = 4, 120
_UNITS = {1: "seconds", 0.001: "milliseconds", 60: "minutes", 3600: "hours"}
_UNIT_WORDS = {0.001: r"ms|msecs?|milli\w*", 60: "mins?|minutes", 3600: "h|hrs?|hours"}
_MEANINGS: dict[Meaning, str] = {
    "play": "of each play",
    "total": "of all a row's plays",
    "span": "that a row covers",
}


class Reading(NamedTuple):
    meaning: Meaning
    unit: float  # In seconds.


# The roles by which a user says it.
READINGS = {
    "play_seconds": Reading("play", 1),
    "play_ms": Reading("play", 0.001),
    "total_seconds": Reading("total", 1),
    "total_ms": Reading("total", 0.001),
    "span_seconds": Reading("span", 1),
}


class Evidence(NamedTuple):
    """Of rows that have a duration. All is in seconds, but for the `values`."""

    values: Floats
    plays: Floats
    spots: Floats  # The length that its ad should have.
    spans: Floats  # The time that it is known or taken to cover, or NaN.
    has_ends: Bools
    clocks: Ints  # Since midnight.


_About = Callable[[Ints], Evidence]


def readings_of(heading: str) -> list[Reading]:
    """Those that a heading leaves open."""
    units = [unit for unit, words in _UNIT_WORDS.items() if has_word(heading, words)][:1]
    if re.search("(?:duration|length|in)ms$|milli", plain(heading)):
        units = [0.001]
    elif has_word(heading, "s|secs?|seconds"):
        units = [1]
    meanings = list(_MEANINGS)
    if has_word(heading, "total|sum|overall|cumulative|airtime"):
        meanings = ["total", "span"]
    elif has_word(heading, "spot|avg|average|mean|each|perplay"):
        meanings = ["play"]
    return [Reading(meaning, unit) for meaning in meanings for unit in units or (1, 0.001)]


class Durations:
    """One file's column. The first rows on which its readings differ decide between them."""

    def __init__(self, column: str, readings: list[Reading]) -> None:
        self.column, self.readings = column, readings

    def seconds(
        self, chunk: Chunk, values: Floats, has_unit: Bools, plays: Floats, about: _About
    ) -> tuple[Floats, bool]:
        """Of each row, and whether they are the time that it covers and not that of its plays."""
        if not self.readings:
            return values, False
        is_given = chunk.good & (values > 0) & (plays > 0)
        if (is_given & ~has_unit).any():
            is_given &= ~has_unit
        elif is_given.any():
            self.readings = list(dict.fromkeys(Reading(one.meaning, 1) for one in self.readings))
        self._narrow(chunk, is_given, plays, about)
        meaning, unit = self.readings[0]
        seconds = values * np.where(has_unit, 1, unit) * (plays if meaning == "play" else 1)
        return seconds, meaning == "span"

    def _narrow(self, chunk: Chunk, is_given: Bools, plays: Floats, about: _About) -> None:
        if len(self.readings) > 1 and (is_rolled := is_given & (plays != 1)).any():
            self.readings = [self._chosen(chunk, self.readings, about(_some(is_rolled)))]
            meaning, unit = self.readings[0]
            self._note(chunk, f"the {_UNITS[unit]} {_MEANINGS[meaning]}")
        elif len(units := {one.unit for one in self.readings}) > 1 and is_given.any():
            singles = [Reading("play", unit) for unit in sorted(units, reverse=True)]
            unit = self._chosen(chunk, singles, about(_some(is_given))).unit
            self.readings = [one for one in self.readings if one.unit == unit]
            self._note(chunk, _UNITS[unit])

    def _chosen(self, chunk: Chunk, readings: list[Reading], rows: Evidence) -> Reading:
        doubts = {one: _doubt(one, rows) for one in readings}
        best = [one for one in readings if doubts[one] == min(doubts.values())]
        if len(best) == 1:
            return best[0]
        ways = [
            f"{column_flag(role, self.column)} for the {_UNITS[one.unit]} {_MEANINGS[one.meaning]}"
            for role, one in READINGS.items()
            if one in best
        ]
        raise OpenDoubt(
            f"{chunk.file}, column {self.column!r}: the values do not show what"
            f" {rows.values[0]:,.10g} beside {rows.plays[0]:,.10g}"
            f" play{'s' * bool(rows.plays[0] != 1)} means. Add"
            f" {', or '.join([*ways, '--column duration= to do without it'])}.",
            column=_trial(best[0], self.column),
        )

    def _note(self, chunk: Chunk, meaning: str) -> None:
        chunk.findings.note(f"By its values, {self.column!r} was read as {meaning}.")


def _some(rows: Bools) -> Ints:
    (places,) = np.nonzero(rows)
    return places[:: len(places) // 2000 + 1]


def _trial(reading: Reading, column: str) -> dict[str, str]:
    roles = [role for role, one in READINGS.items() if one == reading]
    return {roles[0]: column} if roles else {"duration": ""}


def _doubt(reading: Reading, rows: Evidence) -> int:
    """0: the ads are as long as ordered. 1: it is the row's known span. 2: they are of a usual
    length, or it could be a span. 3: they could be so long. 4: it does not fit."""

    def mostly(condition: Bools) -> bool:
        return bool(condition.mean() > 0.5)

    def is_steady(values: Floats) -> bool:
        return bool(np.ptp(rows.plays) > 0 and np.ptp(values) <= 0.01 * values.max())

    seconds = rows.values * reading.unit
    is_span = mostly(abs(seconds - rows.spans) <= 1)
    if reading.meaning == "span":
        could_be = (seconds % 60 == 0) & (rows.clocks % seconds == 0) & ~rows.has_ends
        could_be &= seconds >= rows.plays * rows.spots
        return 1 if is_span else 2 if mostly(could_be) and not np.ptp(seconds) else 4
    if is_steady(rows.values if reading.meaning == "total" else rows.values / rows.plays):
        return 4
    lengths = seconds / rows.plays if reading.meaning == "total" else seconds
    # Clocks may be logged to the minute.
    fits = ~(lengths * (rows.plays - 1) > rows.spans) & ~(lengths > rows.spans + 60)
    if mostly(fits & (abs(lengths / rows.spots - 1) <= 0.1)) or (is_span and rows.plays[0] == 1):
        return 0
    if mostly(fits & (lengths >= _USUAL_ADS[0]) & (lengths <= _USUAL_ADS[1])):
        return 2
    return 3 if mostly(fits & (lengths >= 1) & (lengths <= LONGEST_AD)) else 4
