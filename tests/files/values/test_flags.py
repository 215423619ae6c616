"""Flags are read as cells are."""

import pytest

from fbsa_db import InputError
from fbsa_db.files.values.flags import demand_in


@pytest.mark.parametrize(
    ("given", "unit", "read"),
    [
        ("500", None, (500, "impressions")),
        (1.125, "reach", (1.125, "reach")),
        ("1.5k", "plays", (1500, "plays")),
        ("11,100", None, (11_100, "impressions")),
        ("1.234.567", None, (1_234_567, "impressions")),
        ("20%", None, (0.2, "share")),
        ("1 in 5", None, (0.2, "share")),
        (0.2, "share", (0.2, "share")),
        ("20", "share", (0.2, "share")),
    ],
)
def test_a_demand(given, unit, read):
    assert demand_in(given, unit) == read


@pytest.mark.parametrize(
    ("given", "unit", "cause"),
    [
        ("20%", "plays", "is a share, but the unit is plays"),
        ("500", "share", "at most 100%"),
        ("0%", None, "not a share"),
        ("1.200", None, "decimals or thousands"),
        ("0", None, "more than zero"),
        *((one, None, "not a number") for one in ("", "-5", "lots", "9" * 400, True, float("nan"))),
    ],
)
def test_a_bad_demand(given, unit, cause):
    with pytest.raises(InputError, match=cause):
        demand_in(given, unit)
