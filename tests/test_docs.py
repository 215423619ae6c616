"""The docs' examples run, and the files beside the package hold together."""

import csv
import doctest
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import psycopg
import pytest
import yaml
from psycopg.conninfo import conninfo_to_dict, make_conninfo

import fbsa_db
from fbsa_db.allocation import instance, methods
from fbsa_db.db.programs import find_programs
from tests.support import ROOT, wait_for

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SCRIPTS = Path(sys.executable).parent


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def test_the_walkthrough_and_the_python_examples(database, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(
        "PATH", os.pathsep.join([str(SCRIPTS), str(find_programs()), os.environ["PATH"]])
    )
    script = "".join(blocks("docs/walkthrough.md", "sh"))
    done = subprocess.run(["sh", "-ec", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    rows = list(csv.DictReader(Path("schedule.csv").read_text().splitlines()))
    assert {row["advertiser"] for row in rows} == {"Bakery", "Cinema", "Gallery", "Museum"}
    assert {row["billboard"] for row in rows if row["advertiser"] == "Gallery"} == {"003"}
    for example in blocks("docs/python.md", "python"):
        exec(example, {})

    allocator, *examples = blocks("docs/allocators.md", "python")
    Path("mine.py").write_text(allocator)
    monkeypatch.setattr(sys, "path", [*sys.path])
    for line in "".join(blocks("docs/allocators.md", "sh")).replace("\\\n", "").splitlines():
        cli(*line.split()[1:])
    for example in examples:
        exec(example, {})
    del sys.modules["mine"]
    assert "poorest_first" in Path("alpha.svg").read_text()


def test_the_papers_example():
    [example] = blocks("docs/paper.md", "python")
    exec(example, {})


def test_the_sql_examples(database, sql, cli):
    *setting_up, nightly, explaining = blocks("docs/sql.md", "sql")
    for statements in [*setting_up, nightly, nightly]:
        sql(statements)
        cli("worker", "--drain")
    assert sql(explaining) == [("Bakery", True, None, 3, 1.5)]
    assert sql(*blocks("README.md", "sql")) == [("Bakery", 24, 3, 1)]
    assert sql("SELECT people, visits FROM fbsa_report.market") == [(3, 3)]
    assert sql("SELECT keep_run_id FROM fbsa_report.run ORDER BY run_id") == [(None,), (1,)]

    fbsa_db.load_billboards([{"id": "B", "lon": -74, "lat": 40.7, "size": "8 m2"}])
    probabilities = sql((ROOT / "sql/cookbook/incidence.sql").read_text())
    assert probabilities == [("A", 8, person, 2 / 8) for person in "123"]


@pytest.mark.parametrize("module", [instance, methods])
def test_docstring_examples(module):
    assert doctest.testmod(module) == (0, 1)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_flags_exist(page):
    text, surface = page.read_text(), (ROOT / "tests/surface.txt").read_text()
    for name, part in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", text):
        target = page.parent / name if name else page
        assert target.exists()
        if part:
            titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert part in [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in titles]
    flags = set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", text)) - {
        "--help",
        "--detach",
        "--growth",
        "--autogenerate",
        "--rev-id",
    }
    assert flags <= set(surface.split())


def test_the_compose_file_is_valid_and_its_commands_work(
    server, empty_database, town_files, monkeypatch, spawn, cli, tmp_path
):
    compose = ROOT / "docker-compose.yml"
    subprocess.run(
        [SCRIPTS / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", compose],
        check=True,
    )
    services = yaml.safe_load(compose.read_text())["services"]
    assert services["database"]["ports"][0].startswith("127.0.0.1:")
    monkeypatch.setenv("FBSA_DATABASE_URL", empty_database)
    assert spawn(*services["upgrade"]["command"]).wait() == 0

    role_step, settings = services["worker-role"], services["worker"]["environment"]
    assert services["worker"]["init"] and "FBSA_DB_PASSWORD" not in str(settings)
    assert role_step["command"] == [settings["PGPASSFILE"]]
    script, passwords = ROOT / "scripts" / Path(role_step["entrypoint"][1]).name, tmp_path / "pass"
    for _ in range(2):  # As at every start.
        subprocess.run([sys.executable, script, passwords], check=True)
    for kind, path in town_files.items():
        getattr(fbsa_db, f"load_{kind}")(path)
    run_id = fbsa_db.request_run()

    role, rules = (
        conninfo_to_dict(settings["FBSA_DATABASE_URL"])["user"],
        server.data / "pg_hba.conf",
    )
    rules.write_text(f"local all {role} scram-sha-256\n{rules.read_text()}")
    with psycopg.connect(empty_database) as owner:
        owner.execute("SELECT pg_reload_conf()")
    monkeypatch.setenv("FBSA_DATABASE_URL", make_conninfo(empty_database, user=role))
    wait_for(lambda: spawn("runs").wait() == 1)
    monkeypatch.setenv("PGPASSFILE", str(passwords))
    assert re.search("rights +operate", cli("db", "status"))
    worker = spawn(*services["worker"]["command"])
    assert any("run_succeeded" in line for line in worker.stdout)
    worker.terminate()
    assert worker.wait() == 0 and fbsa_db.get_run(run_id).status == "succeeded"


def test_the_wheel_runs_outside_the_checkout(empty_database, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    script = (
        "import fbsa_db.db.resources as r, fbsa_db; fbsa_db.upgrade(); print(r.folder('sql'),"
        " fbsa_db.list_runs())"
    )
    environment = os.environ | {
        "PYTHONPATH": str(tmp_path / "site"),
        "FBSA_DATABASE_URL": empty_database,
    }
    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True
    )
    assert printed == f"{tmp_path.resolve()}/site/fbsa_db/_sql []\n"
    assert (tmp_path / "site/fbsa_db/report/templates/run.html").exists()
