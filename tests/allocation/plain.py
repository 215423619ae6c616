"""The definitions, written plainly, and small random instances to try them on."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from fbsa_db.allocation import Instance


@dataclass
class Case:
    probabilities: np.ndarray
    demands: np.ndarray
    weights: np.ndarray
    allowed: np.ndarray
    costs: np.ndarray
    budgets: np.ndarray

    def instance(self):
        return Instance.from_matrix(
            self.probabilities, self.demands, self.budgets, self.weights, self.costs, self.allowed
        )

    def value(self, advertiser, slots):
        slots = [slot for slot in slots if self.allowed[advertiser, slot]]
        return float(
            self.weights[advertiser] @ (1 - np.prod(1 - self.probabilities[slots], axis=0))
        )

    def influences(self, owner):
        return np.array(
            [self.value(one, np.flatnonzero(owner == one)) for one in range(len(self.demands))]
        )

    def envy(self, owner):
        """Viewers × holders: each bundle's value, and that without one slot, both capped."""
        theirs, less_one = np.zeros((2, len(self.demands), len(self.demands)))
        for one, other in np.ndindex(theirs.shape):
            held = set(np.flatnonzero(owner == other))
            theirs[one, other] = self.value(one, held)
            less_one[one, other] = min((self.value(one, held - {slot}) for slot in held), default=0)
        return np.minimum([theirs, less_one], self.demands[:, None])

    def is_ef1(self, owner):
        theirs, less_one = self.envy(owner)
        return theirs.diagonal()[:, None] >= less_one * (1 - 1e-9)

    def every_split(self):
        """For every way to label the slots: what each advertiser makes of each bundle."""
        count, slots = self.allowed.shape
        subsets = [
            [slot for slot in range(slots) if subset >> slot & 1] for subset in range(2**slots)
        ]
        table = np.array([[self.value(one, subset) for subset in subsets] for one in range(count)])
        labels = np.array(list(itertools.product(range(count), repeat=slots))).reshape(-1, slots)
        bundles = np.array([(labels == one) @ (1 << np.arange(slots)) for one in range(count)])
        return table[:, bundles]  # Advertisers × bundles × splits.

    def maximin_shares(self):
        return self.every_split().min(axis=1).max(axis=1)

    def outcomes(self):
        """Splits × advertisers: the influences of every allocation."""
        return np.diagonal(self.every_split(), axis1=0, axis2=1)


def random_case(seed, slots=None, count=None, members=None, alike=None):
    """Certain, equal or scattered probabilities; one valuation, or weights and targeting each."""
    rng = np.random.default_rng(seed)
    slots, count = slots or rng.integers(1, 8), count or rng.integers(1, 5)
    shape = slots, members or rng.integers(1, 7)
    chances = [
        np.ones(shape),
        np.full(shape, 0.4),
        rng.random(shape),
        rng.choice([0.1, 0.6, 1], shape),
    ][seed % 4]
    probabilities = chances * (rng.random(shape) < (0.6 if members is None else 4 / members))
    alike = rng.random() < 0.4 if alike is None else alike
    weights = np.ones((count, shape[1])) if alike else rng.choice([0, 1, 2, 0.3], (count, shape[1]))
    allowed = rng.random((count, slots)) < (1 if alike else 0.8)
    case = Case(
        probabilities,
        np.ones(count),
        weights,
        allowed,
        rng.integers(0, 4, slots) * 1.0,
        rng.random(count) * slots,
    )
    reach = np.array([case.value(one, range(slots)) for one in range(count)])
    case.demands = np.maximum(reach * rng.uniform(0.2, 1, count), 0.01)
    return case


def with_copies_and_bookings(case, seed):
    """The case in which some slots are alike and some booked, and its instance."""
    rng, (count, slots) = np.random.default_rng(seed), case.allowed.shape
    rows = rng.integers(slots, size=slots) if seed % 5 < 2 else np.arange(slots)
    is_booked = rng.random(slots) < (0.15 if seed % 7 < 3 else 0)
    booked = np.where(is_booked, rng.integers(count, size=slots), -1).astype(np.int32)
    instance = replace(case.instance(), slot_rows=rows.astype(np.int32), booked=booked)
    allowed = np.where(is_booked, booked == np.arange(count)[:, None], case.allowed)
    return replace(case, probabilities=case.probabilities[rows], allowed=allowed), instance


def literal_round_robin(case, epsilon, rng):
    """Algorithm 1's turns with real samples. Ties go to the lowest slot."""
    count, slots = case.allowed.shape
    owner, remaining = np.full(slots, -1), list(range(slots))
    while remaining:
        for advertiser in range(count):
            if remaining:
                size = min(
                    len(remaining),
                    max(1, int(np.ceil(len(remaining) / count * np.log(1 / epsilon)))),
                )
                held = list(np.flatnonzero(owner == advertiser))
                sample = sorted(rng.choice(remaining, size, replace=False))
                best = max(
                    sample,
                    key=lambda slot, one=advertiser, held=held: case.value(one, [*held, slot]),
                )
                owner[best] = advertiser
                remaining.remove(best)
    return owner


def plain_turns(grouped, seed, epsilon):
    """The picks, as (group, owner), of turns that rank every slot anew. Ties go to the lowest."""
    rng, groups, left = np.random.default_rng(seed), grouped.groups, grouped.groups.sizes.copy()
    shape = len(grouped.rows.indptr) - 1, grouped.weights.shape[1]
    chances = csr_array(grouped.rows[::-1], shape)[groups.rows]
    unreached, picks = grouped.weights[grouped.valuations], []
    may_hold = grouped.allowed[groups.patterns].T
    while players := np.count_nonzero(may_hold @ left):
        for one in range(len(may_hold)):
            if slots := int(may_hold[one] @ left):
                sample = min(slots, max(1, np.ceil(slots / players * -np.log(epsilon))))
                missed = np.cumprod(1 - sample / np.arange(slots, 0, -1))
                order = np.argsort(-(chances @ unreached[one]), kind="stable")
                ranked = np.repeat(order, (left * may_hold[one])[order])
                group = ranked[np.argmax(missed < 1 - rng.random())]
                left[group] -= 1
                row = slice(*chances.indptr[group : group + 2])
                unreached[one, chances.indices[row]] *= 1 - chances.data[row]
                picks.append((group, one))
    return picks


def plain_baseline(case, by_gain):
    owner = np.full(len(case.costs), -1)
    for one, (demand, budget) in enumerate(zip(case.demands, case.budgets, strict=True)):
        held = []
        while case.value(one, held) < demand * (1 - 1e-9):
            base = held if by_gain else []
            gains = {
                slot: case.value(one, [*base, slot]) - case.value(one, base)
                for slot in np.flatnonzero(owner < 0)
                if case.costs[[*held, slot]].sum() <= budget
            }
            if max(gains.values(), default=0) <= 1e-14:
                break
            held.append(max(gains, key=gains.get))
            owner[held[-1]] = one
    return owner
