"""A proof that floors cannot be met, which spares the search its hopeless tries."""

import numpy as np

from fbsa_db.arrays import Floats
from fbsa_db.model.fairness import TOLERANCE


def are_out_of_reach(floors: Floats, values: Floats) -> bool:
    """True only if no split of batches with these best values gives everyone its floor.

    It counts as if no audience overlapped, and anyone might hold any batch.
    """
    floors, values = -np.sort(-floors) * (1 - TOLERANCE), -np.sort(-values)
    # A batch that meets the highest floor alone can do no better than that.
    count = min(len(floors), len(values))
    alone = np.logical_and.accumulate(values[:count] >= floors[:count]).sum()
    floors, values = floors[alone:], values[alone:]
    if (values == np.floor(values)).all():
        floors = np.ceil(floors)
    return bool(floors.sum() > values.sum())
