"""The commands that are killed, and what each must leave behind."""

import hashlib
import json
import shutil
import subprocess
import sys
from datetime import datetime, timedelta
from itertools import product

from tests.chaos import town
from tests.chaos.town import DAYS, FLIGHT, ORDERS, POSITIONS, SCREENS, fbsa, sql, value
from tests.support import wait_for, write_csv

# What runs keep for later runs. It may outlive a killed one, which the next run's result tests.
_KEPT = {"incidence", "incidence_billboard", "slot_grid", "slot"}


class Job:
    """`prepare`, then the command, then `is_done`; if it is not, `repeat`; then `tidy`."""

    may_keep = frozenset()  # Tables that may change though the command left nothing else.
    arguments = ()

    def prepare(self):
        self.before = town.tables()

    def is_done(self):
        """True if the work is whole, False if it is absent. Anything else fails."""
        now = town.tables()
        if all(now[name] == self.before[name] for name in now.keys() - self.may_keep):
            return False
        self.check_whole()
        return True

    def repeat(self):
        fbsa(*self.arguments)

    def check_whole(self):
        raise NotImplementedError

    def check_published(self, expected):
        assert town.on_air() == expected, "a published plan changed"

    def tidy(self):
        fbsa("db", "prune", "--runs", "0")


class Load(Job):
    """`amounts` says by how much each query's answer grows, as worked out from the file's rows."""

    def __init__(self, kind, path, rows, amounts):
        self.kind, self.path, self.rows, self.amounts = kind, path, rows, amounts
        self.arguments = "load", kind, path

    def measure(self):
        return [value(query) or 0 for query in self.amounts]

    def prepare(self):
        self.without, self.last_load = self.measure(), town.newest("load")
        super().prepare()

    def check_whole(self):
        added = [now - then for now, then in zip(self.measure(), self.without, strict=True)]
        assert added == list(self.amounts.values()), f"added {added}"
        loads = sql("SELECT kind, rows_read FROM fbsa.load WHERE id > %s", self.last_load)
        assert loads == [(self.kind, self.rows)], f"recorded {loads}"

    def tidy(self):
        fbsa("load", "undo", town.newest("load"))
        assert self.measure() == self.without


class Undo(Job):
    def __init__(self, load):
        self.load = load

    def prepare(self):
        self.load.prepare()
        self.load.repeat()
        self.arguments = "load", "undo", town.newest("load")
        super().prepare()

    def check_whole(self):
        assert self.load.measure() == self.load.without, "part of the load is left"
        assert value("SELECT undone_at FROM fbsa.load WHERE id = %s", self.arguments[-1])


class Results:
    """Holds runs against their expected size, their audit, and the first of their name."""

    def __init__(self):
        self.firsts = {}

    def check(self, run_id, name):
        [(status, kind)] = sql("SELECT status, kind FROM fbsa.run WHERE id = %s", run_id)
        assert status == "succeeded", f"run {run_id} is {status}"
        audit = sql("SELECT agrees FROM fbsa_report.audit(%s)", run_id)
        assert audit == [(True,)] * ORDERS, f"the audit of run {run_id} gives {audit}"
        table, column, size = ("assignment", "owners", (SCREENS, SCREENS * 24))
        if kind == "plan":
            table, column = "plan_day", "holders"
            size = SCREENS * DAYS, SCREENS * DAYS * 24 * POSITIONS
        own = f"FROM fbsa.{table} AS t WHERE run_id = %s"
        [found] = sql(f"SELECT count(*), sum(cardinality({column})) {own}", run_id)
        assert found == size, f"run {run_id} has {found} rows and slots"
        slots = town.digest(f"SELECT to_jsonb(t) - 'run_id' {own}", run_id)
        assert slots == self.firsts.setdefault(name, slots), f"run {run_id} came out differently"


class Run(Job):
    may_keep = _KEPT

    def __init__(self, *arguments):
        self.arguments, self.results = arguments, Results()

    def prepare(self):
        self.last_run = town.newest("run")
        super().prepare()

    def check_whole(self):
        [(run_id,)] = sql("SELECT id FROM fbsa.run WHERE id > %s", self.last_run)
        self.results.check(run_id, "run")


class Publish(Job):
    def prepare(self):
        self.old, self.other = town.published()
        fbsa("plan", "--flight", FLIGHT, "--leftover", "unsold")
        self.new = town.newest("run")
        self.arguments = "publish", self.new, "--replace", self.old
        super().prepare()

    def check_whole(self):
        assert town.published() == [self.new, self.other]

    def check_published(self, expected):
        if town.published()[0] == self.old:
            super().check_published(expected)
        assert town.on_air()[0] == expected[0], "a published plan lacks slots"

    def tidy(self):
        fbsa("publish", self.old, "--replace", self.new)
        super().tidy()


