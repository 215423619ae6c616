"""What the benchmarks share: a scratch server, a clock, and the New York data."""

import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import psycopg

import fbsa_db
from fbsa_db.db.connection import database_url
from fbsa_db.db.server import PrivateServer
from tests.support import shared_folder


@contextmanager
def scratch_server():
    """A private server of its own, so that a benchmark never touches anyone's data."""
    home = Path(tempfile.mkdtemp(prefix="fbsa-bench-"))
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
        PrivateServer.from_environment().stop("immediate")
        shutil.rmtree(home)


def timed(work, repeat=1):
    """The best of so many times, and the last result."""
    times = []
    for _ in range(repeat):
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return min(times), result


def command(*arguments):
    """The seconds and peak megabytes of a whole `fbsa` command."""
    started = time.perf_counter()
    line = [sys.executable, "-m", "fbsa_db", *arguments]
    _, status, usage = os.wait4(subprocess.Popen(line, stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0
    return time.perf_counter() - started, usage.ru_maxrss / 1024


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
