"""The paper's study on two cities, with its figures: python -m tests.benchmarks.paper"""

import os
from pathlib import Path

import pyarrow.csv

import fbsa_db
from fbsa_db.services.study.synthetic import City
from fbsa_db.settings import PAPER_METHODS
from tests.benchmarks.common import load_new_york, scratch_server

MEANS = """
    SELECT experiment_id, market, sweep, alpha, advertisers, gamma, epsilon, radius, floor, method,
        avg(satisfied)::float8 AS satisfied, avg(left_with_nothing)::float8 AS left_with_nothing,
        avg(influence) AS influence, avg(utility_published) AS utility, avg(min_fill) AS min_fill,
        avg(min_fairness) AS min_fairness, avg(seconds) AS seconds
    FROM fbsa_report.experiment GROUP BY 1, 2, 3, 4, 5, 6, 7, 8, 9, 10
    ORDER BY 1, 2, 3, 4, 5, 6, 7, 8, 9, 10
"""


def main():
    with scratch_server() as server:
        load_new_york("nyc")
        city, folder = City(1483, 2000, 74_170, 56), Path(os.environ["FBSA_HOME"])
        pyarrow.csv.write_csv(city.billboards(), folder / "billboards.csv")
        pyarrow.csv.write_csv(next(city.visits()), folder / "visits.csv")
        fbsa_db.load_billboards(folder / "billboards.csv", "synthetic", timezone="UTC")
        fbsa_db.load_trajectories(folder / "visits.csv", "synthetic")
        for market in ("nyc", "synthetic"):
            common = {"count": "visits", "slot": "1min", "seeds": 2}
            fbsa_db.experiment(market, output=f"{market}.html", **common)
            fbsa_db.experiment(market, beta=0.01, sweeps=["alpha"], methods=PAPER_METHODS, **common)
        cursor = server.execute(MEANS)
        print(*(column.name for column in cursor.description), sep="\t")
        for row in cursor:
            print(*(round(one, 3) if isinstance(one, float) else one for one in row), sep="\t")


if __name__ == "__main__":
    main()
