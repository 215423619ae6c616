"""An owner's season, step by step. The same seed takes the same steps."""

import os
import random
import subprocess
import sys
from datetime import date, timedelta

import psycopg

import fbsa_db
from fbsa_db.db.connection import database_url
from fbsa_db.services.operate.schedules import add_schedule
from fbsa_db.services.operate.worker import Worker
from tests.season import checks
from tests.season.account import Account
from tests.season.bookkeeper import Bookkeeper
from tests.season.screens import hours_played
from tests.season.seller import Seller
from tests.season.town import SCREENS, TOWER, load_town
from tests.support import wait_for

# Each is some days before the clocks change.
STARTS = date(2025, 3, 17), date(2025, 10, 13)
WINDOW = 7
NO_ROLL = 5  # That night the worker is down.
NEVER = date.max


class Season(Seller, Bookkeeper):
    """Odd seeds have outages. Every third has no reach, and only ads of one position.

    Call `play` on an empty database.
    """

    def __init__(self, seed, days):
        self.seed, self.length, self.rng = seed, days, random.Random(seed)
        self.today = self.opening = STARTS[seed // 2 % 2]
        self.has_outages, self.is_linear, self.gaps = seed % 2 == 1, seed % 3 == 0, []
        self.account, self.orders, self.ids, self.steps = Account(), {}, {}, []
        self.logs, self.past, self.loops, self.planned_to = {}, {}, {}, None
        self.is_quiet, self.moves, self.played = False, [], None
        self.money_rng, self.bookings, self.closed = random.Random(-1 - seed), {}, {}
        self.tolerance, self.made_good = 0.9 if seed % 4 == 3 else 1, None

    def play(self):
        try:
            with psycopg.connect(database_url(), autocommit=True) as self.connection:
                self._set_day(self.today)
                load_town(self.today, self.tolerance)
                add_schedule(
                    "nightly", "0 22 * * *", "default", kind="roll", days=WINDOW, publish_at_fill=0
                )
                for number in range(self.length):
                    self._day(number)
                self._end()
        except Exception as error:
            replay = f"python -m tests.season --seed {self.seed} --seasons 1 --days {self.length}"
            error.add_note("\n".join([*self.steps, f"To replay these steps: {replay}"]))
            raise

    def sql(self, statement, *values):
        cursor = self.connection.execute(statement, values or None)
        return cursor.fetchall() if cursor.description is not None else None

    def _day(self, number):
        for _ in range(4 if number == 1 else 0):
            self._step(self._sell)
        chances = {self._sell: 0.35, self._amend: 0.15, self._rename: 0.1, self._cancel: 0.04}
        for step, chance in (chances | {self._confirm: 0.2, self._prune: 0.05}).items():
            # What is sold for tomorrow needs tonight's roll.
            if number not in (0, NO_ROLL) and self.rng.random() < chance:
                self._step(step)
        if number == 2 or (number not in (0, NO_ROLL) and self.money_rng.random() < 0.12):
            self._step(self._book)
        if self.money_rng.random() < 0.1:
            self._step(self._credit)
        if self.today.day in (2, 9) and number > self.today.day:
            self._step(self._close)
        if self.has_outages and self.account.aired and self.rng.random() < 0.05:
            self._step(self._block)
        for day in self.logs.pop(self.today, []):
            self._step(lambda day=day: self._load_logs(day))
        if self.has_outages and number != NO_ROLL and number % 4 == 3:
            self._step(self._make_good)
        if number != NO_ROLL:
            self._step(self._killed_roll if number == 9 else self._roll, has_rolled=True)
        self._air()
        self._air_bookings()
        self._set_day(self.today + timedelta(1))

    def _end(self):
        for day in sorted(day for due in self.logs.values() for day in due):
            self._step(lambda day=day: self._load_logs(day))
        if not self.has_outages:
            checks.every_accepted_order_ends_met(self)

    def _set_day(self, day):
        self.today = day
        os.environ["FBSA_TODAY"] = str(day)
        self.sql("SELECT set_config('fbsa.today', %s, false)", str(day))

    def _step(self, act, has_rolled=False):
        self.steps.append(f"{self.today}:")
        may_change = act() or NEVER
        self.past = checks.the_ledger_is_the_account(self, may_change)
        checks.each_order_has_earned_its_part(self)
        self._check_money()
        if has_rolled:
            checks.a_make_good_is_met(self, self.made_good)
            self.made_good = None
            checks.screens_and_files_add_up(self)
            self.planned_to = self.today + timedelta(WINDOW)
            loops = checks.every_day_has_one_whole_plan(
                self, self.opening + timedelta(1), self.planned_to
            )
            checks.no_ad_is_out_of_its_terms(self, loops)
            checks.nobody_is_short_while_time_is_unsold(self, loops)
            moved = [
                key for key in loops.keys() & self.loops.keys() if loops[key] != self.loops[key]
            ]
            assert not [key for key in moved if self.is_quiet or key[2].date() == self.today]
            self.moves.append(len(moved) / len(loops))
            self.loops, self.is_quiet = loops, True

    def _say(self, text, is_quiet=False):
        self.steps[-1] += f" {text}"
        self.is_quiet &= is_quiet

    # The operator

    def _roll(self):
        way = self.rng.choice(["command", "sql", "schedule"])
        self._say(f"roll by {way}", is_quiet=True)
        if way == "command":
            fbsa_db.roll(days=WINDOW, publish=True)
        elif way == "sql":
            self.sql("SELECT fbsa.publish(%s)", fbsa_db.roll(days=WINDOW).run_id)
        else:
            self.sql("UPDATE fbsa.schedule SET next_at = now()")
            self._drain()

    def _killed_roll(self):
        self._say("roll by a worker that is killed", is_quiet=True)
        self.sql("UPDATE fbsa.schedule SET next_at = now()")
        command = [sys.executable, "-m", "fbsa_db", "worker"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as worker:
            try:
                wait_for(lambda: self.sql("SELECT FROM fbsa.run WHERE status = 'running'"))
            finally:
                worker.kill()
        self.sql("UPDATE fbsa.run SET lease_ends_at = now() WHERE status = 'running'")
        self._drain()

    def _drain(self):
        Worker(lambda event, **details: None).work(drain=True)
        [(outcome,)] = self.sql("SELECT last_outcome FROM fbsa_report.job")
        assert outcome.startswith("Published"), outcome

    def _prune(self):
        self._say("prune", is_quiet=True)
        self.sql("SELECT fbsa.prune_runs('default', '0')")

    def _block(self):
        """A day of the past on which all was down, and of which no log will come."""
        days = [
            day for day in self.account.aired if day < self.today and day not in self.account.logged
        ]
        if not days:
            return self._say("nothing to block", is_quiet=True)
        day = self.rng.choice(days)
        self._say(f"block {day}")
        screens = [*SCREENS, TOWER]
        fbsa_db.load_bookings(
            [{"billboard": one, "start": str(day), "end": str(day)} for one in screens]
        )
        self.account.blocked[day], self.account.dark[day] = set(screens), set(screens)
        return day

    # The screens

    def _air(self):
        """Today is played again when its plan or an order's status has changed."""
        loops = {key: one for key, one in self.loops.items() if key[2].date() == self.today}
        state = loops, [one.id for one in self.orders.values() if one.status == "booked"]
        if not loops or state == self.played:
            return
        is_new, self.played = self.today not in self.account.aired, state
        self.account.aired[self.today] = hours_played(self, loops)
        if is_new:
            if self.has_outages and self.rng.random() < 0.25:
                self.account.dark[self.today] = {self.rng.choice(["Piazza", "Station"])}
            if self.has_outages and self.money_rng.random() < 0.15:
                self.account.dark[self.today].add(TOWER)
            delay = 7 if len(self.account.aired) == 3 else self.rng.choice([1, 1, 1, 2, 3])
            for more in range(self.rng.choice([1, 1, 2])):
                self.logs.setdefault(self.today + timedelta(delay + more), []).append(self.today)

    def _load_logs(self, day):
        account = self.account
        screens = [
            name
            for name, one in SCREENS.items()
            if one.sends_logs and name not in account.dark[day]
        ]
        screens += [TOWER] * (TOWER not in account.dark[day])
        self._say(
            f"logs of {day} from {screens}", is_quiet=day in account.logged or not account.dark[day]
        )
        rows = [
            {"screen": one.screen, "creative": file, "time": one.starts_at.isoformat()}
            | {"plays": plays}
            | ({"duration": plays * one.length} if day.day % 2 else {})
            for one in account.played(day)
            for file, plays in one.files.items()
            if one.screen in screens
        ]
        rows += self._tower_logs(day) if TOWER in screens else []
        # Filler shows that a screen was on to the end of its day.
        rows += [
            {"screen": screen, "creative": "filler.jpg", "time": moment.isoformat(), "plays": 1}
            for screen, moment in self.sql(
                "SELECT unnest(%s::text[]), timezone('Europe/Rome', %s + time '23:00')",
                screens,
                day,
            )
        ]
        if rows:
            column = {"total_seconds": "duration"} if "duration" in rows[0] else {}
            fbsa_db.load_plays(rows, column=column)
            account.logged.add(day)
        return day
