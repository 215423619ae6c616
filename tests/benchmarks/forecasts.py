"""How plans do on weeks they have not seen: python -m tests.benchmarks.forecasts"""

from functools import partial

import numpy as np

import fbsa_db
from fbsa_db.db import incidence
from fbsa_db.db.connection import transaction
from fbsa_db.services.allocate.snapshot import take_snapshot
from fbsa_db.settings import RunSettings
from tests.benchmarks.common import load_new_york, scratch_server, timed

MIDPOINT = "2012-09-09"
FLIGHT = "2013-03-01..2013-03-28"


def ceiling(market):
    """The mean gain over a random deal if no visit ever met one advertiser twice."""
    with transaction() as connection:
        snapshot = take_snapshot(connection, market, RunSettings())
        history = incidence.pull_history(
            connection, snapshot.market, snapshot.question, snapshot.billboards
        )
    history = history.on(history.days[history.days // 7 % 2 == 1])
    visits, boards = np.unique(
        history.trajectories.astype(np.int64) << 40 | history.firsts, return_counts=True
    )
    people = np.unique(visits >> 40, return_inverse=True)[1]
    apart = 1 - np.exp(np.bincount(people, np.log(np.maximum(1 - boards / 20, 1e-12))))
    return apart.sum() / (1 - 0.95 ** np.bincount(people, boards)).sum() - 1


def backtest(market, split, **settings):
    plan = fbsa_db.backtest(
        market, cutoff=MIDPOINT if split == "mid-point" else None, **settings
    ).plans[0]
    print(
        f"| {market} | {' '.join(settings.values())} | {split} | {plan['gain_over_chance']:+.1%} |"
        f" {plan['worst_to_best']:.3f} | {plan['promised_to_delivered']:.3f} |"
        f" {plan['smoothing_seconds'] / 60:.0f} min | {plan['beat_chance']} |",
        flush=True,
    )


def main():
    with scratch_server():
        for market, file in (
            ("kiosks", "nyc/kiosks.csv"),
            ("shelters", "forms/nyc_bus_shelters.csv"),
        ):
            load_new_york(market, file)
            for slot in ("1h", "15min", "1min"):
                for split in ("alternate", "mid-point"):
                    backtest(market, split, slot=slot)
            print(
                f"{market}: keeping every visit's billboards apart would gain {ceiling(market):.1%}"
            )
        backtest("kiosks", "alternate", slot="1h", cycle="week")
        backtest("kiosks", "alternate", slot="1h", count="visits")
        fbsa_db.allocate("shelters", flight=FLIGHT)  # Loads the compiled code.
        fbsa_db.allocate("shelters")
        for slot in ("1h", "15min", "1min"):
            observed, _ = timed(partial(fbsa_db.allocate, "kiosks", slot=slot))
            forecast, _ = timed(partial(fbsa_db.allocate, "kiosks", slot=slot, flight=FLIGHT))
            print(
                f"{slot}: observed {observed:.1f} s, forecast {forecast:.1f} s, ratio"
                f" {forecast / observed:.1f}"
            )


if __name__ == "__main__":
    main()