class Work(Job):
    """A worker with a queued run, and a due schedule whose plan replaces its last one."""

    arguments = "worker", "--drain", "--lease", 3

    def __init__(self):
        self.results = Results()

    def prepare(self):
        self.last_run = town.newest("run")
        request = json.dumps({"kind": "plan", "radius": 120, "flight": FLIGHT})
        sql("SELECT fbsa.request_run('default', %s)", request)
        sql("UPDATE fbsa.schedule SET next_at = now()")

    def is_done(self):
        runs = sql("SELECT id, status FROM fbsa.run WHERE id > %s ORDER BY id", self.last_run)
        is_due = value("SELECT next_at <= now() FROM fbsa.schedule")
        assert len(runs) == 2 - is_due, f"a firing must queue one run: {runs}"
        for (run_id, status), name in zip(runs, ("queued", "fired"), strict=False):
            if status in ("queued", "running"):
                for table in ("run_advertiser", "run_billboard", "plan_day", "publication"):
                    assert not sql(f"SELECT FROM fbsa.{table} WHERE run_id = %s", run_id), table
            else:
                self.results.check(run_id, name)
                assert (run_id in town.published()) == (name == "fired")
        return [status for _, status in runs] == ["succeeded"] * 2

    def repeat(self):
        wait_for(lambda: not sql("SELECT FROM fbsa.run WHERE lease_ends_at >= now()"))
        # Not in this process, whose signals it would take over.
        subprocess.run(command_line(self.arguments), check=True, stdout=subprocess.DEVNULL)


class Export(Job):
    """Writes over an older file, or a folder that is not there yet."""

    _OLD = b"The last export"

    def __init__(self, folder, name, *arguments):
        self.folder, self.output, self.first = folder, folder / name, None
        self.arguments = *arguments, "--output", self.output

    def contents(self):
        found = [self.output] if self.output.suffix else self.output.glob("*")
        return {path.name: hashlib.sha256(path.read_bytes()).digest() for path in found}

    def prepare(self):
        self.folder.mkdir()
        if self.output.suffix:
            self.output.write_bytes(self._OLD)
        self.old = self.contents()

    def is_done(self):
        if (now := self.contents()) == self.old:
            return False
        self.first = self.first or now
        assert now == self.first, "the output is not that of an undisturbed export"
        if self.output.suffix == ".csv":
            rows = len(self.output.read_bytes().splitlines()) - 1
            assert rows == SCREENS * DAYS * 24 * POSITIONS, f"{rows} rows"
        assert len(now) == (1 if self.output.suffix else SCREENS + 1), f"{len(now)} files"
        return True

    def tidy(self):
        left = [path.name for path in self.folder.iterdir() if path != self.output]
        assert not left, f"{left} outlived the next export"
        shutil.rmtree(self.folder)


def command_line(arguments):
    return [sys.executable, "-m", "fbsa_db", *map(str, arguments)]


def _loads(folder, screens):
    def load(kind, header, rows, amounts):
        return Load(kind, write_csv(folder / f"{kind}.csv", header, rows), len(rows), amounts)

    def count(rows):
        return f"SELECT count(*) FROM fbsa.{rows}"

    start = datetime.fromisoformat("2025-01-06")
    visits = [
        (f"new{n % 500}", -35 + n % 97 / 1e4, 30 + n % 89 / 1e4, start + timedelta(minutes=n), "a")
        for n in range(20_000)
    ]
    boards = [(f"new{n}", -35 + n / 1e5, 30, 20, "06:00-22:00") for n in range(600)]
    orders = [(f"new{n}", 5, 100, "06:00-11:00") for n in range(300)]
    plays = list(product(screens, ("Ant", "Bee", "Cat"), town.hours("2025-02-05", 5), [7]))
    counts = list(product(screens, town.hours("2025-01-06", 28), [11]))
    return [
        load(
            "trajectories",
            "user_id,lon,lat,time,segment",
            visits,
            {count("visit"): len(visits), count("trajectory"): 500, count("segment"): 500}
            | {"SELECT visits FROM fbsa_report.market": len(visits)},
        ),
        load(
            "billboards",
            "id,lon,lat,size_m2,opening hours",
            boards,
            {count("billboard"): 600, count("opening_hours"): 600},
        ),
        load(
            "advertisers",
            "name,demand,budget,hours",
            orders,
            {count("advertiser"): 300, count("target_hours"): 300},
        ),
        load(
            "plays",
            "billboard,advertiser,time,plays",
            plays,
            {"SELECT sum(plays) FROM fbsa.play": 7 * len(plays)},
        ),
        load(
            "counts",
            "billboard,time,count",
            counts,
            {"SELECT sum(passes) FROM fbsa_report.billboard_count": 11 * len(counts)},
        ),
    ]


def all_jobs(folder, screens):
    """By kind. Runs take a radius of their own, so that they also build their incidence."""
    loads, out = _loads(folder, screens), folder / "out"
    return {
        "worker": [Work()],  # First, since it publishes the schedule's plan.
        "load": loads,
        "undo": [Undo(load) for load in loads],
        "allocate": [Run("allocate", "--radius", 150, "--cycle", "day", "--slot", "1h")],
        "plan": [Run("plan", "--radius", 150, "--flight", FLIGHT)],
        "rebalance": [Run("rebalance", 1, "--from", "2025-02-05")],
        "publish": [Publish()],
        "export": [
            Export(out, "playlist.csv", "export", 1, "--format", "playlist"),
            Export(out, "schedule.parquet", "export", 1),
            Export(out, "playlists", "export", 1, "--format", "smil"),
        ],
    }
