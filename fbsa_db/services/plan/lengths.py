"""What a plan says of its ads' lengths: where they do not fit, and what they waste."""

import math
from collections.abc import Iterator

import numpy as np

from fbsa_db.arrays import Ints, sums_by
from fbsa_db.errors import listed
from fbsa_db.planning.instance import DatedInstance
from fbsa_db.services.plan.inventory import Inventory


def notes_on_lengths(inventory: Inventory, instance: DatedInstance, holders: Ints) -> Iterator[str]:
    orders, too_short = inventory.snapshot.orders, inventory.snapshot.eligibility.too_short
    if barred := [
        f"{orders[one].name!r} ({orders[one].spot_seconds:g} s)"
        f" misses {too_short[one]:,} of its screens"
        for one in np.flatnonzero(too_short)
    ]:
        yield f"An ad is not offered a screen whose loop is shorter: {listed(barred, 10)}."
    billboards = inventory.snapshot.billboards
    if short := [
        f"{buyer!r} on {billboards[board].code!r} gets {part:.0%} of it"
        for board, buyer, part in inventory.short_bookings
    ]:
        yield f"Warning: some bookings' share does not fit in whole ads: {listed(short, 10)}."
    yield from _waste(inventory, instance, holders)


def _waste(inventory: Inventory, instance: DatedInstance, holders: Ints) -> Iterator[str]:
    lengths, positions = instance.lengths, instance.positions
    parts = lengths.by_ad(1 - lengths.spots / lengths.widths).round(9) / positions[:, None]
    hours, firsts = np.zeros(parts.shape), instance.screens.firsts
    for board in np.flatnonzero(parts.any(axis=1)):
        own = holders[:, firsts[board] : firsts[board + 1]].ravel() + 2
        held = sums_by(
            own, np.repeat(instance.calendar.hours, positions[board]), len(lengths.orders) + 2
        )
        hours[board] = held[2:] * parts[board]
    if not hours.any():
        return
    boards, ads = np.nonzero(hours)
    seconds = np.unique(lengths.by_ad(lengths.seconds)[boards, ads])
    # Ads that fit today must still fit then.
    every = np.union1d(seconds, lengths.spot_seconds[boards])
    spot = math.gcd(*(every * 1000).round().astype(int).tolist()) / 1000
    offered = instance.calendar.hours @ (1 - instance.blocked / positions).sum(axis=1)
    names = [repr(inventory.snapshot.orders[one].name) for one in np.unique(lengths.orders[ads])]
    yield (
        f"Ads take whole positions, so {hours.sum():,.1f} hours of screen time"
        f" ({hours.sum() / max(offered, hours.sum()):.1%}) are filler after the ads of"
        f" {listed(names, 5)}. A shorter spot would save that: `fbsa market --spot {spot:g}s`, or"
        " the billboards' own spot_seconds. An order with no length of its own follows the spot."
    )
