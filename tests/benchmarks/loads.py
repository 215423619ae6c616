"""Each kind of load, beside an earlier commit: python -m tests.benchmarks.loads [COMMIT]"""

import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pyarrow as pa

from tests.benchmarks.common import command, released, say, scratch_server, write_tables

FORMAT_2, ROUNDS = "399a337", 3
FIRST = np.datetime64("2024-09-02T00:00:00")
SCREENS = 5000


def files(folder):
    """Per label: the kind and the path, with unused columns as real files have them."""
    rng = np.random.default_rng(0)

    def named(prefix, numbers):
        return np.char.add(prefix, np.asarray(numbers).astype(str))

    def points(count):
        ys, xs = (rng.uniform(start, start + 0.1, count).round(6) for start in (41.85, 12.45))
        return {"lat": ys, "lon": xs}

    def written(name, columns):
        return write_tables(folder / f"{name}.csv", iter([pa.table(columns)]))

    n = np.arange(SCREENS)
    billboards = {"Panel ID": named("A", n), **points(SCREENS), "Size": ["6 x 3 m"] * SCREENS}
    billboards |= {"4-week rate": 1000 + n, "Loop": n * 0 + 60, "Street": named("Via ", n)}
    orders = {"Advertiser": named("C", n), "Impressions": 1000 + n, "Budget": 50 + n}
    orders |= {"Start": ["2024-09-02"] * SCREENS, "Status": ["booked"] * SCREENS, "Rep": n % 9}
    n = np.arange(4 * SCREENS)
    days = FIRST.astype("M8[D]") + n // SCREENS
    bookings = {"Panel": named("A", n % SCREENS), "Client": named("C", n % 50), "Start": days}
    bookings |= {"End": days, "SOV": ["25%"] * len(n), "Line": n}
    n = np.arange(2_000_000)
    fixes = {"vehicle": named("v", n % 1000), "time": FIRST + n // 1000 * 3000, **points(len(n))}
    counts = {"Sensor": named("A", n % 1000), "Time": FIRST + n // 1000 * 3600, "Count": n % 500}
    plays = {"Screen": named("A", n % 1000), "Campaign": named("C", n % 7), "Time": FIRST + n}
    (folder / "days").mkdir()
    for day in range(200):
        rows = slice(10_000 * day, 10_000 * day + 1000)
        written(f"days/{day}", {name: cells[rows] for name, cells in counts.items()})
    return {
        "5,000 billboards": ("billboards", written("billboards", billboards)),
        "5,000 orders": ("advertisers", written("orders", orders)),
        "20,000 bookings": ("bookings", written("bookings", bookings)),
        "2 million fixes": ("trajectories", written("fixes", fixes | {"accuracy": n % 30})),
        "200 files of counts": ("counts", folder / "days"),
        "2 million counts": ("counts", written("counts", counts | {"Row": n})),
        "2 million plays": ("plays", written("plays", plays)),
    }


def main(commit=FORMAT_2):
    with scratch_server(), tempfile.TemporaryDirectory() as folder, released(commit) as earlier:
        loads = files(Path(folder))
        seconds = {label: ([], []) for label in loads}
        with earlier():
            command("db", "upgrade")
        for market in range(ROUNDS):
            for label, (kind, path) in loads.items():
                for times, version in zip(seconds[label], (nullcontext, earlier), strict=True):
                    with version():
                        times.append(command("load", kind, path, "--market", market)[0])
        for label, (ours, theirs) in seconds.items():
            say(label, np.median(ours), commit, np.median(theirs))


if __name__ == "__main__":
    main(*sys.argv[1:])
