"""Rolls plays up so that none counts twice, however logs overlap. docs/logs.md has the rules."""

from typing import Any

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, run_starts

# Times are in Unix milliseconds. A part is a medium within a layout. `file` is STORED for a roll-up
# of an earlier load, and `label` tells the creatives of one order apart.
PLAY = np.dtype(
    [
        *[(name, np.int64) for name in ("start", "end")],
        ("plays", np.float64),
        *[(name, np.int32) for name in ("screen", "order", "file")],
        ("label", np.uint32),
        ("is_part", np.bool_),
    ],
    align=True,
)
STORED = -1

_HOUR = 3_600_000
# Plays further apart than this leave the time between them open for a log that comes late.
_LONGEST_GAP = 600_000
# Two roll-ups may overlap by a play or so without sharing any.
_FRINGE = 60_000


def merge_logs(rows: Any, offset: int) -> Any:
    """What is new in some `PLAY`s, rolled up. Local hours begin `offset` before those of UTC."""
    # Each pair of screen and order gets a stretch of one time line to itself.
    pairs = rows["screen"].astype(np.int64) << 32 | rows["order"] + 1
    origin = (int(rows["start"].min()) + offset) // _HOUR * _HOUR - offset
    span = ((int(rows["end"].max()) - origin) // _HOUR + 2) * _HOUR
    keys, ranks = np.unique(pairs, return_inverse=True)
    for end in ("start", "end"):
        rows[end] += ranks * span - origin
    rows = rows.take(np.lexsort((-rows["end"], rows["start"])))

    is_new = rows["file"] != STORED
    known, parts = rows[~is_new], rows[is_new & rows["is_part"]]
    rows = rows[is_new & ~rows["is_part"]]
    if len(parts):
        parts = parts[_counted(parts, np.concatenate([known, rows])) == 0]
        rows = np.concatenate([rows, parts])
        rows = rows.take(np.lexsort((-rows["end"], rows["start"])))
    is_single = (rows["plays"] == 1) & (rows["end"] - rows["start"] <= _LONGEST_GAP)
    fresh = _by_hour(_unknown(rows[is_single], known))
    rolled = _joined(rows[~is_single])
    # The finest go first, and a coarser roll-up adds only what they lack.
    sizes = np.log2(rolled["end"] - rolled["start"]).astype(int)
    for size in np.unique(sizes):
        more = _unknown(rolled[sizes == size], np.concatenate([known, fresh]))
        fresh = np.concatenate([fresh, more])

    shifts = np.searchsorted(keys, fresh["screen"].astype(np.int64) << 32 | fresh["order"] + 1)
    for end in ("start", "end"):
        fresh[end] -= shifts * span - origin
    return fresh


def _cores(rows: Any) -> tuple[Ints, Ints]:
    """Each row's time without its fringes; for one play, its middle."""
    fringes = np.minimum((rows["end"] - rows["start"]) // 2, _FRINGE)
    return rows["start"] + fringes, np.maximum(rows["end"] - fringes, rows["start"] + fringes + 1)


def _counted(rows: Any, known: Any) -> Floats:
    """Per row: the known plays that may be among its own."""

    def overlapping(own: tuple[Ints, Ints], theirs: tuple[Ints, Ints]) -> Floats:
        sums = []
        for edges, limits in ((theirs[0], own[1] - 1), (theirs[1], own[0])):
            order = np.argsort(edges)
            totals = np.append(0, np.cumsum(known["plays"][order]))
            sums.append(totals[np.searchsorted(edges[order], limits, "right")])
        return np.asarray(sums[0] - sums[1]).round(6)

    return np.maximum(
        overlapping(_cores(rows), (known["start"], known["end"])),
        overlapping((rows["start"], rows["end"]), _cores(known)),
    )


def _unknown(rows: Any, known: Any) -> Any:
    """Of sorted rows, those that lie in none before them, less the plays that are known."""
    rows = rows[_cores(rows)[0] >= np.append(0, np.maximum.accumulate(rows["end"]))[:-1]]
    if len(known):
        rows["plays"] -= _counted(rows, known)
    return rows[rows["plays"] > 0]


def _grouped(rows: Any, is_first: Bools, combine: np.ufunc) -> Any:
    firsts = np.flatnonzero(is_first)
    groups = rows[firsts]
    groups["plays"] = combine.reduceat(rows["plays"], firsts)
    groups["end"] = np.maximum.reduceat(rows["end"], firsts)
    return groups


def _by_hour(singles: Any) -> Any:
    is_first = run_starts((singles["start"] + 500) // _HOUR)
    is_first[1:] |= singles["start"][1:] - singles["end"][:-1] > _LONGEST_GAP
    return _grouped(singles, is_first, np.add)


def _joined(rolled: Any) -> Any:
    """One per stretch of time: a file's creatives add up, and of repeats the fullest counts."""
    names = ["start", "end", "file", "label"]
    rolled = rolled.take(np.lexsort([rolled[name] for name in reversed(names)]))
    for depth, combine in ((4, np.maximum), (3, np.add), (2, np.maximum)):
        is_first = np.any([run_starts(rolled[name]) for name in names[:depth]], axis=0)
        rolled = _grouped(rolled, is_first, combine)
    return rolled
