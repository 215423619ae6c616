"""Merges a screen's slots into stretches of one loop, which cover the wall clock with no gap."""

from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fbsa_db.arrays import Bools, Ints, run_starts
from fbsa_db.files.exports.names import Holder

# Where no plan has a loop.
_FILLER_SECONDS = 10.0


class Ad(NamedTuple):
    holder: Holder
    seconds: float


class Stretch(NamedTuple):
    begin: datetime
    end: datetime
    loop: tuple[Ad, ...]


_IDLE = (Ad(Holder(None, None, None), _FILLER_SECONDS),)


def stretches_of(rows: pa.Table, since: datetime, until: datetime) -> Iterator[Stretch]:
    """`rows` are one screen's of the view `playlist`, in order. Times are local."""
    planned = list(_planned(rows)) if len(rows) else []
    now = min(since, planned[0].begin) if planned else since
    for stretch in planned:
        if now < stretch.begin:
            yield Stretch(now, stretch.begin, _IDLE)
        yield stretch
        now = stretch.end
    if now < until or not planned:
        yield Stretch(now, until, _IDLE)


def _planned(rows: pa.Table) -> Iterator[Stretch]:
    ads, codes = _coded(rows)
    firsts = np.flatnonzero(run_starts(rows["starts_at"].to_numpy().view(np.int64)))
    sizes = np.diff(firsts, append=len(codes))
    begins, ends = (rows[name].to_numpy()[firsts] for name in ("starts_local", "ends_local"))
    # A player knows only its wall clock, so an hour that the clock repeats is given once.
    ends = np.maximum.accumulate(ends)
    begins = np.maximum(begins, np.append(begins[0], ends[:-1]))
    is_shown = begins < ends
    codes = codes[np.repeat(is_shown, sizes)]
    sizes, begins, ends = sizes[is_shown], begins[is_shown], ends[is_shown]
    firsts = np.cumsum(sizes) - sizes
    is_new = np.ones(len(sizes) + 1, bool)
    is_new[1:-1] = _differs(codes, firsts, sizes) | (begins[1:] != ends[:-1])
    edges = np.flatnonzero(is_new).tolist() if len(sizes) else []
    for first, after in pairwise(edges):
        loop = codes[firsts[first] : firsts[first] + sizes[first]].tolist()
        yield Stretch(begins[first].item(), ends[after - 1].item(), tuple(ads[one] for one in loop))


def _coded(rows: pa.Table) -> tuple[list[Ad], Ints]:
    """The different ads, and which of them each row is."""
    columns = rows.select(["order_id", "advertiser", "creatives", "spot_seconds"])
    keys = np.zeros(len(rows), np.int64)
    for column in columns.columns:
        coded = column.combine_chunks().dictionary_encode(null_encoding="encode")
        keys = keys * len(coded.dictionary) + coded.indices.to_numpy()
    _, examples, codes = np.unique(keys, return_index=True, return_inverse=True)
    found = (list(one.values()) for one in columns.take(examples).to_pylist())
    return [Ad(Holder(*one[:3]), one[3]) for one in found], codes


def _differs(codes: Ints, firsts: Ints, sizes: Ints) -> Bools:
    """Whether each loop but the first is other than the one before it."""
    if len(sizes) < 2:
        return np.zeros(0, bool)
    earlier = np.maximum(np.arange(len(codes)) - np.repeat(sizes, sizes), 0)
    has_change = np.logical_or.reduceat(codes != codes[earlier], firsts)
    return np.asarray(has_change[1:] | (sizes[1:] != sizes[:-1]))
