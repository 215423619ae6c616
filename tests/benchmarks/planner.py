"""How a plan's time follows its book: python -m tests.benchmarks.planner [PART…]

A month on 240 screens of the synthetic city. Whole commands take turns, and medians are given.
`sold` needs this project's git history.
"""

import csv
import sys
import tempfile
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

import fbsa_db
from fbsa_db.planning.aggregate.nodes import aggregate
from fbsa_db.planning.instance import IMPRESSIONS, MET, PLAYS, SHARE
from fbsa_db.progress import silent
from fbsa_db.services.plan.make import make_plan
from fbsa_db.services.study.synthetic import City
from fbsa_db.settings import PlanSettings
from tests.benchmarks.common import command, released, say, scratch_server, write_tables
from tests.planning.books import METHODS, book_that_fits, planned
from tests.planning.long_ads import MIXED, book_in_whole_ads, sold_out

CITY, FIRST, DAYS = City(240, 20_000, 400_000, 28), date(2025, 2, 3), 28
FLIGHT = f"{FIRST}..{FIRST + timedelta(DAYS - 1)}"
LAST_RELEASE, TURNS = "399a337", 3


def load_city(folder):
    if not (folder / "visits.csv").exists():
        boards = CITY.billboards()
        sides = np.where(boards["longitude"].to_numpy() < np.median(boards["longitude"]), "W", "E")
        write_tables(folder / "boards.csv", iter([boards.append_column("Side", pa.array(sides))]))
        write_tables(folder / "visits.csv", CITY.visits())
    command("load", "billboards", folder / "boards.csv", "--timezone", "UTC")
    command("load", "trajectories", folder / "visits.csv")
    command("market", "--loop", "60s")


def random_orders(count):
    """Of one to four weeks from any day, in all units. Half target a side of town, or hours."""
    rng = np.random.default_rng(0)
    for number in range(count):
        days = 7 * int(rng.integers(1, 5))
        start = FIRST + timedelta(int(rng.integers(DAYS - days + 1)))
        yield {
            "name": f"Order {number + 1}",
            "client": f"Client {rng.integers(count)}",
            "start": start,
            "end": start + timedelta(days - 1),
            "unit": ("impressions", "reach", "plays", "impressions", "share")[number % 5],
            "demand": 0.001,
            "budget": 1000,
            "hours": rng.choice(["", "", "06:00-12:00", "16:00-24:00"]),
            "attributes": rng.choice(["", "", "Side=E", "Side=W"]),
        }


def write_book(path, orders):
    with path.open("w") as file:
        writer = csv.DictWriter(file, orders[-1])
        writer.writeheader()
        writer.writerows(orders)
    return path


def books(folder, orders, flight, *parts):
    """Files of these orders, with demands around such parts of an even split of their slots."""
    fbsa_db.load_advertisers(write_book(folder / "book.csv", orders), replace=True)
    made = make_plan("default", PlanSettings(flight=flight), silent)
    nodes = aggregate(made.instance)
    split = nodes.supply.free / np.diff(nodes.edges.starts).clip(1)
    even = nodes.amounts(split[nodes.edges.nodes] / nodes.edges.widths) / made.inventory.scales
    even *= np.random.default_rng(1).uniform(0.6, 1.2, len(orders))
    return [
        write_book(
            folder / f"{len(orders)}-{part}.csv",
            [one | {"demand": f"{part * own:.5g}"} for one, own in zip(orders, even, strict=True)],
        )
        for part in parts
    ]


def plan(book, *flags):
    command("load", "advertisers", book, "--replace")
    return command("plan", "--flight", FLIGHT, *flags)[0]


def medians(cases):
    times = [[case() for case in cases.values()] for _ in range(TURNS)]
    return dict(zip(cases, np.median(times, axis=0), strict=True))


