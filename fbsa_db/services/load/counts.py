"""Loads counts of passers-by. A load stores what is new, and what corrects an earlier one."""

import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Unpack
from zoneinfo import ZoneInfo

import numpy as np

from fbsa_db.db import counts
from fbsa_db.db.connection import run
from fbsa_db.errors import InputError, listed, so_many
from fbsa_db.files.kinds.count import Count
from fbsa_db.files.options import CountOptions
from fbsa_db.files.records.counts import CountReader
from fbsa_db.files.records.play_names import Known, Names
from fbsa_db.forecast import series
from fbsa_db.forecast.series import COUNT, WEEK, wall_clock
from fbsa_db.keywords import CountKeywords
from fbsa_db.progress import Progress, silent
from fbsa_db.services.load.bins import Bins
from fbsa_db.services.load.common import Loading, LoadResult, read_ahead, run_load
from fbsa_db.services.load.sources import Data
from fbsa_db.settings import checked, duration_text


def load_counts(
    paths: Data = None,
    market: str = "default",
    *,
    progress: Progress = silent,
    **options: Unpack[CountKeywords],
) -> LoadResult:
    """Load counts of passers-by.

    Args:
        paths: Files or folders, a frame, dicts, or a SELECT; None with `table`.
        market: The market's name.
        progress: Is told each step as it begins.
        **options: The command's flags. `keywords.CountKeywords` says what each is.
    """
    return run_load(_load, "counts", paths, market, checked(CountOptions, **options), progress)


def _load(loading: Loading[CountOptions], progress: Progress) -> LoadResult:
    connection, market = loading.connection, loading.market.name
    file = loading.afterwards.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    findings = loading.findings
    screens = run(connection, "counts.names", market_id=loading.market.id).fetchall()
    if not screens:
        raise InputError(f"Market {market!r} has no billboards. Use `fbsa load billboards`.")
    zone = loading.whereabouts.zone()
    names = Names(Known(one.id, [one.code, one.player_ref, *one.others]) for one in screens)
    bins = Bins(file, COUNT, lambda rows: rows["screen"])
    extremes: list[datetime] = []
    reader = CountReader(loading.sources, loading.options, zone, names)
    for rows in read_ahead(reader.counts(findings)):
        bins.add(rows)
        if len(dated := rows["start"][rows["start"] >= WEEK]):
            extremes += [wall_clock(int(one)) for one in (dated.min(), dated.max())]
        progress(f"Read {findings.rows_read:,} rows")
    loading.check()
    if extremes:
        local = [one.replace(tzinfo=ZoneInfo(zone)) for one in extremes]
        loading.compare_clocks(min(local), max(local))

    progress("Writing counts")
    load_id, summary = loading.begin(), _Summary({one.id: one.code for one in screens})
    added, rests_on = 0, set[int]()
    some_repeats = [np.zeros(0, COUNT)]
    for part in bins.parts():
        rows = series.with_ends(part)
        is_empty = np.isnan(rows["count"])
        rows, repeats = series.without_repeats(rows[~is_empty], zone)
        summary.has_sums |= bool(rows["part"].any())
        rows = series.added_up(rows)
        some_repeats.append(repeats[:: len(repeats) // 1000 + 1])
        summary.add(rows, repeats[repeats["count"] != 0], int(is_empty.sum()))
        ids = np.unique(rows["screen"]).tolist()
        stored = counts.stored_counts(connection, ids, bins.extent[0], bins.extent[1] + 1)
        fresh, changed, loads = series.beside(
            rows, np.concatenate([rows[:0], *stored], dtype=COUNT)
        )
        counts.write_counts(connection, load_id, fresh)
        added, summary.changed, rests_on = (
            added + len(fresh),
            summary.changed + changed,
            rests_on | loads,
        )
    reader.ask_about(np.concatenate(some_repeats, dtype=COUNT))
    if not summary.lengths:
        raise InputError("Nothing was loaded: every count is empty.")
    for note in summary.notes():
        findings.note(note)
    undo = {"rests_on": sorted(rests_on)} if added else None
    return loading.end(load_id, added=added, undo=undo, preview=summary.preview)


@dataclass
class _Summary:
    """What an owner can check against the file."""

    codes: dict[int, str]
    lengths: Counter[int] = field(default_factory=Counter)
    extent: list[int] = field(default_factory=list)
    preview: list[dict[str, Any]] = field(default_factory=list)
    examples: list[str] = field(default_factory=list)
    total: float = 0
    billboards: int = 0
    empty: int = 0
    disagreeing: int = 0
    changed: int = 0
    has_sums: bool = False

    def add(self, rows: Any, disagreeing: Any, empty: int) -> None:
        self.lengths += series.totals_by_length(rows)
        self.total, self.empty = self.total + rows["count"].sum(), self.empty + empty
        self.billboards += len(np.unique(rows["screen"]))
        self.disagreeing += len(disagreeing)
        self.examples += map(_when, np.unique(disagreeing["start"])[:20])
        if len(rows):
            self.extent += rows["start"].min(), rows["start"].max()
        self.preview += [
            Count(
                billboard=self.codes[row["screen"]],
                time=_when(row["start"]),
                length=duration_text(row["end"] - row["start"]),
                count=float(row["count"]),
            ).as_json()
            for row in rows[: 5 - len(self.preview)]
        ]

    def notes(self) -> Iterator[str]:
        lengths = listed([duration_text(one) for one, _ in self.lengths.most_common()], 3)
        yield (
            f"{self.lengths.total():,} counts of {lengths} for"
            f" {so_many(self.billboards, 'billboard')} add up to {self.total:,.0f}. On the local"
            f" clock they start from {_when(min(self.extent))} to {_when(max(self.extent))}."
        )
        if self.empty:
            in_sums = "; a sum of directions has only those that are known" * self.has_sums
            yield f"{self.empty:,} cells are empty. They are unknown, not zero{in_sums}."
        if self.disagreeing:
            yield (
                f"Warning: {self.disagreeing:,} counts repeat a billboard and time, and disagree."
                f" The first was kept. See {listed(sorted(set(self.examples)), 6)}."
            )
        if self.changed:
            yield f"{self.changed:,} counts differ from those of earlier loads, and replace them."


def _when(second: int) -> str:
    return f"{wall_clock(second):{'%A' if second < WEEK else '%Y-%m-%d'} %H:%M}"
