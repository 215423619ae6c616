"""A roll beside a plan, and as the ledger grows: python -m tests.benchmarks.rolls [SCREENS]"""

import os
import sys
import tempfile
from datetime import date, timedelta

import numpy as np
import pyarrow as pa

import fbsa_db
from fbsa_db.db.connection import transaction
from fbsa_db.db.measuring import measure_reach
from fbsa_db.services.study.synthetic import City
from tests.benchmarks.common import command, scratch_server, settle, timed

TODAY, ORDERS, DISTRICTS = date(2025, 3, 3), 200, 10
# Hourly counts of a day's plan, but for the screens that are dark.
LOG = """
    SELECT billboard, advertiser, starts_local AS time, count(*) * 60 AS plays
    FROM fbsa_report.current_playlist
    WHERE starts_local >= '{day}' AND starts_local < '{day}'::date + 1 AND advertiser IS NOT NULL
        AND abs(hashtext(billboard || '{day}')) % 100 >= {dark}
    GROUP BY 1, 2, 3
"""
# One more night's rows, copied from those of the first day, so many days `back`.
EARLIER_NIGHT = """
    INSERT INTO fbsa.run OVERRIDING SYSTEM VALUE
    SELECT c.* FROM fbsa.run AS r, jsonb_populate_record(r, jsonb_build_object(
        'id', -{back}, 'flight_first', r.flight_first - {back}, 'is_trimmed', true,
        'flight_last', r.flight_last - {back}, 'incidence_id', NULL,
        'grid_id', fbsa.slot_grid_for(
            'UTC', 'dated', 3600, r.flight_first - {back}, r.flight_last - {back} + 1
        )
    )) AS c WHERE r.id = {run};
    UPDATE copied_run_advertiser SET run_id = -{back};
    UPDATE copied_run_billboard SET run_id = -{back};
    UPDATE copied_plan_billboard SET run_id = -{back};
    UPDATE copied_plan_order SET run_id = -{back};
    UPDATE copied_plan_day SET run_id = -{back}, day = '{day}'::date - {back};
    UPDATE copied_plan_order_day SET run_id = -{back}, day = day - 1;
    UPDATE copied_order_day SET day = '{day}'::date - {back};
    UPDATE copied_logged_day SET day = '{day}'::date - {back};
    UPDATE copied_logged_ad SET day = '{day}'::date - {back};
    {inserts}
    INSERT INTO fbsa.play
    SELECT load_id, market_id, billboard_id, starts_at - interval '{back} d',
        ends_at - interval '{back} d', plays, advertiser, order_id
    FROM copied_play;
    INSERT INTO fbsa.publication (market_id, run_id, starts_at, ends_at)
    VALUES (1, -{back}, '{day}'::date - {back}, '{day}'::date - {back} + 1);
    INSERT INTO fbsa.ledger_day (market_id, day, run_id, logged_until)
    VALUES (1, '{day}'::date - {back}, -{back}, '{day}'::date - {back} + 1);
"""
BY_RUN = "run_advertiser", "run_billboard", "plan_billboard", "plan_order", "plan_order_day"
BY_DAY = "order_day", "logged_day", "logged_ad"


def load_market(screens):
    city = City(screens, people=10 * screens, visit_count=250 * screens)
    billboards = city.billboards()
    districts = np.argsort(np.argsort(billboards["longitude"])) * DISTRICTS // screens
    fbsa_db.load_billboards(
        billboards.append_column("District", pa.array([f"D{one}" for one in districts])),
        timezone="UTC",
    )
    fbsa_db.load_trajectories(pa.concat_tables(city.visits()), timezone="UTC")
    fbsa_db.set_market(loop="60s")


def load_book(screens, orders=ORDERS):
    """Half of it runs from tomorrow. The rest begins later, and all of it ends within a year."""
    rng, rows = np.random.default_rng(0), []
    for number in range(orders):
        first = 1 + (number % 2) * int(rng.integers(300))
        days = min(int(rng.integers(28, 365)), 365 - first)
        unit = ("impressions", "plays", "reach", "impressions", "plays", "share", "reach")[
            number % 7
        ]
        districts = rng.choice(DISTRICTS, rng.choice([1, 3, DISTRICTS]), replace=False)
        is_daytime, is_weekdays = rng.random(2) < 0.25
        part = (
            rng.uniform(0.004, 0.012) * (0.5 if is_daytime else 1) * (5 / 7 if is_weekdays else 1)
        )
        demand = {
            "impressions": part * days * screens * 7,
            "plays": part * days * screens * 8640 / 2,
            "reach": part * days**0.6 * screens * 6,
        }.get(unit, "1%")
        rows.append(
            {"name": f"Order {number}", "unit": unit, "demand": str(demand), "budget": 1000}
            | {"start": str(TODAY + timedelta(first)), "end": str(TODAY + timedelta(first + days))}
            | {"attributes": "District=" + "|".join(f"D{one}" for one in districts)}
            | {"hours": "07:00-19:00" * int(is_daytime), "days": "mon-fri" * int(is_weekdays)}
        )
    fbsa_db.load_advertisers(rows)


def set_day(connection, number):
    os.environ["FBSA_TODAY"] = str(day := TODAY + timedelta(number))
    connection.execute(f"SET fbsa.today = '{day}'; SET timezone = 'UTC'")
    return day


def log(connection, day, dark):
    """Gives the seconds that its load takes."""
    statement = f"COPY ({LOG.format(day=day, dark=dark)}) TO STDOUT (FORMAT csv, HEADER)"
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        with connection.cursor().copy(statement) as copy:
            file.writelines(copy)
        file.flush()
        return command("load", "plays", file.name)[0]


