"""The method `envy-free`: from a maximin allocation to one that is EF1, and nearly as fair."""

import numpy as np

from fbsa_db.allocation.envy import is_ef1
from fbsa_db.allocation.groups import GroupedInstance
from fbsa_db.allocation.search.bundles import Bundles
from fbsa_db.allocation.search.fair import FairDivision
from fbsa_db.allocation.search.goals import Goals
from fbsa_db.arrays import NOBODY, Ints
from fbsa_db.errors import FbsaError
from fbsa_db.model.fairness import TOLERANCE, fairness_of

# Restarts are counted in entries read, never in seconds, so that every machine gives one result.
_RESTART_EFFORT = 30_000_000
_MOST_RESTARTS = 300


def envy_free(division: FairDivision, maximin: Ints) -> Ints:
    owner, wanted = without_envy(division, maximin), division.worst_fairness(maximin)
    if division.worst_fairness(owner) >= wanted * 0.999:
        return owner
    # If shares are out of reach, `maximin` keeps small orders low, and their envy holds all down.
    demands = division.grouped.demands
    floors = np.minimum(demands, wanted * division.certificate.mms_upper_bound)
    lifted = without_envy(division, division.leximin(Goals(floors, demands)))
    return max(owner, lifted, key=division.worst_fairness)


def without_envy(division: FairDivision, owner: Ints) -> Ints:
    """If ending the envy lowers the worst fairness, it tries again from allocations close by."""
    grouped, goals = division.grouped, division.maximin_goals
    bundles = Bundles(grouped, owner)
    start, wanted = bundles.owner.copy(), fairness_of(bundles.influence, division.owed).min()
    bundles.end_envy()
    effort = np.diff(grouped.rows.indptr)[grouped.groups.rows[bundles.groups]].sum() + 1
    restarts = min(_MOST_RESTARTS, _RESTART_EFFORT // (effort * grouped.advertiser_count))
    best, best_rank = bundles.owner.copy(), goals.rank(bundles.influence)
    for restart in range(restarts):
        if fairness_of(bundles.influence, division.owed).min() >= wanted * (1 - TOLERANCE):
            break
        bundles.adopt(best if restart % 2 else start)
        _kick(bundles, division.rng)
        bundles.end_envy()
        if (rank := goals.rank(bundles.influence)) >= best_rank:
            best, best_rank = bundles.owner.copy(), rank
        bundles.adopt(best)
    return bundles.slot_owner()


def _kick(bundles: Bundles, rng: np.random.Generator) -> None:
    """A few slots go to others at random, if those may hold them and can pay."""
    grouped, groups = bundles.grouped, bundles.grouped.groups
    shape = len(bundles.owner), grouped.advertiser_count
    for slot, to in rng.integers(shape, size=(rng.integers(1, 7), 2)):
        group = bundles.groups[slot]
        can_pay = bundles.held.spent[to] + groups.costs[group] <= grouped.limits[to]
        if can_pay and grouped.allowed[groups.patterns[group], to]:
            bundles.give(slot, to)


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
            f"{withheld:,} of {len(owner):,} slots are unsold: nobody can pay for one, or"
            " whoever can is envied already."
        )
    return notes
