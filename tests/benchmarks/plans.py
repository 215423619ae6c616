"""Plans on weeks they have not seen, and their speed: python -m tests.benchmarks.plans [PART…]"""

import sys
import tempfile
from dataclasses import replace
from datetime import date, timedelta

import fbsa_db
from fbsa_db.db import incidence
from fbsa_db.db.connection import transaction
from fbsa_db.forecast.history import DAY
from fbsa_db.services.plan.history import AudienceHistory
from fbsa_db.services.plan.inventory import read_inventory
from fbsa_db.services.study.flights import fly, summary
from fbsa_db.settings import PlanSettings
from tests.benchmarks.common import command, load_new_york, scratch_server, timed

FIRSTS = ("2012-05-01", "2012-05-29", "2012-10-22", "2012-11-19", "2013-01-07")
MARKETS = {"kiosks": "nyc/kiosks.csv", "shelters": "forms/nyc_bus_shelters.csv"}
LOOPS = {1: "none", 6: "60s"}
SEEDS = 3


def flight_from(first, days=28):
    return date.fromisoformat(first), date.fromisoformat(first) + timedelta(days=days - 1)


def flown(market, first, seed, other_people):
    with transaction() as connection:
        inventory = read_inventory(
            connection, market, PlanSettings(flight=flight_from(first), seed=seed)
        )
        snapshot = inventory.snapshot
        history = incidence.pull_history(
            connection, snapshot.market, snapshot.question, snapshot.billboards
        )
    if other_people:  # One half of the panel before the flight, and the other half in it.
        kept = (history.trajectories % 2 == 0) == (history.firsts // DAY < inventory.days[0])
        columns = "billboards", "trajectories", "firsts", "lasts"
        history = replace(history, **{name: getattr(history, name)[kept] for name in columns})
    return fly(inventory, AudienceHistory(history))


def flights(connection):
    print("| Market | Positions | People | Worst | Mean | ÷ best | Fair | Miss | Same again |")
    for market in MARKETS:
        for positions, loop in LOOPS.items():
            fbsa_db.set_market(market, loop=loop)
            for other_people in (False, True):
                each = [
                    [flown(market, first, seed, other_people) for first in FIRSTS]
                    for seed in range(SEEDS)
                ]
                found = summary([one for five in each for one in five])
                fairness = min(one.fairness for five in each for one in five)
                print(
                    f"| {market} | {positions} | {'others' if other_people else 'same'} |"
                    f" {found['gain_over_chance']:+.1%} | {found['mean_gain_over_chance']:+.1%} |"
                    f" {found['worst_to_best']:.3f} | {fairness:.3f} |"
                    f" {found['promise_miss']:.1%} | {found['same_again_miss']:.1%} | By seed:",
                    *(
                        "{gain_over_chance:+.1%} {worst_to_best:.3f};".format(**summary(five))
                        for five in each
                    ),
                    flush=True,
                )


def ranges(connection):
    print("| Market | Positions | Flights | Held | Width | ÷ delivered | Miss | Same again |")
    for market in MARKETS:
        for positions, loop in LOOPS.items():
            fbsa_db.set_market(market, loop=loop)
            print(
                f"| {market} | {positions} |",
                "{flights} | {range_held:.0%} | {range_width:.0%} | {promised_to_delivered:.2f} |"
                " {promise_miss:.1%} | {same_again_miss:.1%} |".format(
                    **fbsa_db.backtest(market, plan=True).plans[0]
                ),
                flush=True,
            )


def speed(connection):
    fbsa_db.set_market("kiosks", loop="60s")
    flags = "plan", "--market", "kiosks", "--flight", "2013-03-01..2013-03-28"
    command(*flags, "--until", "2013-01-01")  # Compiles.
    seconds, megabytes = command(*flags)
    run_id = fbsa_db.list_runs(limit=1)[0]["run_id"]
    rows = f"SELECT * FROM fbsa_report.allocation WHERE run_id = {run_id}"
    connection.execute(f"CREATE TABLE copied AS {rows} LIMIT 0")
    connection.execute(
        "ALTER TABLE copied ADD PRIMARY KEY (run_id, billboard, slot_index, advertiser)"
    )
    with tempfile.TemporaryFile() as file:
        with connection.cursor().copy(f"COPY ({rows}) TO STDOUT (FORMAT BINARY)") as copy:
            file.writelines(copy)

        def copy_in():
            file.seek(0)
            with connection.cursor().copy("COPY copied FROM STDIN (FORMAT BINARY)") as copy:
                while block := file.read(2**20):
                    copy.write(block)

        baseline, _ = timed(copy_in)
    [count] = connection.execute("SELECT count(*) FROM copied").fetchone()
    audit, _ = timed(lambda: fbsa_db.audit(run_id))
    print(
        f"plan {seconds:.1f} s, {megabytes:.0f} MB; COPY of its {count:,} rows {baseline:.1f} s;"
        f" ratio {seconds / baseline:.2f}; audit {audit:.1f} s"
    )


def main():
    with scratch_server() as connection:
        for market, file in MARKETS.items():
            load_new_york(market, file)
        for part in (speed, flights, ranges):
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                part(connection)


if __name__ == "__main__":
    main()