def sold(folder):
    half, full, over = books(folder, list(random_orders(30)), FLIGHT, 0.55, 1.1, 1.5)

    def kept(before, after, *flags):
        plan(before, *flags)
        return plan(after, "--keep", "last", *flags)

    unsold = "--leftover", "unsold"
    found = medians(
        {
            "half sold": lambda: plan(half),
            "half sold, `--leftover unsold`": lambda: plan(half, *unsold),
            "sold out": lambda: plan(full),
            "sold out, `--leftover unsold`": lambda: plan(full, *unsold),
            "sold out, `--keep` from half sold, `--leftover unsold`": lambda: kept(
                half, full, *unsold
            ),
            "oversold": lambda: plan(over),
            "oversold, `--keep` from sold out": lambda: kept(full, over),
            "oversold, `--method fill`": lambda: plan(over, "--method", "fill"),
            "oversold, `--method satisfy`": lambda: plan(over, "--method", "satisfy"),
        }
    )
    for name, seconds in list(found.items())[1:]:
        say(name, seconds, "half sold", found["half sold"])
    with released(LAST_RELEASE) as using_it:
        with using_it():
            load_city(folder)
            plan(half)

        def before():
            with using_it():
                return plan(half)

        now, then = medians({"now": lambda: plan(half), "then": before}).values()
    say("half sold", now, f"the same at {LAST_RELEASE}", then)


def orders(folder):
    few, many = (books(folder, list(random_orders(n)), FLIGHT, 0.55, 1.1) for n in (50, 500))
    for name, small, large in zip(("half sold", "sold out"), few, many, strict=True):
        found = medians({50: lambda one=small: plan(one), 500: lambda one=large: plan(one)})
        say(f"500 orders, {name}", found[500], "50 orders", found[50])


def lengths(folder):
    """Either book asks for the same part of the positions."""
    for count, parts in ((30, (0.55, 1.1, 1.5)), (200, (0.55, 1.1))):
        seconds = np.random.default_rng(2).choice(["10", "10", "15", "20", "30"], count)
        pairs = []
        for name, own in (("plain", [""] * count), ("mixed", seconds)):
            (folder / name).mkdir(exist_ok=True)
            rows = [
                one | {"spot_seconds": s} for one, s in zip(random_orders(count), own, strict=True)
            ]
            pairs.append(books(folder / name, rows, FLIGHT, *parts))
        for name, plain, mixed in zip(("half sold", "sold out", "oversold"), *pairs, strict=False):
            found = medians({"plain": partial(plan, plain), "mixed": partial(plan, mixed)})
            say(
                f"{count} orders of mixed lengths, {name}", found["mixed"], "of one", found["plain"]
            )


def limit(folder):
    """All but 20 take a week or more of one screen."""
    rng, many = np.random.default_rng(0), list(random_orders(10_000))
    for order in many[20:]:
        order |= {"attributes": "", "screens": f"synthetic-{rng.integers(240) + 1:04}"}
    for name, book in zip(
        ("half sold", "sold out"), books(folder, many, FLIGHT, 0.55, 1.1), strict=True
    ):
        command("load", "advertisers", book, "--replace")
        seconds, megabytes = command("plan", "--flight", FLIGHT)
        [run] = fbsa_db.list_runs(limit=1)
        print(
            f"10,000 orders, {name}: {seconds:.0f} s, {megabytes:,.0f} MB,",
            f"{run['satisfied']:,} met",
            flush=True,
        )


def fits(folder):
    fills = [
        [planned(instance, method=method).fill.min() for method in METHODS]
        for instance in map(book_that_fits, range(10_000, 11_000))
    ]
    missed = (np.min(fills, axis=1) < 1).sum()
    print(f"Of 1,000 books that fit, {missed} are not met; the worst fill is {np.min(fills):.5f}")


def whole_ads(folder):
    seeds = range(10_000, 10_500)
    for name, units in (
        ("contracts", (PLAYS, PLAYS, SHARE)),
        ("all", MIXED),
        ("impressions", (IMPRESSIONS,)),
    ):
        fills = np.array(
            [
                planned(book_in_whole_ads(seed, units=units), method=METHODS[seed % 3]).fill.min()
                for seed in seeds
            ]
        )
        print(
            f"Of 500 books in whole ads, for {name}: {(fills < MET).sum()} not met,",
            f"worst {fills.min():.4f}",
            flush=True,
        )
    fills = np.array(
        [planned(sold_out(seed), method=METHODS[seed % 3]).fill.min() for seed in seeds[:200]]
    )
    print(f"Of 200 answers of avails: {(fills < MET).sum()} not met, worst {fills.min():.4f}")


def main():
    with scratch_server(), tempfile.TemporaryDirectory() as folder:
        load_city(Path(folder))
        for part in (sold, orders, limit, lengths, fits, whole_ads):
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                part(Path(folder))


if __name__ == "__main__":
    main()
