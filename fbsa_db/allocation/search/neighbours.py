"""Keeps an advertiser from showing on neighbouring billboards at the same moment.

One passer-by often sees both. A forecast cannot tell the slots of one daypart apart, so their
owners can be put in any order without changing a figure; this picks an order with few such clashes.
"""

import numpy as np

from fbsa_db.arrays import Ints
from fbsa_db.compiled import compiled
from fbsa_db.model.sparse import Rows


@compiled
def separate_neighbours(
    owner: Ints,
    slot_groups: Ints,
    neighbours: Rows,
    periods: int,
    span: int,
    count: int,
    rng: np.random.Generator,
) -> None:
    """Reorders `owner` in place. `neighbours` has a row per billboard: who overlaps, how much."""
    clashes = np.empty((span, count + 1))
    for first in range(0, len(owner), span):
        billboard, period = divmod(first, periods)
        clashes[:] = 0
        for entry in range(neighbours.indptr[billboard], neighbours.indptr[billboard + 1]):
            if neighbours.members[entry] < billboard:
                theirs = neighbours.members[entry] * periods + period
                for place in range(span):
                    clashes[place, owner[theirs + place]] += neighbours.probabilities[entry]
        clashes[:, -1] = 0
        for place in range(span - 1, 0, -1):
            other = int(rng.random() * (place + 1))
            if slot_groups[first + place] == slot_groups[first + other]:
                owner[first + place], owner[first + other] = (
                    owner[first + other],
                    owner[first + place],
                )
        for place in range(span):
            mine, best, saved = owner[first + place], place, 0.0
            for other in range(span if clashes[place, mine] else 0):
                theirs = owner[first + other]
                saving = clashes[place, mine] + clashes[other, theirs]
                saving -= clashes[place, theirs] + clashes[other, mine]
                if saving > saved and slot_groups[first + place] == slot_groups[first + other]:
                    best, saved = other, saving
            owner[first + place], owner[first + best] = owner[first + best], mine
