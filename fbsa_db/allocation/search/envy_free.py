"""The method `envy-free`: from a maximin allocation to one that is EF1, and nearly as fair."""

import numpy as np

from fbsa_db.allocation.envy import is_ef1
from fbsa_db.allocation.groups import GroupedInstance
from fbsa_db.allocation.search.bundles import Bundles
from fbsa_db.allocation.search.fair import FairDivision
from fbsa_db.arrays import NOBODY, Ints
from fbsa_db.errors import FbsaError


def without_envy(division: FairDivision, owner: Ints) -> Ints:
    bundles = Bundles(division.grouped, owner)
    bundles.end_envy()
    return bundles.slot_owner()


def checked_ef1(grouped: GroupedInstance, owner: Ints, *, is_shared: bool) -> list[str]:
    """Checks a finished allocation from scratch, and gives the run's notes."""
    if not is_ef1(grouped, owner):
        raise FbsaError("The result is not envy-free up to one slot. That is a fault of fbsa's.")
    notes = ["Checked: nobody envies another's slots by more than one slot (EF1)."]
    unsold = grouped.slot_groups[owner == NOBODY]
    is_offered = grouped.is_offered()[unsold]
    if barred := np.count_nonzero(~is_offered):
        notes.append(
            f"{barred:,} of {len(owner):,} slots are unsold: they are closed, booked by others"
            " or outside everyone's targeting."
        )
    if is_shared and (withheld := np.count_nonzero(is_offered)):
        notes.append(
            f"{withheld:,} of {len(owner):,} slots are unsold: whoever could still pay for one"
            " is envied already."
        )
    return notes
