"""One real server per test process, and a database per test, cloned from an upgraded template."""

import gc
import os
import shutil
import subprocess
import sys
import tempfile
import uuid
from functools import cache
from pathlib import Path

import psycopg
import pytest
from hypothesis import HealthCheck, settings
from pytest_postgresql.janitor import DatabaseJanitor

import fbsa_db
from fbsa_db.cli import main
from fbsa_db.db import schema
from fbsa_db.db.connection import unchecked_transaction
from fbsa_db.db.server import PORT, USER, PrivateServer
from tests.support import shared_folder, write_csv

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

REHEARSE = "SELECT set_config('fbsa.today', %s, false)"
LONGEST = "test_season.py", "test_docs.py", "test_jobs.py"


def pytest_collection_modifyitems(items):
    """The longest files go first, so that neither worker is left with one at the end."""
    items.sort(key=lambda item: item.path.name not in LONGEST)
    # As the command does: the libraries' objects last, and looking through them takes time.
    gc.freeze()
    gc.set_threshold(50_000)


def new_server():
    """Not under pytest's own folder, which the server's account cannot enter when we are root."""
    home = Path(tempfile.mkdtemp(prefix="fbsa-test-")).resolve()
    home.chmod(0o755)
    server = PrivateServer(home)
    try:
        yield server
    finally:
        server.stop("immediate")
        shutil.rmtree(server.folder, ignore_errors=True)
        shutil.rmtree(home)


def janitor(server, name, template=None):
    place = {"host": str(server.socket_folder), "port": PORT, "user": USER}
    return DatabaseJanitor(dbname=name, template_dbname=template, **place)


