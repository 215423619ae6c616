"""fbsa_report.envy beside the run and its audit: python -m tests.benchmarks.envy_sql"""

import tempfile
from itertools import product
from pathlib import Path

import numpy as np

import fbsa_db
from fbsa_db.services.study.synthetic import City
from tests.benchmarks.common import (
    load_new_york,
    mix_panels,
    scratch_server,
    timed,
    write_tables,
)

HEADINGS = "Market", "Slot", "Advertisers", "Targeted", "Entries", "`envy`", "`audit`", "The run"
ENTRIES = """SELECT sum(cardinality(trajectory_ids)) FROM fbsa.incidence_billboard, fbsa.run AS r
    WHERE r.id = %s AND incidence_billboard.incidence_id = r.incidence_id"""


def orders(count, is_targeted):
    """No demand caps anything. Targeted orders all differ: each has 8 to 16 hours of its own."""
    hours = [(start, (start + length) % 24) for start in range(24) for length in range(8, 17)]
    np.random.default_rng(0).shuffle(hours)
    return [
        {"name": f"order {number}", "demand": 1e7}
        | {"hours": "{:02}:00-{:02}:00".format(*hours[number]) if is_targeted else None}
        for number in range(count)
    ]


def measure(server, market, slot, count, is_targeted):
    server.execute("DELETE FROM fbsa.advertiser")
    fbsa_db.load_advertisers(orders(count, is_targeted), market)
    making, run = timed(lambda: fbsa_db.allocate(market, slot=slot))

    def called(function):
        query = f"SELECT * FROM fbsa_report.{function}({run.run_id})"
        return timed(lambda: server.execute(query).fetchall())

    (seconds, pairs), (auditing, audit) = called("envy"), called("audit")
    # Without targeting, slots are worth to anybody what they are to their holder.
    influence = {row[0]: row[2] for row in audit}
    parts = np.array([row[3] / influence[row[1]] for row in pairs])
    assert parts.max() < 1 + 1e-9 and (is_targeted or parts.min() > 1 - 1e-9)
    [entries] = server.execute(ENTRIES, [run.run_id]).fetchone()
    case = f"| {market} | {slot} | {count} | {'yes' if is_targeted else 'no'} | {entries:,} |"
    print(case, *(f"{one:.2f} s |" for one in (seconds, auditing, making)), flush=True)


def new_york(server):
    load_new_york("New York")
    mix_panels(server)
    fbsa_db.allocate("New York")  # Compiles the loops.
    for case in product(("1h", "1min"), (20, 100), (False, True)):
        measure(server, "New York", *case)


def large(server):
    city = City(1483, 150_000, 3_000_000, 28)
    with tempfile.TemporaryDirectory() as folder:
        boards = write_tables(Path(folder, "billboards.csv"), iter([city.billboards()]))
        fbsa_db.load_billboards(boards, "Synthetic", timezone="UTC")
        visits = write_tables(Path(folder, "visits.csv"), city.visits())
        fbsa_db.load_trajectories(visits, "Synthetic")
    for is_targeted in (False, True):
        measure(server, "Synthetic", "1h", 20, is_targeted)


if __name__ == "__main__":
    with scratch_server() as connection:
        print("|", " | ".join(HEADINGS), "|\n" + "|---" * len(HEADINGS) + "|")
        new_york(connection)
        large(connection)
