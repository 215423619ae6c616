"""What one more order could get, against linear programs and against the plan."""

from dataclasses import replace

import numpy as np
import pytest

from fbsa_db.planning.instance import IMPRESSIONS, PLAYS, SHARE
from tests.planning.books import (
    asking,
    avails_in,
    best_by_program,
    planned,
    random_book,
)


@pytest.mark.parametrize("seed", [*range(12), 50, 59, 82])
def test_what_is_available_is_that_of_a_linear_program_and_can_be_booked(seed):
    # The program splits positions, so the orders must be large beside one of them.
    instance = random_book(seed, tightness=0.7 + seed % 4 * 0.1, segments=seed % 3 == 0, days=56)
    demands, is_new = instance.book.demands, np.arange(len(instance.book.units)) == 0
    others = demands * ~is_new
    others *= min(0.97 * best_by_program(instance, others, 0 * others), 1.5)
    most = avails_in(asking(instance, np.maximum(others, 1e-9))).available.amount
    best = best_by_program(instance, 1.0 * is_new, others)
    assert 0.98 * best <= most <= best * (1 + 1e-6)
    for method in ("maximin", "fill"):
        assert planned(
            asking(instance, others + most * is_new), method=method
        ).certificate.satisfied.all()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("unit", [PLAYS, SHARE])
def test_a_contract_that_is_available_can_be_booked(seed, unit):
    instance = random_book(seed, (IMPRESSIONS, PLAYS, SHARE), tightness=0.6, days=28)
    units = np.where(np.arange(len(instance.book.units)) == 0, unit, instance.book.units)
    instance = replace(instance, book=instance.book._replace(units=units))
    demands = instance.book.demands.copy()
    demands[0] = avails_in(instance).available.amount
    assert planned(asking(instance, demands)).certificate.satisfied.all()
    demands[0] *= 1.05
    assert not planned(asking(instance, demands)).certificate.satisfied.all()
