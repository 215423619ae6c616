"""The search of `fbsa allocate`: python -m tests.benchmarks.search [speed] [gap]

`speed` times whole commands in turns with a release, and needs this project's git history. `gap`
asks how much of the large market's distance from fairness 1 any search could make up.
"""

import statistics
import subprocess
import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import psycopg
import pyarrow as pa

from fbsa_db.allocation import Instance, allocate
from fbsa_db.allocation.bounds.share import certify
from fbsa_db.allocation.groups import GroupedInstance
from fbsa_db.allocation.search.annealing import anneal
from fbsa_db.allocation.search.goals import Goals
from fbsa_db.allocation.search.local import Search
from fbsa_db.model.sparse import Rows
from fbsa_db.services.study.synthetic import City
from tests.benchmarks.common import command, released, scratch_server, write_tables
from tests.benchmarks.runs import cold, load_orders

RELEASE = "399a337"
BILLBOARDS, PEOPLE, VISITS, ADVERTISERS = 1483, 150_000, 3_000_000, 20
WORST = "SELECT min(fairness), min(influence) FROM fbsa.run_advertiser"


def billboards(sizes):
    """On a grid, 300 m apart or more."""
    north, east = np.divmod(np.arange(BILLBOARDS), 39)
    places = {"longitude": -35 + east * 0.0032, "latitude": 30 + north * 0.0032}
    return pa.table({"id": [f"b{one:04}" for one in range(BILLBOARDS)], **places, "size_m2": sizes})


def mixed_sizes():
    return np.random.default_rng(1).uniform(6, 60, BILLBOARDS).round(1)


def visits(boards, count):
    """Each at a billboard, by a person, and at a second of four weeks that are drawn at random."""
    rng = np.random.default_rng(0)
    places = boards.select(["longitude", "latitude"]).take(rng.integers(BILLBOARDS, size=count))
    people = rng.integers(PEOPLE, size=count)
    times = np.datetime64("2025-01-06", "s") + rng.integers(28 * 86_400, size=count)
    times = pa.array(times, pa.timestamp("s", "UTC"))
    return places.append_column("person", [people]).append_column("time", [times]).sort_by("time")


def compare(name, market, sides, folder, boards, movement=None):
    boards = write_tables(folder / "billboards.csv", iter([boards]))
    movement = movement and write_tables(folder / "visits.csv", iter([movement]))
    for using_it, _ in sides:
        with using_it():
            command("load", "billboards", boards, "--timezone", "UTC", "--market", market)
            if movement:
                load_orders(folder, ADVERTISERS, market)
                command("load", "trajectories", movement, "--market", market)
    times, worst = ([], []), [None, None]
    for _ in range(6):
        for side, (using_it, server) in enumerate(sides):
            with using_it():
                times[side].append(cold(server, "allocate", "--market", market)[0])
            worst[side] = server.execute(WORST).fetchone()
    ours, theirs = (statistics.median(side[1:]) for side in times)  # The first run compiles.
    (fairness, influence), (fairness_before, influence_before) = worst
    print(
        f"| {name} | {ours:.1f} s | {theirs:.1f} s | {ours / theirs:.2f} | {fairness:.4f} |"
        f" {fairness_before:.4f} | {influence:,.2f} | {influence_before:,.2f} |",
        flush=True,
    )
    assert fairness >= 0.998 * fairness_before
    assert influence >= 0.998 * influence_before


def speed():
    with (
        tempfile.TemporaryDirectory() as scratch,
        scratch_server() as server,
        released(RELEASE) as using_it,
    ):
        with using_it():
            command("db", "upgrade")
            url = subprocess.check_output([sys.executable, "-m", "fbsa_db", "db", "url"], text=True)
        with psycopg.connect(url.strip(), autocommit=True) as earlier:
            sides, folder = ((nullcontext, server), (using_it, earlier)), Path(scratch)
            print(
                f"| Market | Time | {RELEASE} | Ratio | Worst fairness | Then | Influence | Then |"
            )
            town = City(BILLBOARDS).billboards()
            compare("300 visits", "few", sides, folder, town, visits(town, 300))
            mixed, equal = billboards(mixed_sizes()), billboards(np.ones(BILLBOARDS))
            compare("3 M visits, mixed panels", "many", sides, folder, mixed, visits(mixed, VISITS))
            compare("3 M visits, equal panels", "many", sides, folder, equal)


