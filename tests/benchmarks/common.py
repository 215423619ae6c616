"""What the benchmarks share: a scratch server, a clock, and the New York data."""

import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import chdir, contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil
import psycopg
import pyarrow.csv

import fbsa_db
from fbsa_db.db.connection import database_url
from fbsa_db.db.programs import find_programs
from fbsa_db.db.server import PrivateServer
from tests.support import ROOT, shared_folder

PAIRS = """
    SELECT b.id AS billboard_id, extract(HOUR FROM v.starts_at AT TIME ZONE 'UTC')::integer AS
        slot_index,
        v.trajectory_id
    FROM fbsa.billboard AS b JOIN fbsa.visit AS v ON ST_DWithin(b.location::geography,
        v.location::geography, 100)
"""
PANELS = """UPDATE fbsa.billboard SET probability = p
    FROM unnest(ARRAY(SELECT id FROM fbsa.billboard ORDER BY id), %s::float8[]) AS x (board, p)
    WHERE id = board"""
# A small process starts the command, since a child inherits its parent's peak memory.
MEASURED = """
import resource, subprocess, sys
done = subprocess.run(sys.argv[1:], capture_output=True, text=True)
if done.returncode:
    sys.exit(done.stderr)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@contextmanager
def scratch_server(kept=None):
    """A private server of its own, so that a benchmark never touches anyone's data.

    One in a folder that is to be `kept` is only stopped in the end.
    """
    home = Path(kept or tempfile.mkdtemp(prefix="fbsa-bench-")).resolve()
    home.mkdir(parents=True, exist_ok=True)
    home.chmod(0o755)
    os.environ.pop("FBSA_DATABASE_URL", None)
    os.environ["FBSA_HOME"] = str(home)
    try:
        fbsa_db.upgrade()
        with psycopg.connect(database_url(), autocommit=True) as connection:
            version = connection.execute(
                "SELECT split_part(version(), ' on ', 1), postgis_lib_version()"
            )
            memory = psutil.virtual_memory().total / 2**30
            print(
                f"{os.cpu_count()} cores ({platform.machine()}), {memory:.0f} GB;",
                *version.fetchone(),
            )
            yield connection
    finally:
        PrivateServer.from_environment().stop("fast" if kept else "immediate")
        if not kept:
            shutil.rmtree(home)


@contextmanager
def released(commit):
    """Gives a context in which `command` runs that release, on a private server of its own."""
    with tempfile.TemporaryDirectory() as code, tempfile.TemporaryDirectory() as home:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-xC", code], input=archive, check=True)
        Path(home).chmod(0o755)

        @contextmanager
        def using_it():
            with patch.dict(os.environ, FBSA_HOME=home, PYTHONPATH=code), chdir(code):
                yield

        try:
            yield using_it
        finally:
            with using_it():
                command("db", "stop")


def write_tables(path, tables):
    first = next(tables)
    with pyarrow.csv.CSVWriter(path, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)
    return path


def timed(work, repeat=1):
    """The best of so many times, and the last result."""
    times = []
    for _ in range(repeat):
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return min(times), result


def say(stage, ours, baseline_name, baseline):
    print(
        f"| {stage} | {ours:.2f} s | {baseline_name} | {baseline:.2f} s | {ours / baseline:.2f} |",
        flush=True,
    )


def command(*arguments):
    """Seconds and peak megabytes of a whole `fbsa` command."""
    line = [sys.executable, "-c", MEASURED, sys.executable, "-m", "fbsa_db", *map(str, arguments)]
    seconds, peak = timed(lambda: subprocess.check_output(line))
    return seconds, int(peak) / (2**20 if sys.platform == "darwin" else 2**10)


def psql(statement):
    line = [
        find_programs() / "psql",
        "-Xq",
        "-v",
        "ON_ERROR_STOP=1",
        "-c",
        statement,
        database_url(),
    ]
    return timed(lambda: subprocess.run(line, check=True, stdout=subprocess.DEVNULL))[0]


def settle(server):
    server.execute("VACUUM ANALYZE")
    server.execute("CHECKPOINT")


def data_folder():
    folder = shared_folder()
    if folder is None:
        raise SystemExit("Set FBSA_TEST_DATA to the folder that holds nyc/ and forms/.")
    return folder


def load_new_york(market="default", billboards="nyc/kiosks.csv"):
    fbsa_db.load_billboards(data_folder() / billboards, market)
    fbsa_db.load_trajectories(data_folder() / "nyc/checkins.csv.gz", market)
    fbsa_db.load_advertisers(data_folder() / "nyc/advertisers.csv", market)


def mixed_probabilities(count):
    """Panels of 72, 242, 300 and 672 square feet, with odds of 50, 30, 15 and 5%."""
    return (
        np.random.default_rng(0).choice([72, 242, 300, 672], count, p=[0.5, 0.3, 0.15, 0.05]) / 672
    )


def mix_panels(server):
    """Gives every billboard that is loaded one of `mixed_probabilities`."""
    [count] = server.execute("SELECT count(*) FROM fbsa.billboard").fetchone()
    server.execute(PANELS, [mixed_probabilities(count).tolist()])


def targeted_orders(count):
    """Each for 4 to 12 hours within 1.5 to 6 km of a point in Manhattan. No demand can be met."""
    rng = np.random.default_rng(0)
    return [
        {
            "name": f"order {number}",
            "demand": 1e6,
            "zones": f"{rng.integers(1500, 6000)} m of {rng.uniform(40.72, 40.79):.4f},"
            f" {rng.uniform(-74, -73.96):.4f}",
            "hours": f"{(start := rng.integers(6, 18))}:00-{(start + rng.integers(4, 13)) % 24}:00",
        }
        for number in range(count)
    ]