def rolled(what, baseline):
    seconds, megabytes = command("roll", "--publish")
    notes = fbsa_db.list_runs(limit=1)[0]["notes"].splitlines()
    moved = [
        line.split(" on, ")[1].split(" from")[0] for line in notes if "positions moved" in line
    ]
    print(
        f"| {what} | {seconds:.1f} s | {seconds / baseline:.2f} | {megabytes:,.0f} MB |",
        *moved,
        flush=True,
    )
    return seconds


def sizes(connection):
    return dict(
        connection.execute(
            "SELECT relname, pg_total_relation_size(oid) FROM pg_class"
            " WHERE relnamespace = 'fbsa'::regnamespace AND relkind = 'r'"
        )
    )


def lengthen(connection, run_id, day, backs):
    """As if the orders that run had begun so many nights earlier, each with its roll and logs."""
    copies = dict.fromkeys(BY_RUN, f"run_id = {run_id}")
    copies |= {"plan_day": f"run_id = {run_id} AND day = '{day}'"}
    copies |= dict.fromkeys(BY_DAY, f"day = '{day}'")
    inserts = "".join(f"INSERT INTO fbsa.{name} TABLE copied_{name};" for name in copies)
    for name, rows in (copies | {"play": f"starts_at::date = '{day}'"}).items():
        connection.execute(
            f"DROP TABLE IF EXISTS copied_{name};"
            f" CREATE TEMP TABLE copied_{name} AS SELECT * FROM fbsa.{name} WHERE {rows}"
        )
    connection.execute("UPDATE copied_plan_billboard SET seen = NULL")  # As when it is pruned.
    connection.execute(f"UPDATE copied_plan_order_day SET day = day - {backs[0] - 1}, reach = NULL")
    connection.execute("SET session_replication_role = replica")  # No triggers.
    for back in backs:
        connection.execute(EARLIER_NIGHT.format(run=run_id, day=day, back=back, inserts=inserts))
        connection.execute(f"VACUUM {', '.join(f'copied_{name}' for name in copies)}")
    connection.execute(
        f"""UPDATE fbsa.order_day SET is_measured = FALSE
        WHERE places IS NOT NULL AND order_id IN (
            SELECT id FROM fbsa.advertiser WHERE unit = 'reach'
        );
        SELECT fbsa.add_up(ARRAY(SELECT id FROM fbsa.advertiser), '-infinity');
        SELECT fbsa.keep_totals(1, ARRAY(SELECT id FROM fbsa.advertiser), '-infinity');
        CREATE TEMP TABLE had AS
        SELECT id, fbsa.had_before(id, unit, '{day}'::date - {backs[0] - 1}) AS more
        FROM fbsa.advertiser"""
    )
    with transaction() as other:
        measure_reach(other)
    connection.execute(
        f"""UPDATE fbsa.advertiser AS a SET starts_on = starts_on - {len(backs)}, demand = CASE unit
            WHEN 'share' THEN demand
            WHEN 'reach' THEN greatest(demand, 1.1 * fbsa.had_before(a.id, unit, 'infinity'))
            ELSE demand + more
        END
        FROM had WHERE had.id = a.id AND starts_on <= '{day}';
        UPDATE fbsa.order_terms AS t SET starts_on = a.starts_on, demand = a.demand
        FROM fbsa.advertiser AS a WHERE a.id = t.order_id;
        DROP TABLE had; RESET session_replication_role"""
    )


def main():
    screens = int(sys.argv[1]) if sys.argv[1:] else 2000
    with scratch_server() as connection:
        set_day(connection, 0)
        load_market(screens)
        load_book(screens)
        settle(connection)
        flight = f"{TODAY + timedelta(1)}..{TODAY + timedelta(14)}"
        for _ in range(2):  # The first also finds who passes which billboard.
            baseline, megabytes = command("plan", "--flight", flight, "--leftover", "unsold")
        print(f"| A plan of the 14 days | {baseline:.1f} s | 1 | {megabytes:,.0f} MB |", flush=True)
        rolled("The first roll", baseline)
        first_roll, first_day = fbsa_db.list_runs(limit=1)[0]["run_id"], set_day(connection, 1)
        rolled("A roll with no news", baseline)
        set_day(connection, 2)
        print(f"A day's logs take {log(connection, first_day, 3):.1f} s.")
        rolled("A roll after 3% of the screens were dark", baseline)

        found, number = {}, 2
        for nights, backs in ((30, range(1, 28)), (365, range(28, 361))):
            lengthen(connection, first_roll, first_day, backs)
            settle(connection)
            times = []
            for _ in range(2):
                log(connection, set_day(connection, number := number + 1) - timedelta(1), 20)
                times.append(rolled(f"A roll after {nights}", baseline))
            query = timed(lambda: connection.execute("TABLE fbsa_report.ledger").fetchall(), 9)[0]
            print(f"| A query of ledger after {nights} | {1000 * query:.0f} ms |", flush=True)
            found[nights] = min(times), query, sizes(connection)
        (roll, query, before), (later_roll, later_query, after) = found.values()
        print(f"365 ÷ 30: a roll {later_roll / roll:.2f}, a query {later_query / query:.2f}")
        for name in sorted(after, key=lambda name: before[name] - after[name])[:8]:
            print(f"{name}: {(after[name] - before[name]) / 335 / 2**20:.2f} MB a night")


if __name__ == "__main__":
    main()
