"""What grouped weights cost in figures and in time: python -m tests.benchmarks.privacy"""

import numpy as np

import fbsa_db
from fbsa_db.allocation.entries import instance_of
from fbsa_db.db.connection import transaction
from fbsa_db.db.results import read_run
from tests.benchmarks.common import load_new_york, say, scratch_server, timed
from tests.support import market_audience

SPREADS = 0.5, 1.0  # Of the weights' logarithms.
FLIGHT = "2013-03-01..2013-03-28"


def figures(owner):
    """Each order's reach on these slots, and each billboard's audience."""
    snapshot, entries = market_audience()
    terms = snapshot.probabilities, snapshot.grid.periods, snapshot.people, snapshot.demands
    instance = instance_of(entries, *terms, valuations=snapshot.valuations)
    weights = snapshot.people.worth(entries.trajectories).max(axis=0)
    return instance.influence(owner), np.bincount(entries.billboards, weights), weights.sum()


def errors(grouped, exact):
    misses = np.abs(grouped[exact > 0] / exact[exact > 0] - 1)
    return " | ".join(f"{one:.1%}" for one in np.quantile(misses, [0.5, 0.95, 1]))


def main():
    with scratch_server() as server:
        load_new_york()
        server.execute("CREATE ROLE reader")
        ids = [row[0] for row in server.execute("SELECT id FROM fbsa.trajectory ORDER BY code")]
        print(f"{len(ids):,} people\n| Spread | Figure | Median | 95th percentile | Worst |")
        for spread in SPREADS:
            weights = np.random.default_rng(0).lognormal(-(spread**2) / 2, spread, len(ids))
            server.execute(
                "UPDATE fbsa.trajectory SET weight = w"
                " FROM unnest(%s::integer[], %s::float8[]) AS given (i, w) WHERE id = i",
                [ids, weights.tolist()],
            )
            server.execute("SELECT fbsa.grant_access('reader', 'none')")
            with transaction() as connection:
                owner = read_run(connection, fbsa_db.allocate().run_id).owners.ravel()
            exact, before = figures(owner), timed(lambda: fbsa_db.plan(flight=FLIGHT), 3)[0]
            server.execute("SELECT fbsa.grant_access('reader', 'read')")
            grouped, after = figures(owner), timed(lambda: fbsa_db.plan(flight=FLIGHT), 3)[0]
            for place, name in enumerate(["An order's reach", "A billboard's audience", "Total"]):
                found = errors(np.atleast_1d(grouped[place]), np.atleast_1d(exact[place]))
                print(f"| {spread} | {name} | {found} |")
            say("A plan on grouped weights", after, "on exact ones, pooled", before)


if __name__ == "__main__":
    main()
