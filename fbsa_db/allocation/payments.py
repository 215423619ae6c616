"""What advertisers pay for what they got, and what it is worth to them."""

from typing import Literal

import numpy as np

from fbsa_db.arrays import Bools, Floats


def settle(
    fill: Floats,
    demands: Floats,
    budgets: Floats,
    unit_values: Floats,
    payment: Literal["prorata", "penalty", "published"],
    gamma: float,
) -> tuple[Floats, Floats]:
    """Payments and utilities. Whoever is satisfied pays its budget, under every model."""
    below_demand = {"prorata": fill, "penalty": gamma * fill, "published": 1 - gamma * fill}
    payments = budgets * np.where(fill >= 1, 1, below_demand[payment])
    utilities = unit_values * demands * fill - payments
    return payments, np.where(np.abs(utilities) < 1e-12 * budgets, 0, utilities)


def held_apart(payments: Floats, is_held: Bools) -> dict[str, Floats]:
    """A hold pays nothing. What it would pay stands beside that, where others have NaN."""
    return {
        "payment": np.where(is_held, 0, payments),
        "held_payment": np.where(is_held, payments, np.nan),
    }