def instance_of(people, slots, probabilities):
    keys = np.unique(slots * PEOPLE + people)
    slots, people = np.divmod(keys, PEOPLE)
    starts = np.searchsorted(slots, np.arange(BILLBOARDS * 24 + 1))
    rows = Rows(starts, people, probabilities[slots // 24])
    return Instance.from_rows(rows, PEOPLE, [1e7] * ADVERTISERS)


def after_long_annealing(instance, sweeps):
    """The mean influence, which no balancing would raise."""
    grouped = GroupedInstance.of(instance, budgets_bind=False)
    shares = certify(grouped).mms_upper_bound
    search, goals = Search(grouped, shares, np.random.default_rng(0)), Goals(shares, shares)
    search.build(goals)
    search.adopt(anneal(grouped, search.rows, search.batches, search.owner, goals, shares, sweeps))
    return search.influence.mean()


def first_moment(instance, rng):
    """The mean influence that under one of all splits is expected to reach, in such a market.

    A given split deals each member's slots at random, and members are independent. So Chernoff's
    bound gives the chance of a total, and the number of splits times that is the expected count.
    """
    rows, count = instance.rows, ADVERTISERS
    strengths = -np.log1p(-np.minimum(rows.probabilities, 1 - 1e-12))
    missed = np.exp(np.bincount(rows.members, np.log1p(-rows.probabilities / count), PEOPLE))
    expected, luck = count * (1 - missed), []
    for _ in range(10):
        cells = rows.members * count + rng.integers(count, size=len(strengths))
        reached = -np.expm1(-np.bincount(cells, strengths, PEOPLE * count))
        luck.append(reached.reshape(PEOPLE, count).sum(axis=1) - expected)
    luck, splits = np.concatenate(luck), len(instance.slot_rows) * np.log(count)
    most = min(
        (splits + PEOPLE * np.log(np.exp(tilt * luck).mean())) / tilt
        for tilt in np.geomspace(0.3, 10, 40)
    )
    return (expected.sum() + most) / count


def with_a_hidden_split(people, boards, probabilities, spoilt, rng):
    """The same visits at other hours, such that one split suits everybody. Gives it as well.

    But the part `spoilt` of people pass slots of one bundle only.
    """
    count, order = ADVERTISERS, np.lexsort((-probabilities[boards], people))
    people, boards = people[order], boards[order]
    ranks = (np.arange(len(people)) - np.searchsorted(people, people)) % (2 * count)
    places = np.minimum(ranks, 2 * count - 1 - ranks) * (rng.random(PEOPLE) >= spoilt)[people]
    bundles = rng.permuted(np.tile(np.arange(count), (PEOPLE, 1)), axis=1)[people, places]
    # Each bundle has one hour of each billboard. The other four hours stay empty.
    slots = boards * 24 + bundles
    return instance_of(people, slots, probabilities), np.arange(BILLBOARDS * 24) % 24 % count


def gap():
    rng, sizes = np.random.default_rng(0), mixed_sizes()
    people, boards = rng.integers(PEOPLE, size=VISITS), rng.integers(BILLBOARDS, size=VISITS)
    slots = boards * 24 + rng.integers(24, size=VISITS)
    for name, probabilities in (("Mixed", sizes / sizes.max()), ("Equal", np.ones(BILLBOARDS))):
        instance = instance_of(people, slots, probabilities)
        result = allocate(instance)
        found = {
            "a random deal": instance.influence(rng.integers(20, size=len(result.owner))).mean(),
            "round-robin": allocate(instance, "round-robin").influence.min(),
            "maximin": result.influence.min(),
            "1,000 sweeps": after_long_annealing(instance, 1000),
            "first moment": first_moment(instance, rng),
        }
        bound = result.mms_upper_bound[0]
        print(f"{name} panels, as parts of the bound of {bound:,.0f}")
        for label, influence in found.items():
            print(f"| {label} | {influence / bound:.4f} |", flush=True)
        for spoilt in (0, 0.05):
            twin, split = with_a_hidden_split(people, boards, probabilities, spoilt, rng)
            result = allocate(twin)
            figures = twin.influence(split), result.influence, result.mms_upper_bound
            parts = (f"{one.min() / bound:.4f} |" for one in figures)
            print(f"| {spoilt:.0%} spoilt: hidden split, maximin, bound |", *parts, flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["speed", "gap"]:
        {"speed": speed, "gap": gap}[part]()
