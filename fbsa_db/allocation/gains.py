"""What each row would gain each advertiser, kept up to date as slots are taken.

That pays where rows are priced far more often than they are taken, and members pass few of them.
"""

import numpy as np

from fbsa_db.allocation.groups import GroupedInstance
from fbsa_db.allocation.holdings import Holdings
from fbsa_db.allocation.prefetch import PER_CACHE_LINE, prefetch
from fbsa_db.arrays import Floats
from fbsa_db.compiled import inlined
from fbsa_db.model.sparse import Rows

# Shorter rows are priced about as fast as they are looked up.
_LONG_ROW = 16
_AHEAD = 4
# A member who adds under this part of an influence was reached for certain before.
_NOTHING = 1e-20


def first_gains(grouped: GroupedInstance, pricings: float) -> Floats:
    """Advertisers × rows. It has no rows if so many pricings for each slot taken cost less."""
    passed = np.diff(grouped.columns.indptr).astype(np.float64)
    entries = passed.sum()
    pays = np.square(passed).sum() < pricings * entries
    if pays and entries > _LONG_ROW * np.count_nonzero(np.diff(grouped.rows.indptr)):
        return grouped.singles[grouped.valuations]
    return np.empty((grouped.advertiser_count, 0))


@inlined
def lower_gains(
    gains: Floats, holdings: Holdings, rows: Rows, columns: Rows, row: int, advertiser: int
) -> None:
    """To be called just before the advertiser takes a slot of the row."""
    if gains.shape[1] == 0:
        return
    start, end = rows.indptr[row], rows.indptr[row + 1]
    for entry in range(start, end):
        prefetch(columns.indptr, rows.members[entry])
        prefetch(holdings.unreached, rows.members[entry] * len(gains) + advertiser)
    for entry in range(start, end):
        coming = rows.members[min(entry + _AHEAD, end - 1)]
        for place in range(columns.indptr[coming], columns.indptr[coming + 1], PER_CACHE_LINE):
            prefetch(columns.members, place)
            prefetch(columns.probabilities, place)
        member = rows.members[entry]
        reached = holdings.unreached[member, advertiser] * rows.probabilities[entry]
        if reached > _NOTHING * holdings.influence[advertiser]:
            # Unsigned, which spares numba's test for a negative index.
            first, last = np.uint64(columns.indptr[member]), np.uint64(columns.indptr[member + 1])
            for place in range(first, last):
                other = np.uint32(columns.members[place])
                gains[advertiser, other] -= reached * columns.probabilities[place]
