import contextlib
import json
import os
import pty
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import fbsa_db


def test_help_needs_no_heavy_library():
    script = (
        "import sys, fbsa_db.cli as cli; cli.app(['load', 'billboards', '--help'],"
        " standalone_mode=False); print(*sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "--default-size" in printed
    assert not {"numpy", "numba", "pyarrow", "sqlalchemy", "psycopg", "altair"} & set(printed)


@pytest.mark.parametrize(
    ("command", "needed"),
    [
        ("runs", set()),
        ("show 1", set()),
        ("audit 1", set()),
        ("publish 1", set()),
        ("db status", set()),
        ("load list", set()),
        ("market --timezone America/New_York", set()),
        ("schedule add daily --cron '0 6 * * *'", set()),
        ("load advertisers {advertisers}", {"pyarrow"}),
        ("export 1 --output {folder}/schedule.csv", {"pyarrow"}),
        ("allocate", {"numba"}),
    ],
)
def test_a_command_imports_only_the_heavy_libraries_it_uses(
    town, town_files, tmp_path, command, needed
):
    fbsa_db.allocate(cycle="none")
    words = [word.format(folder=tmp_path, **town_files) for word in shlex.split(command)]
    script = (
        "import sys, fbsa_db.cli as cli; cli.app(sys.argv[1:], standalone_mode=False);"
        " print(*sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, *words], text=True).split()
    heavy = {"numba", "pyarrow", "altair", "vl_convert", "pyogrio", "pyproj", "tzfpy", "dask"}
    assert heavy & set(printed) == needed


def test_json_is_alone_on_stdout_while_a_terminal_shows_progress(town):
    reader, terminal = pty.openpty()
    command = [sys.executable, "-m", "fbsa_db", "allocate", "--json"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError):  # The terminal closes when the command ends.
            while more := os.read(reader, 4096):
                shown += more
        assert json.load(process.stdout)["run_id"] == 1
    os.close(reader)
    assert b"Writing the result" in shown


def test_tables_are_plain_and_names_cannot_drive_the_terminal(town, sql, cli):
    sql("UPDATE fbsa.advertiser SET name = %s WHERE name = 'Bee'", "B\x1b[2Jee")
    printed = cli("allocate")
    assert "\x1b" not in printed
    assert "1 of 2 advertisers are satisfied; the worst fill is 80.0%" in printed
    assert "Short by competition" in printed
    shown = cli("show", 1)
    assert "\x1b" not in shown and "envy" not in printed
    assert {line for line in printed.splitlines() if line.endswith(".")} < set(shown.splitlines())
    assert cli("runs").splitlines()[1].split()[:7] == [
        "1",
        "default",
        "maximin",
        "succeeded",
        "1",
        "80.0%",
        "100.0%",
    ]


def test_runs_without_a_result(town, cli, tmp_path):
    fbsa_db.request_run()
    assert "queued" in cli("show", 1)
    assert "no result" in cli("report", 1, "--output", tmp_path / "plan.html", code=2)
    assert "no run 99999999999" in cli("show", 99999999999, code=2)
    assert not (tmp_path / "plan.html").exists()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize(
    "line, code, said",
    [
        ("runs > /dev/full", 1, "No space left on device"),
        ("runs --json > /dev/full", 1, "No space left on device"),
        ("db url > /dev/full", 1, "No space left on device"),
        ("--help > /dev/full", 1, "No space left on device"),
        ("worker --drain > /dev/full", 1, "No space left on device"),
        ("runs > /dev/full 2>&1", 1, ""),
        ("show 1 2> /dev/full", 2, ""),
        ("runs >&- 2>&-", 0, ""),
    ],
)
def test_output_that_cannot_be_written_ends_in_one_line(database, line, code, said):
    command = ["sh", "-c", f'"$0" -m fbsa_db {line}', sys.executable]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, len(done.stderr.splitlines())) == (code, bool(said)), done.stderr
    assert said in done.stderr
