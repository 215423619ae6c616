"""Small helpers that tests and benchmarks share."""

import csv
import os
import pwd
import shutil
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

import psutil
from psycopg.conninfo import conninfo_to_dict

from fbsa_db.allocation.entries import instance_of
from fbsa_db.db import incidence
from fbsa_db.db.connection import transaction
from fbsa_db.db.inventory import probabilities_of
from fbsa_db.services.allocate.snapshot import take_snapshot
from fbsa_db.services.sell.answering import Answerer
from fbsa_db.settings import RunSettings, checked

ROOT = Path(__file__).resolve().parents[1]


def shared_folder():
    given = os.environ.get("FBSA_TEST_DATA")
    return Path(given).resolve() if given else None


def write_csv(path, header, rows):
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header.split(","), *rows])
    return path


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def kill_all(processes):
    """Gives those that were still there. A server's children leave when their parent dies."""
    killed = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
            killed.append(process)
    return killed


@contextmanager
def pgbouncer(server, database, connections):
    """The URL of a database behind a pooler in transaction mode."""
    name = conninfo_to_dict(database)["dbname"]
    account = pwd.getpwuid(server.folder.stat().st_uid)
    with tempfile.TemporaryDirectory() as folder:
        os.chown(folder, account.pw_uid, -1)
        configuration = Path(folder, "pgbouncer.ini")
        configuration.write_text(
            f"[databases]\npooled = host={server.socket_folder} dbname={name} user=fbsa\n"
            f"[pgbouncer]\nunix_socket_dir = {folder}\nlisten_port = 6432\nauth_type = any\n"
            f"pool_mode = transaction\ndefault_pool_size = {connections}\nserver_round_robin = 1\n"
            "server_reset_query_always = 1\n"
        )
        program = shutil.which("pgbouncer") or "/usr/sbin/pgbouncer"
        as_user = ["-u", account.pw_name] if os.geteuid() == 0 else []
        with subprocess.Popen([program, "-q", *as_user, configuration]) as pooler:
            try:
                wait_for(Path(folder, ".s.PGSQL.6432").exists)
                yield f"postgresql://fbsa@/pooled?host={quote(folder)}&port=6432"
            finally:
                pooler.kill()


def market_audience(market="default", **settings):
    """A market's snapshot and observed entries, to make instances from."""
    with transaction() as connection:
        snapshot = take_snapshot(connection, market, checked(RunSettings, **settings))
        incidence_id = incidence.observed_incidence(connection, snapshot.market, snapshot.question)
        return snapshot, incidence.pull_entries(connection, incidence_id, snapshot.billboards)


def with_demands(snapshot, entries, demands, probabilities=None):
    if probabilities is None:
        probabilities = probabilities_of(snapshot.billboards)
    return instance_of(
        entries, probabilities, snapshot.grid.periods, snapshot.people, demands, budgets=demands
    )


@contextmanager
def answering():
    """As a worker does, but in a thread of this process. Gives the events that it logs."""
    events = []
    answerer = Answerer(lambda event, **details: events.append(details))
    thread = threading.Thread(target=answerer.serve, daemon=True)
    thread.start()
    try:
        yield events
    finally:
        answerer.stop()
        thread.join()
