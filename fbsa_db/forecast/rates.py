"""The expected audience of a flight, from smoothed history. docs/forecasts.md has the model."""

import math

import numpy as np

from fbsa_db.allocation.entries import Entries, number_members
from fbsa_db.arrays import Bools, Floats, Ints
from fbsa_db.compiled import compiled
from fbsa_db.errors import InputError
from fbsa_db.forecast.history import DAY, History, day_date
from fbsa_db.forecast.smoothing import Smoothing

FEWEST_DAYS = 3
_REACH = 3.0  # Of the blur, in standard deviations.


def check_history(days: Ints, flight_days: Ints, *, weekly: bool) -> None:
    if len(days) < FEWEST_DAYS:
        raise InputError(
            f"A forecast needs at least {FEWEST_DAYS} days of history, and there are {len(days)}."
            " Load more movement, or widen --since and --until."
        )
    if weekly and len(unseen := np.setdiff1d(flight_days % 7, days % 7)):
        names = ", ".join(f"{day_date(weekday):%A}" for weekday in unseen)
        raise InputError(
            f"A forecast by weekday needs history of each one, and there is none of {names}."
            " Load more movement, or use --cycle day."
        )


def forecast(
    history: History, flight_days: Ints, slot_seconds: int, periods: int, smoothing: Smoothing
) -> Entries:
    """Slots closer together than the smoothing share one entry, so short slots cost no more."""
    weekly = slot_seconds * periods > DAY
    spans = np.arange(1, max(int(smoothing.seconds // slot_seconds), 1) + 1)
    span = int(
        spans[(DAY if weekly else slot_seconds * periods) % (spans * slot_seconds) == 0].max(
            initial=1
        )
    )
    members, trajectories = number_members(history.trajectories, history.visit_keys)
    # scales[s, t]: how many contacts on weekday t of the flight one on weekday s stands for.
    seen, wanted = (np.bincount(days % 7, minlength=7) for days in (history.days, flight_days))
    scales = np.full((7, 1), len(flight_days) / len(history.days))
    if weekly:
        own = np.eye(7) * (1 - smoothing.pooling) / np.maximum(seen, 1)
        scales = (own + smoothing.pooling / len(history.days)) * wanted

    pairs = members.astype(np.int64) << 24 | history.billboards
    order = np.lexsort((history.lasts, history.firsts, pairs))
    pairs, firsts, lasts = pairs[order], history.firsts[order], history.lasts[order]
    is_start = np.ones(len(pairs), bool)
    _join(pairs, firsts, lasts, is_start)
    shape = slot_seconds, span, periods // span, float(smoothing.seconds)
    contacts, stretches, rates = _rates(
        pairs[is_start], firsts[is_start], lasts[is_start], scales, *shape
    )
    contacts = order[is_start][contacts]

    # A person is reached once however often they come; every visit counts anew.
    counts_people = history.visit_keys is None
    passes = order[is_start]
    repeats = scales.sum(axis=1)[history.firsts[passes] // DAY % 7]
    expected = np.zeros(len(trajectories))
    (np.add if counts_people else np.maximum).at(expected, members[passes], repeats)
    hits, totals = (-np.expm1(-one) if counts_people else one for one in (rates, expected))
    member_scales = _member_scales(members[contacts], hits, totals, span, counts_people)[
        members[contacts]
    ]
    return Entries(
        billboards=history.billboards[contacts],
        slot_indexes=stretches * span,
        trajectories=history.trajectories[contacts],
        visit_keys=None if history.visit_keys is None else history.visit_keys[contacts],
        chances=np.minimum(hits / member_scales, 1),
        scales=member_scales,
        span=span,
    )


@compiled
def _join(groups: Ints, firsts: Ints, lasts: Ints, is_start: Bools) -> None:
    """Joins a group's contacts that touch: the first one's `lasts` grows, and it alone starts."""
    start = 0
    for contact in range(1, len(groups)):
        if groups[contact] == groups[start] and firsts[contact] <= lasts[start] + 1:
            is_start[contact] = False
            lasts[start] = max(lasts[start], lasts[contact])
        else:
            start = contact


@compiled
def _rates(
    pairs: Ints,
    firsts: Ints,
    lasts: Ints,
    scales: Floats,
    slot_seconds: int,
    span: int,
    count: int,
    width: float,
) -> tuple[Ints, Ints, Floats]:
    """Per member, billboard and stretch of slots: a contact of theirs, the stretch, and the
    expected contacts with one of its slots."""
    contacts, stretches, rates = [np.int32(0)], [np.int32(0)], [0.0]
    length, spread = slot_seconds * span, max(width, 1e-3) * math.sqrt(2)
    sums, touched, filled = np.zeros(count), np.empty(count, np.int32), 0
    for contact, pair in enumerate(pairs):
        day = firsts[contact] // DAY
        for weekday, scale in enumerate(scales[day % 7]):
            # Moved to that weekday of the second week, which keeps every time positive.
            first = firsts[contact] + (7 + weekday - day) * DAY + 0.5
            last = first + min(lasts[contact] - firsts[contact], length * count)
            lowest, highest = first - _REACH * width, last + _REACH * width
            for stretch in range(int(lowest // length), int(highest // length) + 1 if scale else 0):
                opens = (stretch + 0.5) * length - slot_seconds / 2
                meets = math.erf((opens + slot_seconds - first) / spread) - math.erf(
                    (opens - last) / spread
                )
                if meets > 0:
                    if sums[stretch % count] == 0:
                        touched[filled] = stretch % count
                        filled += 1
                    sums[stretch % count] += scale * meets / 2
        if contact + 1 == len(pairs) or pairs[contact + 1] != pair:
            for place in touched[:filled]:
                contacts.append(np.int32(contact))
                stretches.append(place)
                rates.append(sums[place])
                sums[place] = 0
            filled = 0
    return np.array(contacts)[1:], np.array(stretches)[1:], np.array(rates)[1:]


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
