"""How long a seller waits: python -m tests.benchmarks.selling [PART…]

Questions go through `CALL` to a real worker. `cold` needs this project's git history.
"""

import json
import os
import random
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np

import fbsa_db
from tests.benchmarks import planner, rolls
from tests.benchmarks.common import command, released, say, scratch_server, settle, timed

UNITS = "impressions", "plays", "share", "reach"
# Of an even split of what is open to each order: half sold, sold out, and oversold.
PARTS = 0.5, 0.9, 1.6
# Per unit: what makes the large book fit, with over half of the time sold.
FITTING = "CASE unit WHEN 'impressions' THEN 0.12 WHEN 'reach' THEN 0.15 ELSE 0.5 END"


def questions(count, tomorrow, days, places, seed=0):
    """For a week or two within so many days, in every unit. Half of them target hours or places."""
    rng = random.Random(seed)
    for number in range(count):
        first = tomorrow + timedelta(rng.randrange(days - 13))
        flight = f"{first}..{first + timedelta(rng.choice([6, 6, 13]))}"
        asked = {"flight": flight, "unit": UNITS[number % 4]}
        asked |= {"hours": rng.choice([None, "07:00-10:00"])}
        asked |= {"attributes": rng.choice([None, *places])}
        yield {name: value for name, value in asked.items() if value}


@contextmanager
def worker():
    line = [sys.executable, "-m", "fbsa_db", "worker"]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.terminate()


def call(connection, procedure, flags):
    """Its seconds, and the answer."""
    statement = f"CALL fbsa_sell.{procedure}('default', %s)"
    return timed(lambda: connection.execute(statement, [json.dumps(flags)]).fetchone()[0])


def set_day(connection, day):
    os.environ["FBSA_TODAY"] = str(day)
    connection.execute(f"SET fbsa.today = '{day}'")


def report(what, times, baseline_name, baseline):
    say(f"{what} (slowest {max(times):.1f} s)", np.median(times), baseline_name, baseline)


def sellers_day(connection, asked, baseline, sells=True):
    """Each question is new. Then a hundredth of each answer is booked, and another is asked."""
    first = call(connection, "avails", next(asked()))[0]
    print(f"| The worker's first answer | {first:.1f} s |", flush=True)
    answers = [(one, *call(connection, "avails", one)) for one in asked(seed=1)]
    report("A new question", [seconds for _, seconds, _ in answers], "a roll", baseline)
    if not sells:
        return
    saves, after = [], []
    for number, ((one, _, answer), other) in enumerate(zip(answers, asked(seed=2), strict=True)):
        terms = {"name": f"Sale {number}", "demand": max(answer["free"] / 100, 0.001)}
        saves.append(call(connection, "save_order", one | terms | {"overbook": True})[0])
        after.append(call(connection, "avails", other)[0])
    report("Saving an order", saves, "a roll", baseline)
    report("A new question just after that", after, "a roll", baseline)
    connection.execute("DELETE FROM fbsa.advertiser WHERE name LIKE 'Sale %'")


def city_books(connection, folder):
    set_day(connection, planner.FIRST - timedelta(1))
    planner.load_city(folder)
    return planner.books(folder, list(planner.random_orders(30)), planner.FLIGHT, *PARTS)


def city_questions(count, seed=0):
    return questions(count, planner.FIRST, planner.DAYS, ["Side=E"], seed)


def warm(connection, folder):
    for part, book in zip(PARTS, city_books(connection, folder), strict=True):
        fbsa_db.load_advertisers(book, replace=True)
        settle(connection)
        print(f"240 screens and 30 orders, at {part} of an even split")
        baseline = command("roll")[0]
        with worker():
            sellers_day(connection, partial(city_questions, 20), baseline)


def cold(connection, folder):
    books = city_books(connection, folder)
    with released(planner.LAST_RELEASE) as using_it:
        with using_it():
            planner.load_city(folder)
        for part, book in zip(PARTS, books, strict=True):
            ours, theirs = [], []
            command("load", "advertisers", book, "--replace")
            with using_it():
                command("load", "advertisers", book, "--replace")
            # The first may have to compile, or find the worker cold.
            lines = [
                ["avails", *(word for name, one in asked.items() for word in (f"--{name}", one))]
                for asked in city_questions(9)
            ]
            for line in lines:
                ours.append(command(*line)[0])
                with using_it():
                    theirs.append(command(*line)[0])
            with worker():
                call(connection, "avails", next(city_questions(1, seed=1)))
                helped = [command(*line)[0] for line in lines]
            print(f"From a cold shell, at {part} of an even split")
            for what, times in (("With no worker", ours), ("With a worker", helped)):
                report(what, times[1:], planner.LAST_RELEASE, np.median(theirs[1:]))


def large(connection, _):
    set_day(connection, rolls.TODAY)
    rolls.load_market(2000)
    rolls.load_book(2000, 500)
    places = ["District=D1", "District=D2|D3|D4"]
    asked = partial(questions, 12, rolls.TODAY + timedelta(1), 200, places)
    for what, scale in (("fits", FITTING), ("is oversold", f"1 / {FITTING}")):
        connection.execute(f"UPDATE fbsa.advertiser SET demand = demand * {scale}")
        settle(connection)
        print(f"2,000 screens and 500 orders over a year, in a book that {what}")
        baseline = min(command("roll")[0] for _ in range(2))
        with worker():
            sellers_day(connection, asked, baseline, sells=what == "fits")


def main():
    for part in (warm, cold, large):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            with scratch_server() as connection, tempfile.TemporaryDirectory() as folder:
                part(connection, Path(folder))


if __name__ == "__main__":
    main()
