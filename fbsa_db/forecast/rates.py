"""The expected audience of a flight, from smoothed history. docs/forecasts.md has the model."""

import math
from dataclasses import replace

import numpy as np

from fbsa_db.arrays import Floats, Ints, sums_by
from fbsa_db.compiled import compiled
from fbsa_db.forecast.history import DAY, History
from fbsa_db.forecast.shapes import daily_shapes
from fbsa_db.forecast.smoothing import Smoothing
from fbsa_db.model.entries import Entries, number_members

_REACH = 3.0  # Of the blur, in standard deviations.
_LONGEST_DAYPART = 3600
_RAKINGS = 4


def forecast(
    history: History,
    weights: Floats,
    flight_days: Ints,
    slot_seconds: int,
    periods: int,
    smoothing: Smoothing,
) -> Entries:
    """Who passes which recurring slot during a flight. `weights` are those of an `Outlook`."""
    # repeats[s, t]: how many passes on weekday t of the flight one on weekday s stands for.
    repeats = np.full((7, 1), float(len(flight_days)))
    if slot_seconds * periods > DAY:
        seen = sums_by(history.days % 7, weights, 7)
        own = np.eye(7) * (1 - smoothing.pooling) * weights.sum() / np.where(seen > 0, seen, 1)
        repeats = (own + smoothing.pooling) * np.bincount(flight_days % 7, minlength=7)
    entries = blurred(history, weights, repeats, slot_seconds, smoothing)

    # A person is reached once however often they come; every visit counts anew.
    counts_people = history.visit_keys is None
    members, trajectories = number_members(history.trajectories, history.visit_keys)
    times = (weights * repeats.sum(axis=1)[history.days % 7])[history.day_places]
    expected = np.zeros(len(trajectories))
    (np.add if counts_people else np.maximum).at(expected, members, times)
    assert entries.rates is not None
    hits, totals = (-np.expm1(-one) if counts_people else one for one in (entries.rates, expected))
    members = number_members(entries.trajectories, entries.visit_keys)[0]
    scales = _member_scales(members, hits, totals, entries.span, counts_people)[members]
    return replace(entries, chances=np.minimum(hits / scales, 1), scales=scales)


def blurred(
    history: History, weights: Floats, repeats: Floats, slot_seconds: int, smoothing: Smoothing
) -> Entries:
    """The expected passes of each member, billboard and time of the day or week.

    Slots closer together than the blur share one entry, so short slots cost no more.
    """
    # People who keep so well to their slot need no blur.
    is_sharp = smoothing.keeps_shape and 2 * _REACH * smoothing.seconds <= slot_seconds
    width = 0 if is_sharp else smoothing.seconds
    spans = np.arange(1, max(int(min(width, _LONGEST_DAYPART) // slot_seconds), 1) + 1)
    span = int(spans[DAY % (spans * slot_seconds) == 0].max(initial=1))
    count = max(DAY * repeats.shape[1] // (slot_seconds * span), 1)
    members = number_members(history.trajectories, history.visit_keys)[0]
    pairs = members.astype(np.int64) << 24 | history.billboards
    passes = pairs, history.firsts, history.lasts, weights[history.day_places]
    sources, dayparts, rates = _rates(*passes, repeats, slot_seconds, span, count, float(width))
    if smoothing.keeps_shape and width and DAY % slot_seconds == 0 and len(rates):
        _sharpen(history, weights, sources, dayparts, rates, DAY // (slot_seconds * span))
        sources, dayparts, rates = sources[rates > 0], dayparts[rates > 0], rates[rates > 0]
    keys = None if history.visit_keys is None else history.visit_keys[sources]
    places = history.billboards[sources], dayparts * span, history.trajectories[sources]
    return Entries(*places, keys, span=span, rates=rates)


def _sharpen(
    history: History, weights: Floats, sources: Ints, dayparts: Ints, rates: Floats, count: int
) -> None:
    """Rakes the rates to each billboard's daily shape. A member keeps its total at a billboard."""
    size = (int(history.billboards.max()) + 1) * count
    bins = history.billboards[sources].astype(np.int64) * count + dayparts % count
    totals = sums_by(sources, rates)
    wanted = daily_shapes(history, weights, sums_by(bins, rates, size).reshape(-1, count))
    for _ in range(_RAKINGS):
        rates *= (wanted.ravel() / np.maximum(sums_by(bins, rates, size), 1e-300))[bins]
        rates *= (totals / np.maximum(sums_by(sources, rates), 1e-300))[sources]


@compiled
def _rates(
    pairs: Ints,
    firsts: Ints,
    lasts: Ints,
    weights: Floats,
    repeats: Floats,
    slot_seconds: int,
    span: int,
    count: int,
    width: float,
) -> tuple[Ints, Ints, Floats]:
    """Per member, billboard and daypart: a pass of theirs, the daypart, and the
    expected passes of one of its slots."""
    contacts, dayparts, rates = [np.int32(0)], [np.int32(0)], [0.0]
    length, spread = slot_seconds * span, max(width, 1e-3) * math.sqrt(2)
    sums, touched, filled = np.zeros(count), np.empty(count, np.int32), 0
    for contact, pair in enumerate(pairs):
        day = firsts[contact] // DAY
        for weekday, repeat in enumerate(repeats[day % 7]):
            scale = repeat * weights[contact]
            # Moved to that weekday of the second week, which keeps every time positive.
            first = firsts[contact] + (7 + weekday - day) * DAY + 0.5
            last = first + min(lasts[contact] - firsts[contact], length * count)
            lowest, highest = first - _REACH * width, last + _REACH * width
            for daypart in range(int(lowest // length), int(highest // length) + 1 if scale else 0):
                opens = (daypart + 0.5) * length - slot_seconds / 2
                meets = math.erf((opens + slot_seconds - first) / spread) - math.erf(
                    (opens - last) / spread
                )
                if meets > 0:
                    if sums[daypart % count] == 0:
                        touched[filled] = daypart % count
                        filled += 1
                    sums[daypart % count] += scale * meets / 2
        if contact + 1 == len(pairs) or pairs[contact + 1] != pair:
            for place in touched[:filled]:
                contacts.append(np.int32(contact))
                dayparts.append(place)
                rates.append(sums[place])
                sums[place] = 0
            filled = 0
    return np.array(contacts)[1:], np.array(dayparts)[1:], np.array(rates)[1:]


@compiled
def _member_scales(
    members: Ints, hits: Floats, totals: Floats, span: int, at_most_one: bool
) -> Floats:
    """What each member counts for, such that all slots together reach its expected total.

    Slots are treated as independent, though one stay or visit meets several. With chances of
    hit ÷ scale, one slot is worth its hit at any scale, and the scale sets the overlap right.
    """
    scales, start = np.empty(len(totals)), 0
    while start < len(members):
        member, end = members[start], start + 1
        while end < len(members) and members[end] == member:
            end += 1
        total = totals[member]
        low, high = total if at_most_one else 1e-3, 1.0
        while high - low > 1e-3 * low:
            part, missed = math.sqrt(low * high), 1.0
            for hit in hits[start:end]:
                missed *= max(1 - hit * part / total, 0.0) ** span
            low, high = (part, high) if 1 - missed > part else (low, part)
        scales[member], start = total / low, end
    return scales
