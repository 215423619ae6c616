"""Checks a load's times against the clock of its city."""

import re
from collections import Counter

import numpy as np

from fbsa_db.arrays import Bools, Floats
from fbsa_db.files.findings import Doubt, Findings
from fbsa_db.files.formats.table import Chunk, as_text
from fbsa_db.files.headings import plain
from fbsa_db.files.values.times import SECOND, Micros, Times

_SAMPLED = 1000
_FEWEST_VISITS, _FEWEST_HOURS = 200, 16
_NIGHT = slice(2, 6)


def tally_hours(findings: Findings, written: Times, starts: Micros, rows: Bools, zone: str) -> None:
    """By a sample: when visits are, and when those with no zone would be if they are UTC."""
    (places,) = np.nonzero(rows)
    step = len(places) // _SAMPLED + 1
    places = places[::step]
    open_times = written.micros[places[~written.absolute[places]]]
    for name, micros in (
        ("local", _on_clock(starts[places], zone)),
        ("no zone", open_times),
        ("as UTC", _on_clock(open_times, zone)),
    ):
        hours = np.bincount(micros // (3600 * SECOND) % 24) * step
        findings.hours += Counter({(name, hour): int(count) for hour, count in enumerate(hours)})


def ask_if_utc(findings: Findings, zone: str) -> None:
    written, as_utc = _by_hour(findings, "no zone"), _by_hour(findings, "as UTC")
    if written.sum() < _FEWEST_VISITS or np.count_nonzero(written) < _FEWEST_HOURS:
        return
    by_day = np.convolve(written[7:22], np.ones(4), "valid")
    night = written[_NIGHT].sum()
    if 2 * by_day.min() < night and 3 * as_utc[_NIGHT].sum() < night:
        start = 7 + int(by_day.argmin())
        raise Doubt(
            f"The times name no zone. As {zone}'s, they are quiet from {start}:00 to {start + 4}:00"
            f" and busy at night. Are they UTC? Say so with --times-in UTC, or --times-in {zone}.",
            times_in="UTC",
        )


def busiest_hours(findings: Findings) -> str:
    hours = _by_hour(findings, "local")
    busiest = np.argsort(-hours, kind="stable")[: min(np.count_nonzero(hours), 3)]
    return ", ".join(f"{hour:02}:00" for hour in busiest)


def check_offsets(chunk: Chunk, column: str, written: Times, zone: str) -> None:
    """Exports stamp local times with +00:00."""
    cell = as_text(chunk[column][:1])[0].as_py() or ""
    is_stamped = re.search(r"(Z|\+00:?00|\+00)$", cell) and written.absolute[0]
    first = written.micros[:1]
    if is_stamped and "local" in plain(column) and _on_clock(first, zone)[0] != first[0]:
        chunk.findings.note(
            f"Warning: {column!r} is called local, but its offset says UTC, and was believed. The"
            " two disagree. If the file has a column in UTC too, take that with --column time=NAME."
        )


def _on_clock(micros: Micros, zone: str) -> Micros:
    every = np.ones(len(micros), bool)
    return Times(micros, every, every, ~every).on_clock(zone)[0]


def _by_hour(findings: Findings, name: str) -> Floats:
    return np.array([findings.hours[name, hour] for hour in range(24)], float)
