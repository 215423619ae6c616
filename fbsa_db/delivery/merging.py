"""Rolls plays up so that none counts twice, however logs overlap. docs/logs.md has the rules."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, ratio, run_starts, sums_by
from fbsa_db.delivery.creatives import in_whole_plays, shared_out

# Times are in Unix milliseconds. `seconds` are those of all the row's plays, or NaN. `file` is
# STORED for a roll-up of an earlier load. `label` is a hash of what else tells rows apart; with
# `is_keyed`, rows that are alike are one play. A part is a medium within a layout. `creative`
# numbers the ad's file, and is 0 if the log names none.
PLAY = np.dtype(
    [
        *[(name, np.int64) for name in ("start", "end")],
        *[(name, np.float64) for name in ("plays", "seconds")],
        *[(name, np.int32) for name in ("screen", "order", "file")],
        ("label", np.uint32),
        ("creative", np.int32),
        *[(name, np.bool_) for name in ("is_keyed", "is_part")],
    ],
    align=True,
)
STORED = -1

_HOUR = 3_600_000
# Plays further apart than this leave the time between them open for a log that comes late.
_LONGEST_GAP = 600_000
# Two roll-ups may overlap by a play or so without sharing any.
_FRINGE = 60_000


class Merged(NamedTuple):
    """The figures are plays of orders. Apart from `alike`, they add up to what the files had."""

    fresh: Any
    stored: float
    known: float
    within_layouts: float
    alike: float  # In rows that repeat another of their file, and that were counted.


def merge_logs(rows: Any, offset: int) -> Merged:
    """What is new in some `PLAY`s, rolled up. Local hours begin `offset` before those of UTC."""
    # Each pair of screen and order gets a stretch of one time line to itself.
    origin = (int(rows["start"].min()) + offset) // _HOUR * _HOUR - offset
    span = ((int(rows["end"].max()) - origin) // _HOUR + 2) * _HOUR
    pairs, ranks = np.unique(_pairs(rows), return_inverse=True)
    _shift(rows, ranks * span - origin)
    rows = _sorted(rows)
    known, rows = _only(rows, rows["file"] == STORED), _only(rows, rows["file"] != STORED)
    given = _of_orders(rows)

    is_repeat = _are_repeats(rows)
    alike = _of_orders(_only(rows, is_repeat & ~rows["is_keyed"] & ~rows["is_part"]))
    rows = _only(rows, ~(is_repeat & rows["is_keyed"]))
    rows, within_layouts = _without_parts(rows, known, span)
    fresh = rows[:0]
    rolled = _only(rows, ~_are_single(rows))
    for some in _in_turns(rows):
        earlier = _both(known, fresh)
        fresh = _both(fresh, _fresh(_rolled_up(some, earlier, rolled), earlier, span))

    _shift(fresh, origin - np.searchsorted(pairs, _pairs(fresh)) * span)
    stored = _of_orders(fresh)
    return Merged(fresh, stored, given - within_layouts - stored, within_layouts, alike)


def _are_repeats(rows: Any) -> Bools:
    """Of sorted rows, those that are just like an earlier one of their file."""
    is_tied = ~run_starts(rows["start"])
    is_tied[:-1] |= is_tied[1:]
    (tied,) = np.nonzero(is_tied)
    names = ("seconds", "plays", "is_part", "label", "file", "end", "start")
    keys = [np.nan_to_num(rows[name][tied], nan=-1) for name in names]
    order, is_repeat = np.lexsort(keys), np.zeros(len(rows), bool)
    is_repeat[tied[order]] = ~_changes(*(key[order] for key in keys))
    return is_repeat


def _without_parts(rows: Any, known: Any, span: int) -> tuple[Any, float]:
    """A medium stays only where no layout is logged or stored, and one stands for its layout."""
    if not rows["is_part"].any():
        return rows, 0
    wholes, media = _only(rows, ~rows["is_part"]), _only(rows, rows["is_part"])
    parts = _only(media, _counted(media, wholes) == 0)
    keys = parts["start"] // span, parts["file"], parts["label"]
    order = np.lexsort((-parts["plays"], -parts["end"], parts["start"], *keys))
    parts = parts.take(order)
    shifts = np.cumsum(_changes(*(key[order] for key in keys))) * span
    shifts -= parts["start"] // span * span
    covered = np.maximum.accumulate(parts["end"] + shifts)
    parts = _only(parts, _cores(parts)[0] + shifts >= np.append(0, covered)[:-1])
    within_layouts = _of_orders(media) - _of_orders(parts)
    return _sorted(_both(wholes, _only(parts, _counted(parts, known) == 0))), within_layouts


def _in_turns(rows: Any) -> Iterator[Any]:
    """Sorted rows, in sets in which none overlaps a row of another file."""
    if (rows["file"] == rows["file"][:1]).all():
        yield rows
        return
    clusters = _clusters(rows)
    turns = _turns(rows, clusters)
    # Where there are only single plays, the file that has the most has all.
    turns[(turns > 0) & (sums_by(clusters, ~_are_single(rows)) == 0)[clusters]] = -1
    for turn in range(turns.max() + 1):
        yield _only(rows, turns == turn)


def _rolled_up(rows: Any, *others: Any) -> Any:
    """Joins rows of one time; and single plays by the hour, but not across the ends of `others`.

    Each roll-up has a row for each of its creatives, and they all cover its time.
    """
    is_single = _are_single(rows)
    singles, rolled = _only(rows, is_single), _only(rows, ~is_single)
    if len(singles):
        edges = np.sort(np.concatenate([ends for some in others for ends in _ends(some)]))
        hours, middles = (singles["start"] + 500) // _HOUR, (singles["start"] + singles["end"]) // 2
        is_first = _changes(hours, np.searchsorted(edges, middles, "right"), _are_timed(singles))
        is_first[1:] |= singles["start"][1:] - singles["end"][:-1] > _LONGEST_GAP
        rolled = _both(rolled, _by_creative(singles, is_first))
    keys = rolled["creative"], _are_timed(rolled), -rolled["end"], rolled["start"]
    order = np.lexsort(keys)
    return _grouped(rolled.take(order), _changes(*(key[order] for key in keys)))


def _by_creative(rows: Any, is_first: Bools) -> Any:
    """As `_grouped`, with a row for each creative of a group."""
    groups = _grouped(rows, is_first)
    if not (run_starts(rows["creative"]) & ~is_first).any():
        return groups
    keys, which = np.unique((np.cumsum(is_first) - 1) << 32 | rows["creative"], return_inverse=True)
    pieces = groups.take(keys >> 32)
    pieces["creative"] = keys & (2**32 - 1)
    for name in ("plays", "seconds"):
        pieces[name] = sums_by(which, rows[name])
    return pieces


def _turns(rows: Any, clusters: Ints) -> Ints:
    """Per row: its file's place among those of its cluster, the finest first."""
    keys, which = np.unique(clusters << 32 | rows["file"], return_inverse=True)
    lengths, untimed = (
        sums_by(which, rows["end"] - rows["start"]),
        sums_by(which, ~_are_timed(rows)),
    )
    order = np.lexsort((lengths, untimed, -np.bincount(which), keys >> 32))
    turns = np.empty(len(keys), np.int64)
    turns[order] = np.arange(len(keys)) - np.searchsorted(keys >> 32, keys >> 32)
    return turns[which]


