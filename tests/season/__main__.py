"""Many longer seasons: python -m tests.season [--seasons 20] [--seed 0] [--days 90]"""

import argparse
import os
from statistics import mean

import fbsa_db
from fbsa_db.db.server import PrivateServer
from tests.benchmarks.common import scratch_server
from tests.season.season import Season


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("seasons", 20), ("seed", 0), ("days", 90)):
        parser.add_argument(f"--{name}", type=int, default=default)
    given = parser.parse_args()
    with scratch_server() as connection:
        for seed in range(given.seed, given.seed + given.seasons):
            connection.execute(f"CREATE DATABASE season_{seed}")
            os.environ["FBSA_DATABASE_URL"] = PrivateServer.from_environment().url(f"season_{seed}")
            fbsa_db.upgrade()
            season = Season(seed, given.days)
            season.play()
            print(
                f"Season {seed}: {len(season.steps)} steps and {len(season.orders)} orders passed."
                f" A roll changed {mean(season.moves):.1%} of the loops on air.",
                flush=True,
            )


if __name__ == "__main__":
    main()
