import pytest

from tests.kept import kept_connections  # noqa: F401
from tests.season.season import Season


@pytest.mark.parametrize("seed", [0, 3])
def test_a_season(database, seed):
    season = Season(seed, days=30)
    season.play()
    assert any(one.ends_on < season.today for one in season.orders.values())