def _fresh(pieces: Any, known: Any, span: int) -> Any:
    """The new plays of roll-ups, by creative.

    Creatives have no say in how many there are, since one log may name them and another not.
    """
    if not (len(known) and len(pieces)):
        return pieces
    is_first = _changes(*_ends(pieces), _are_timed(pieces))
    new, both = _unknown(_grouped(pieces, is_first), known), _both(pieces, known)
    if np.ptp(both["creative"]):
        clusters = _clusters_in(both)
        # Each creative of a cluster gets a stretch of the time line to itself.
        ranks = np.unique(clusters << 32 | both["creative"], return_inverse=True)[1]
        _shift(both, (ranks - both["start"] // span) * span)
        apart = _unknown(both[: len(pieces)], both[len(pieces) :])
        new = shared_out(new, pieces, np.cumsum(is_first) - 1, apart, clusters[: len(pieces)])
    return _only(new, new["plays"] > 0)


def _unknown(rows: Any, known: Any) -> Any:
    """Rows that are all different plays, each with those that the known ones cannot account for."""
    both = _both(rows, known)
    clusters = _clusters_in(both)
    own, signs = clusters[: len(rows)], np.repeat([1, -1], [len(rows), len(known)])

    def summed(values: Floats) -> Floats:
        return sums_by(own, values)[own]

    def surplus(name: str) -> Floats:
        return sums_by(clusters, both[name] * signs)[own].round(6)

    # A row has at least what is not known of its own time. A cluster may have more, since a known
    # play is in only one of its rows.
    least = np.maximum(rows["plays"] - _counted(rows, known), 0)
    new_plays, new_seconds = surplus("plays"), surplus("seconds")
    extra = np.maximum(new_plays - summed(least), 0)
    # A known row that begins with a row is most likely an earlier count of it.
    starts = np.unique(both["start"], return_inverse=True)[1]
    given = sums_by(starts, both["plays"] * (signs > 0))
    unmatched = ratio(sums_by(starts, both["plays"] * signs), given)
    room = np.maximum(rows["plays"] * unmatched[starts[: len(rows)]] - least, 0)
    room = np.where(summed(room) > extra - 1e-6, room, rows["plays"] - least)
    more = room * ratio(extra, summed(room))
    if not (both["plays"] % 1).any():
        more = in_whole_plays(more, own)
    plays = (least + more).round(6)
    seconds = rows["seconds"] * plays / rows["plays"]
    # Where the rows hold all the known plays, the new ones took the rest of their seconds.
    is_exact = (abs(summed(plays) - new_plays) < 1e-3) & (new_seconds > 0)
    rows["seconds"] = np.where(is_exact, seconds * ratio(new_seconds, summed(seconds)), seconds)
    rows["plays"] = plays
    return rows


def _cores(rows: Any) -> tuple[Ints, Ints]:
    """Each row's time without its fringes; for one play, its middle."""
    fringes = np.minimum((rows["end"] - rows["start"]) // 2, _FRINGE)
    return rows["start"] + fringes, np.maximum(rows["end"] - fringes, rows["start"] + fringes + 1)


def _clusters(rows: Any) -> Ints:
    """Numbers the runs of sorted rows that overlap: the core of one meets another."""
    starts, ends = _cores(rows)
    is_first = np.ones(len(rows), bool)
    is_first[1:] = starts[1:] >= np.maximum.accumulate(rows["end"])[:-1]
    is_first[1:] &= rows["start"][1:] >= np.maximum.accumulate(ends)[:-1]
    return np.cumsum(is_first)


def _clusters_in(rows: Any) -> Ints:
    """The same for rows in any order."""
    order, clusters = np.argsort(rows["start"], kind="stable"), np.empty(len(rows), np.int64)
    clusters[order] = _clusters(rows.take(order))
    return clusters


def _counted(rows: Any, known: Any) -> Floats:
    """Per row: the known plays that may be among its own."""

    def overlapping(own: tuple[Ints, Ints], theirs: tuple[Ints, Ints]) -> Floats:
        sums = []
        for edges, limits in ((theirs[0], own[1] - 1), (theirs[1], own[0])):
            order = np.argsort(edges)
            totals = np.append(0, np.cumsum(known["plays"][order]))
            sums.append(totals[np.searchsorted(edges[order], limits, "right")])
        return np.asarray(sums[0] - sums[1]).round(6)

    if not len(known):
        return np.zeros(len(rows))
    return np.maximum(
        overlapping(_cores(rows), _ends(known)), overlapping(_ends(rows), _cores(known))
    )


def _grouped(rows: Any, is_first: Bools) -> Any:
    firsts = np.flatnonzero(is_first)
    groups = rows.take(firsts)
    for name, combine in (("plays", np.add), ("seconds", np.add), ("end", np.maximum)):
        groups[name] = combine.reduceat(rows[name], firsts)
    return groups


def _are_single(rows: Any) -> Any:
    """Not a roll-up that happens to have one play."""
    longest = np.minimum(np.nan_to_num(rows["seconds"]) * 1000 + _FRINGE, _LONGEST_GAP)
    return (rows["plays"] == 1) & (rows["end"] - rows["start"] <= longest)


def _are_timed(rows: Any) -> Any:
    return ~np.isnan(rows["seconds"])


def _changes(*keys: Any) -> Any:
    return np.any([run_starts(key) for key in keys], axis=0)


def _of_orders(rows: Any) -> float:
    return float(rows["plays"].sum(where=rows["order"] >= 0))


def _pairs(rows: Any) -> Any:
    return rows["screen"].astype(np.int64) << 32 | rows["order"] + 1


def _ends(rows: Any) -> tuple[Any, Any]:
    return rows["start"], rows["end"]


def _shift(rows: Any, by: Ints) -> None:
    rows["start"] += by
    rows["end"] += by


def _sorted(rows: Any) -> Any:
    return rows.take(np.lexsort((-rows["end"], rows["start"])))


def _only(rows: Any, is_wanted: Bools) -> Any:
    """Several times as fast as indexing, which copies records field by field."""
    return rows if is_wanted.all() else rows.compress(is_wanted)


def _both(some: Any, others: Any) -> Any:
    return np.concatenate([some, others], dtype=PLAY)
