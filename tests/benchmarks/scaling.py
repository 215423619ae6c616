"""How allocators scale at the paper's size: python -m tests.benchmarks.scaling [PART...]

The parts are advertisers and radius; both by default. Each case also runs at an earlier release.
"""

import json
import subprocess
import sys
import tempfile
from contextlib import nullcontext
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa

import fbsa_db
from fbsa_db.services.study.synthetic import City
from tests.benchmarks.common import data_folder, load_new_york, released, scratch_server
from tests.support import market_audience, with_demands

RELEASE, BILLBOARDS, PEOPLE, VISITS = "399a337", 716, 1083, 227_428
MARKETS = ("synthetic", "new-york")
# Runs in either version. It reads cases, and prints each one's best time and its figures.
MEASURE = """
import json, sys, time
import numpy as np
from scipy.sparse import csr_array
from fbsa_db.allocation import Instance, allocate

for file, method, demands, seed in json.load(sys.stdin):
    allocate(Instance.from_matrix(np.random.default_rng(0).random((40, 3)), [9, 9]), method)
    saved = np.load(file)
    matrix = csr_array((saved["probabilities"], saved["members"], saved["indptr"]))
    instance = Instance.from_rows(
        Instance.from_matrix(matrix, [1]).rows, matrix.shape[1], demands,
        slot_rows=saved["slot_rows"], budgets=demands, periods=1440,
    )
    times = []
    while len(times) < 3 and sum(times) < 2.5:
        started = time.perf_counter()
        result = allocate(instance, method, seed)
        times.append(time.perf_counter() - started)
    print(json.dumps([min(times), result.fairness.min(), int(result.satisfied.sum())]))
"""


def load_scattered():
    """Panels of 6 to 60 m² and visits, all at random in a square of 10 km."""
    rng = np.random.default_rng(0)

    def places(count):
        return {"longitude": rng.uniform(9, 9.09, count), "latitude": rng.uniform(1, 1.09, count)}

    boards = {"id": np.arange(BILLBOARDS), "size_m2": rng.uniform(6, 60, BILLBOARDS).round(1)}
    fbsa_db.load_billboards(pa.table(boards | places(BILLBOARDS)), "scattered", timezone="UTC")
    times = np.datetime64("2025-01-06", "s") + rng.integers(28 * 86_400, size=VISITS)
    visits = {"person": rng.integers(PEOPLE, size=VISITS), "time": times}
    fbsa_db.load_trajectories(pa.table(visits | places(VISITS)), "scattered")
    fbsa_db.load_advertisers(data_folder() / "nyc/advertisers.csv", "scattered")


def load_markets(folder):
    load_scattered()
    city = City(BILLBOARDS, PEOPLE, VISITS)
    fbsa_db.load_billboards(city.billboards(), "synthetic", timezone="UTC")
    fbsa_db.load_trajectories(next(city.visits()), "synthetic")
    fbsa_db.load_advertisers(data_folder() / "nyc/advertisers.csv", "synthetic")
    kiosks = (data_folder() / "nyc/kiosks.csv").read_text().splitlines()
    (folder / "kiosks.csv").write_text("\n".join(kiosks[: BILLBOARDS + 1]))
    load_new_york("new-york", folder / "kiosks.csv")


@cache
def saved_audience(folder, market, radius):
    """The file, and the supply."""
    audience = market_audience(market, radius=radius, slot="1min", count="visits")
    instance, file = with_demands(*audience, [1]), folder / f"{market}-{radius}.npz"
    np.savez(file, slot_rows=instance.slot_rows, **instance.rows._asdict())
    return str(file), instance.rows.probabilities.sum()


def measure(versions, cases):
    """Versions × cases × (seconds, worst fairness, satisfied)."""
    found = []
    for using_it in versions:
        with using_it():
            command = [sys.executable, "-c", MEASURE]
            lines = subprocess.check_output(command, input=json.dumps(cases), text=True)
        found.append([json.loads(line) for line in lines.splitlines()])
    return np.array(found)


def advertisers(folder, versions):
    print(f"round-robin at 100 m | version | 100 | 1,000 | ratio | worst fairness ÷ {RELEASE}'s")
    for market in MARKETS:
        file, _ = saved_audience(folder, market, 100)
        found = measure(versions, [(file, "round-robin", [1e9] * n, 0) for n in (100, 1000)])
        for name, (few, many) in zip(("now", RELEASE), found, strict=True):
            fairness = min(few[1] / found[1, 0, 1], many[1] / found[1, 1, 1])
            print(
                f"| {market} | {name} | {few[0]:.2f} s | {many[0]:.2f} s |"
                f" {many[0] / few[0]:.1f} | {fairness:.4f} |",
                flush=True,
            )


def radius(folder, versions):
    print(f"satisfy | demands | radius | now | {RELEASE} | worst fairness ÷ its | satisfied, its")
    for market, oversold in [
        *((one, False) for one in ("scattered", *MARKETS)),
        ("new-york", True),
    ]:
        for metres in (25, 50, 100, 150):
            file, supply = saved_audience(folder, market, metres)
            mean, cases = 1.2 * supply / 100 if oversold else 25, []
            for seed in range(3 if metres == 25 else 1):
                demands = np.round(np.random.default_rng(seed).uniform(0.8, 1.2, 100) * mean)
                cases.append((file, "satisfy", demands.tolist(), seed))
            now, then = measure(versions, cases)
            print(
                f"| {market} | {'120% of supply' if oversold else 'about 25'} | {metres} m |"
                f" {now[:, 0].mean():.2f} s | {then[:, 0].mean():.2f} s |"
                f" {(now[:, 1] / then[:, 1]).min():.4f} |"
                f" {now[:, 2].mean():.3g}, {then[:, 2].mean():.3g} |",
                flush=True,
            )


def main():
    parts = {part.__name__: part for part in (advertisers, radius)}
    with scratch_server(), released(RELEASE) as earlier, tempfile.TemporaryDirectory() as folder:
        load_markets(Path(folder))
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder), (nullcontext, earlier))


if __name__ == "__main__":
    main()
