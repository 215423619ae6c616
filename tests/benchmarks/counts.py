"""Four-week flights in Auckland, each from earlier days: python -m tests.benchmarks.counts"""

import csv
import gzip
import tempfile
from collections import defaultdict
from datetime import date, timedelta
from pathlib import Path
from unittest.mock import patch

import numpy as np

import fbsa_db
from tests.benchmarks.common import command, data_folder, scratch_server
from tests.support import write_csv

FIRST, FLIGHTS = date(2024, 1, 1), 26


def by_day():
    """The sensors' names, and per calendar day their counts, read with no help from the product."""
    with gzip.open(data_folder() / "auckland/hourly_counts.csv.gz", "rt") as file:
        header, *rows = csv.reader(file)
    days, seen = defaultdict(lambda: np.zeros(len(header) - 3)), set()
    for day, hour, _, *cells in rows:
        if (day, hour) not in seen:
            seen.add((day, hour))
            is_late = int(hour.split(":")[0]) < 6
            days[date.fromisoformat(day) + timedelta(is_late)] += [float(one or 0) for one in cells]
    return header[3:], days


def promises(names, first):
    """Low, expected and high × the orders, each of which has all the time open to it."""
    run = fbsa_db.plan(flight=f"{first}..{first + timedelta(27)}", until=str(first))
    found = {one.advertiser: one for one in run.advertisers}
    ends = [(found[n].promised_low, found[n].promised, found[n].promised_high) for n in names]
    return np.array(ends).T


def line(name, totals, sensors, real):
    total = np.abs(totals[:, 1] / real.sum(axis=1) - 1).mean()
    held = [
        ((one[:, 0] <= came) & (came <= one[:, 2])).mean()
        for one, came in ((totals, real.sum(axis=1)), (sensors, real))
    ]
    miss = np.abs(sensors[:, 1] - real).sum() / real.sum()
    print(f"| {name} | {total:.1%} | {miss:.1%} | {held[0]:.0%} | {held[1]:.0%} |", flush=True)


def main():
    names, days = by_day()
    firsts = [FIRST + timedelta(28 * n) for n in range(-1, FLIGHTS)]
    real = np.array([sum(days[first + timedelta(n)] for n in range(28)) for first in firsts])
    with scratch_server(), tempfile.TemporaryDirectory() as folder:
        fbsa_db.load_billboards(data_folder() / "auckland/locations.csv", column={"id": "Address"})
        counts = data_folder() / "auckland/hourly_counts.csv.gz"
        print("load {:.1f} s, {:.0f} MB".format(*command("load", "counts", counts)))

        def flown(orders):
            rows = [(name, 1e9, "impressions", screens) for name, screens in orders.items()]
            path = write_csv(Path(folder) / "book.csv", "name,demand,unit,screens", rows)
            fbsa_db.load_advertisers(path, replace=True)
            return np.array([promises(orders, first) for first in firsts[1:]])

        def measure(name):
            line(name, flown({"all": ""})[..., 0], flown({one: one for one in names}), real[1:])

        print("| Forecast | Total off by | Sensors off by | Range held: total | Sensors |")
        again = np.stack([real[:-1]] * 3, axis=1)
        line("as the last four weeks", again.sum(axis=2), again, real[1:])
        with patch("fbsa_db.forecast.season.has_season", return_value=False):
            measure("without season or holidays")
        with patch("fbsa_db.forecast.public_holidays._dates", return_value=[]):
            measure("without holidays")
        measure("fbsa plan")


if __name__ == "__main__":
    main()
