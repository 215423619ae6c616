"""The rows of play logs, as plays of known screens."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fbsa_db.arrays import NOBODY, Bools, Floats, Ints
from fbsa_db.delivery.merging import PLAY
from fbsa_db.delivery.tally import Tally
from fbsa_db.errors import listed
from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.sources import Source
from fbsa_db.files.formats.table import Chunk, as_text, coded
from fbsa_db.files.options import MAX_STAY_DAYS, LoadOptions
from fbsa_db.files.records.play_ads import Ads
from fbsa_db.files.records.play_durations import LONGEST_AD, Durations, Evidence
from fbsa_db.files.records.play_files import Files
from fbsa_db.files.records.play_logs import Log, is_beside_logs, open_log
from fbsa_db.files.records.play_names import Names
from fbsa_db.files.records.selection import read_rows
from fbsa_db.files.values.media import FILLER
from fbsa_db.files.values.numbers import Numbers, floats, is_blank
from fbsa_db.files.values.periods import DayOrder, in_utc, times_of
from fbsa_db.files.values.times import DAY, SECOND, Micros, Times, seconds_in

_HOUR = 3600 * SECOND
_FILLER = ("", "filler", FILLER)
# For hashes: one for each place in a text.
_WEIGHTS = np.random.default_rng(0).integers(2**32, size=256, dtype=np.uint32) | np.uint32(1)


class Spots:
    """How long each ad should be: as its order says, or else as its screen does."""

    def __init__(self, of_screens: dict[int, float], of_orders: list[float | None]) -> None:
        self.screens, self.of_screens = map(np.array, zip(*sorted(of_screens.items()), strict=True))
        self.of_orders = np.array([*of_orders, None], float)

    def __call__(self, screens: Ints, orders: Ints) -> Floats:
        own = self.of_orders[orders]
        return np.where(np.isnan(own), self.of_screens[np.searchsorted(self.screens, screens)], own)


class PlayReader:
    def __init__(
        self,
        sources: Sequence[Source],
        options: LoadOptions,
        zone: str,
        screens: Names,
        ads: Ads,
        spots: Spots,
    ) -> None:
        self.options, self.zone, self.tally = options, zone, Tally()
        self.screens, self.ads, self.spots, self.files = screens, ads, spots, Files(ads)
        # With no log among them, the first says why it is none.
        self.sources = [one for one in sources if not is_beside_logs(one)] or sources
        kept = {one.name for one in self.sources}
        self.passed_over = [one.name for one in sources if one.name not in kept]
        logs = (open_log(source, options, screens) for source in self.sources)
        self.day_first = DayOrder(options, lambda: ((log.table, log.columns) for log in logs))

    def plays(self, findings: Findings) -> Iterator[Any]:
        """Arrays of `PLAY`."""
        if self.passed_over:
            findings.note(f"Passed over, as no logs of plays: {listed(self.passed_over, 10)}.")
        unsplit = 0
        for number, source in enumerate(self.sources):
            log = open_log(source, self.options, self.screens)
            findings.note(log.description)
            if unused := [repr(name) for name in log.table.columns if name not in log.used]:
                findings.note(f"Not used: {listed(unused, 30)}.")
            counts, lengths = (
                Numbers(log.table, self.options, scaled=one) for one in (True, False)
            )
            durations = Durations(log.columns.get("duration", ""), log.readings)
            for chunk in read_rows(log.table, log.used, self.options, findings):
                found = self._read(log, chunk, _counts(log, chunk, counts), lengths, durations)
                found["file"] = number
                unsplit -= int((~chunk.good).sum())
                yield found
        # A line that cannot be split into cells counts as one play.
        unsplit += findings.rows_rejected
        self.tally.in_files += unsplit
        self.tally.bad_rows += unsplit
        self.tally.unknown_screen = self.screens.summary(lambda name: True)[0]
        self.tally.unknown_ad = self.ads.summary(lambda name: name.lower() not in _FILLER)[0]
        self.tally.filler = self.ads.summary(lambda name: name.lower() in _FILLER)[0]

    def notes(self) -> Iterator[str]:
        if (found := self.screens.summary(lambda name: True))[0]:
            yield (
                "Warning: {:,.0f} plays are of unknown screens, and were left out: {}. A screen is"
                " known by its id or its player_ref."
            ).format(*found)
        if (found := self.ads.summary(lambda name: name.lower() not in _FILLER))[0]:
            yield (
                "Warning: {:,.0f} plays are of unknown ads, and count for no order: {}. An order is"
                " known by its name, creative or number; once it is, load the log again."
            ).format(*found)
        if self.tally.filler:
            yield f"{self.tally.filler:,.0f} plays are filler, or name no ad."
        if self.tally.alike and not self.options.repeats:
            yield (
                f"Warning: {self.tally.alike:,.0f} plays are in rows that are just like another of"
                " their file, and were taken for different plays. If they are repeats, undo this"
                " load and add --repeats same."
            )
        yield str(self.tally)

    def _read(
        self, log: Log, chunk: Chunk, plays: Floats, numbers: Numbers, durations: Durations
    ) -> Any:
        found = np.zeros(len(plays), PLAY)
        starts, ends, seconds, spans = self._period(log, chunk, plays, numbers, durations)
        found["start"], found["plays"] = starts // 1000, plays
        found["end"] = np.maximum(ends // 1000, starts // 1000 + 1)
        found["screen"] = screens = self.screens.match(chunk, log.screens, starts)
        found["order"] = orders = self._orders(log, chunk, starts)
        found["creative"] = self.files.match(chunk, log.ads, log.files, orders)
        found["label"] = _hashes(chunk, log.labels)
        found["is_keyed"] = log.is_keyed or self.options.repeats == "same"
        if (is_lone := np.isnan(seconds) & (plays == 1) & (spans <= LONGEST_AD)).any():
            if "plays" in log.columns:  # It may be a roll-up of one play.
                is_lone &= spans <= 2 * self.spots(screens, orders)
            seconds = np.where(is_lone, spans, seconds)
        # A log that has only zeros does not record durations.
        found["seconds"] = seconds if (seconds > 0).any() else np.nan

        self.tally.in_files += plays.sum()
        self.tally.bad_rows += plays.sum(where=~chunk.good)
        counts = named = chunk.good & (plays > 0)
        if "type" in log.columns:
            counts, named = self._by_type(log, chunk, found, counts)
        self.screens.count_unknown(chunk, log.screens, named & (screens < 0), plays)
        self.ads.count_unknown(chunk, log.ads, named & (screens >= 0) & (orders < 0), plays)
        return found.compress(counts & (screens >= 0))

    def _orders(self, log: Log, chunk: Chunk, starts: Micros) -> Ints:
        orders = self.ads.match(chunk, log.ads, starts)
        # Beside filler's file, the word is not the name of an order.
        if (namesake := self.ads.number_of("filler")) is not None and len(log.ads) > 1:
            names, codes = coded(chunk, log.ads[-1])
            files = (self.ads.spelled(one or "", log.ads[-1], True) for one in names)
            is_filler = np.array([(one or "").lower() == FILLER for one in files])[codes]
            orders[is_filler & (orders == namesake)] = NOBODY
        return orders

    def _by_type(self, log: Log, chunk: Chunk, found: Any, counts: Bools) -> tuple[Bools, Bools]:
        """Marks the media. Gives the rows that are plays, and those to name if they are unknown."""
        names, codes = coded(chunk, log.columns["type"])
        kinds = np.array([(name or "").lower() for name in names])
        is_event, is_part = (np.isin(kinds, one)[codes] for one in ("event", ("media", "widget")))
        self.tally.events += found["plays"].sum(where=counts & is_event)
        counts, is_unknown = counts & ~is_event, (found["screen"] < 0) | (found["order"] < 0)
        # An order's own file in a layout that is not the order's is a play by itself.
        if len(log.ads) > 1 and is_part.any():
            by_layout = self.ads.match(chunk, log.ads[:-1], found["start"] * 1000)
            is_part &= is_unknown | (by_layout >= 0)
        found["is_part"] = is_part
        found["label"] = np.where(is_part, _hashes(chunk, log.labels[:-1]), found["label"])
        is_quiet = counts & is_part & is_unknown & (counts & ~is_part).any()
        self.tally.within_layouts += found["plays"].sum(where=is_quiet)
        return counts, counts & ~is_quiet

    def _period(
        self, log: Log, chunk: Chunk, plays: Floats, numbers: Numbers, durations: Durations
    ) -> tuple[Micros, Micros, Floats, Floats]:
        """Starts and ends, from any two of them and the duration. Then the seconds that were
        played, and those between a logged start and end; NaN where the log does not say."""
        columns = log.columns
        first, last = (self._times(log, chunk, role) for role in ("time", "end_time"))
        values, has_unit = _lengths(chunk, numbers, durations.column)
        first_column = columns.get("time") or columns["end_time"]
        is_timed = first.known | (last.known & ~np.isnan(values))
        chunk.reject(~is_timed, first_column, "the time is missing")
        if log.is_playout:
            last.known &= ~first.known | np.isnan(values)
        last.micros += DAY * last.date_only
        starts, ends = (
            in_utc(chunk, one, self.zone, self.options.times_in) for one in (first, last)
        )
        has_both = first.known & last.known
        if (is_backward := has_both & (ends < starts)).any():
            # Perhaps in the hour that autumn repeats.
            later = last.in_utc(self.options.times_in or self.zone, later=True)
            ends = np.where(is_backward, later, ends)
        spans = np.where(has_both, (ends - starts) / SECOND, np.nan)
        usual = _usual_span(chunk, first, plays, ~last.known)

        def about(rows: Ints) -> Evidence:
            some = Chunk(chunk.file, chunk.data.take(rows), chunk.lines[rows], chunk.findings)
            times = np.where(first.known, starts, ends)[rows]
            spots = self.spots(
                self.screens.match(some, log.screens, times), self.ads.match(some, log.ads, times)
            )
            covered = np.where(last.known, spans, usual / SECOND or np.nan)[rows]
            clocks = np.where(first.known, first.micros, last.micros)[rows] % DAY // SECOND
            return Evidence(values[rows], plays[rows], spots, covered, has_both[rows], clocks)

        seconds, is_span = durations.seconds(chunk, values, has_unit, plays, about)
        lengths = (np.minimum(np.nan_to_num(seconds), 1e12) * SECOND).astype(np.int64)
        starts = np.where(first.known, starts, ends - lengths)
        if usual and not is_span:
            span = "day" if usual == DAY else "hour"
            chunk.findings.note(f"Rows with no end were each taken to cover their {span}.")
            lengths = np.maximum(lengths, usual)
        ends = np.where(last.known, ends, starts + lengths)
        last_column = columns.get("end_time") or columns.get("duration")
        chunk.reject(ends < starts, last_column, "the end is before the start")
        too_long = ends - starts > MAX_STAY_DAYS * DAY
        chunk.reject(too_long, last_column, f"it lasts over {MAX_STAY_DAYS} days")
        return starts, ends, np.where(is_span, np.nan, seconds), spans

    def _times(self, log: Log, chunk: Chunk, role: str) -> Times:
        if role not in log.columns:
            return Times.unknown(len(chunk.lines))
        times = times_of(chunk, log.columns, role, self.day_first, required=False)
        if log.is_playout and not self.options.times_in:
            times.absolute |= times.known
        return times


def _counts(log: Log, chunk: Chunk, numbers: Numbers) -> Floats:
    """1 where there is no count, or a bad one."""
    if not (column := log.columns.get("plays")):
        return np.ones(len(chunk.lines))
    found = _checked(chunk, column, _parsed(chunk, column, numbers))
    if (np.isnan(found) & chunk.good).any():
        chunk.findings.note(f"Warning: rows with no number in {column!r} were taken for one play.")
    return np.nan_to_num(found, nan=1)


def _lengths(chunk: Chunk, numbers: Numbers, column: str) -> tuple[Floats, Bools]:
    """NaN for an empty cell. And which are seconds, since written like 0:00:10 or `10 s`."""
    found, has_unit = np.full(len(chunk.lines), np.nan), np.zeros(len(chunk.lines), bool)
    if not column:
        return found, has_unit
    found = _parsed(chunk, column, numbers)
    if np.isnan(found).any():
        names, codes = coded(chunk, column)
        spelled = np.array([*map(seconds_in, names)])[codes]
        has_unit = np.isnan(found) & ~np.isnan(spelled)
        found = np.where(has_unit, spelled, found)
    return _checked(chunk, column, found), has_unit


def _parsed(chunk: Chunk, column: str, numbers: Numbers) -> Floats:
    try:
        return floats(pc.cast(chunk[column], pa.int64()))
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return numbers.parse(chunk, column)


def _checked(chunk: Chunk, column: str, found: Floats) -> Floats:
    if np.isnan(found).any():
        chunk.reject(np.isnan(found) & ~is_blank(chunk, column), column, "not a number")
    is_bad = (found < 0) | (found > 1e12)
    chunk.reject(is_bad, column, "negative or too large")
    return np.where(is_bad, np.nan, found)


def _hashes(chunk: Chunk, columns: list[str]) -> Any:
    """Of each row's texts, and the same in every chunk."""
    hashes = np.zeros(len(chunk.lines), np.uint32)
    for column in columns:
        values = chunk[column].dictionary_encode(null_encoding="encode")
        texts = pc.binary_join_element_wise(as_text(values.dictionary).fill_null(""), "", "\n")
        starts = np.frombuffer(texts.buffers()[1], np.int32)[: len(texts) + 1]
        letters = np.frombuffer(texts.buffers()[2], np.uint8)[: starts[-1]]
        places = np.arange(len(letters), dtype=np.int32) - np.repeat(starts[:-1], np.diff(starts))
        terms = letters * _WEIGHTS[places.astype(np.uint8)]
        own = np.add.reduceat(terms, starts[:-1], dtype=np.uint32)
        hashes = hashes * _WEIGHTS[-1] + own[values.indices.to_numpy()]
    return hashes


def _usual_span(chunk: Chunk, starts: Times, plays: Floats, rows: Bools) -> int:
    """What roll-ups with no end cover: a day or an hour, if they all begin on one."""
    rows = rows & chunk.good
    times, is_rolled = starts.micros[rows], (plays[rows] > 1).any()
    if not rows.any() or not (is_rolled or starts.date_only[rows].all()) or (times % _HOUR).any():
        return 0
    is_daily = np.ptp(times) > 0 or plays[rows].max() > 3600 or starts.date_only[rows].all()
    is_daily &= not ((times - times[0] * starts.absolute[rows]) % DAY).any()
    return DAY if is_daily else _HOUR