@pytest.fixture(autouse=True)
def nobody_elses_database(monkeypatch, tmp_path):
    for name in [name for name in os.environ if name.startswith("PG")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("FBSA_DATABASE_URL", f"postgresql:///none?host={tmp_path}")


@pytest.fixture(autouse=True)
def today(monkeypatch):
    """Sets the date. Until then it is one on which flights of 2027 are still to come."""

    def set_to(day):
        monkeypatch.setenv("FBSA_TODAY", str(day or ""))

    set_to("2027-01-01")
    return set_to


@pytest.fixture(scope="session")
def server():
    for server in new_server():
        server.start()
        with psycopg.connect(server.url(), autocommit=True) as admin:
            admin.execute("ALTER SYSTEM SET fsync = off")
            admin.execute("ALTER SYSTEM SET full_page_writes = off")
            # Or a query's plan would depend on when autovacuum last came by.
            admin.execute("ALTER SYSTEM SET autovacuum = off")
            # Dropping a database looks at every buffer, and each test drops one.
            admin.execute("ALTER SYSTEM SET shared_buffers = '256MB'")
        server.stop()
        server.start()
        yield server


@pytest.fixture
def own_server(monkeypatch):
    """The private server of a new FBSA_HOME, not yet made, for tests that stop or kill it."""
    for server in new_server():
        monkeypatch.delenv("FBSA_DATABASE_URL")
        monkeypatch.setenv("FBSA_HOME", str(server.home))
        yield server


@pytest.fixture(scope="session")
def template(server):
    with janitor(server, "upgraded"):
        with unchecked_transaction(server.url("upgraded")) as connection:
            schema.upgrade(connection)
        # The other reference systems are over a third of what is cloned for each test.
        with psycopg.connect(server.url("upgraded"), autocommit=True) as admin:
            admin.execute("DELETE FROM spatial_ref_sys WHERE srid NOT IN (2263, 3857, 4326, 32618)")
            admin.execute("VACUUM FULL spatial_ref_sys")
        yield "upgraded"


@pytest.fixture(scope="session")
def new_york_template(server, template, shared_data):
    with janitor(server, "new_york", template), pytest.MonkeyPatch.context() as patch:
        patch.setenv("FBSA_DATABASE_URL", server.url("new_york"))
        fbsa_db.load_billboards(shared_data / "nyc/kiosks.csv")
        fbsa_db.load_trajectories(shared_data / "nyc/checkins.csv.gz")
        fbsa_db.load_advertisers(shared_data / "nyc/advertisers.csv")
        yield "new_york"


@pytest.fixture
def empty_database(server):
    name = f"empty_{uuid.uuid4().hex}"
    with janitor(server, name):
        yield server.url(name)


@pytest.fixture
def database(server, template, request, monkeypatch, nobody_elses_database):
    """The URL of this test's database. A test that asks for `new_york` finds that data in it."""
    if "new_york" in request.fixturenames:
        template = request.getfixturevalue("new_york_template")
    name = f"test_{uuid.uuid4().hex}"
    with janitor(server, name, template):
        monkeypatch.setenv("FBSA_DATABASE_URL", server.url(name))
        yield server.url(name)


@pytest.fixture
def new_york(database):
    return database


@pytest.fixture
def sql(database):
    """Runs a statement as a person at psql would, and gives its rows."""
    with psycopg.connect(database, autocommit=True, options="-c timezone=UTC") as connection:

        def execute(statement, *values):
            if connection.info.transaction_status == psycopg.pq.TransactionStatus.IDLE:
                connection.execute(REHEARSE, [os.environ["FBSA_TODAY"]])
            cursor = connection.execute(statement, values or None)
            return cursor.fetchall() if cursor.description is not None else None

        yield execute


@pytest.fixture(scope="session")
def shared_data():
    if shared_folder() is None:
        pytest.skip("FBSA_TEST_DATA is not set")
    return shared_folder()


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs `fbsa` in this process, checks its exit code, and gives what it printed."""

    def call(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["fbsa", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        assert (ended.value.code or 0) == code, printed.out + printed.err
        return printed.err if code else printed.out

    return call


@pytest.fixture
def spawn():
    """Starts `fbsa` as a real process. Any that is left is killed."""
    started = []

    def start(*arguments):
        command = [sys.executable, "-m", "fbsa_db", *map(str, arguments)]
        started.append(
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        )
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def csv_file(tmp_path):
    def write(header, *rows, name=None):
        return write_csv(tmp_path / (name or f"{uuid.uuid4().hex[:8]}.csv"), header, rows)

    return write


@pytest.fixture
def town_files(csv_file):
    """Three billboards 850 m apart in New York, and two weeks of twelve people with habits.

    Person p passes billboard p % 3 every day at 8 + p o'clock. Even ones are commuters.
    """
    billboards = [
        (name, -74 + place / 100, 40.7, "East" if place else "West", 2)
        for place, name in enumerate("ABC")
    ]
    visits = [
        (
            f"p{person}",
            -74 + person % 3 / 100,
            40.7,
            f"2025-03-{day:02} {8 + person:02}:30",
            "" if person % 2 else "commuters",
        )
        for day in range(3, 17)
        for person in range(12)
    ]
    return {
        "billboards": csv_file("id,lon,lat,Side,cost_per_hour", *billboards),
        "trajectories": csv_file("user_id,lon,lat,time,segment", *visits),
        "advertisers": csv_file("name,demand,budget", ("Ant", 4, 400), ("Bee", 10, 1000)),
    }


@pytest.fixture
def town(database, town_files):
    for kind, path in town_files.items():
        getattr(fbsa_db, f"load_{kind}")(path)


@pytest.fixture
def read(database, sql, cli):
    """As `sql`, for a role that gets the rights `read` when it is first used, or by `grant`."""
    role = f"reader_{uuid.uuid4().hex}"
    sql(f"CREATE ROLE {role} LOGIN")
    grant = cache(lambda: cli("db", "grant", role, "read"))
    url = psycopg.conninfo.make_conninfo(database, user=role)
    with psycopg.connect(url, autocommit=True, options="-c timezone=UTC") as connection:

        def execute(statement):
            grant()
            connection.execute(REHEARSE, [os.environ["FBSA_TODAY"]])
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

        execute.url, execute.role, execute.grant = url, role, grant
        yield execute
