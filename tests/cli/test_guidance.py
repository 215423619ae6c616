"""What the command line tells a newcomer: the help, the next step, and that work goes on."""

import re
import shlex
import subprocess
import sys
import time

import pytest

from fbsa_db.cli import main, waiting
from tests.kept import kept_connections  # noqa: F401
from tests.support import ROOT


@pytest.fixture
def advice(capsys, monkeypatch):
    def call(line):
        monkeypatch.setattr(sys, "argv", shlex.split(line))
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        assert not ended.value.code, printed.err
        assert "Next:" not in printed.out
        return "".join(re.findall(r"^Next: (.*)\n\Z", printed.err, re.M))

    return call


def test_help_lists_every_command_once_and_the_everyday_ones_first():
    printed = subprocess.check_output([sys.executable, "-m", "fbsa_db", "--help"], text=True)
    listed = re.findall(r"^  (\w+)  ", printed, re.M)
    surface = (ROOT / "tests/surface.txt").read_text()
    assert sorted(listed) == sorted(set(re.findall(r"^fbsa (\w+)", surface, re.M)))
    assert listed[:4] == ["load", "market", "plan", "avails"]
    assert re.findall(r"^([\w ]+):$", printed, re.M)[1:3] == ["Plan and sell", "Put on air"]


def test_following_the_advice_leads_to_playlists(
    database, town_files, advice, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    market = "--market 'old town; rm'"
    step = f"fbsa load billboards FILE {market}"
    assert advice("fbsa runs") == "fbsa load billboards FILE"
    for kind, file in zip(
        ("billboards", "trajectories", "advertisers"), town_files.values(), strict=True
    ):
        assert step.startswith(f"fbsa load {kind} FILE {market}")
        step = advice(step.split(", or ")[0].replace("FILE", str(file)))
    assert step.startswith(f"fbsa market {market} --loop 60s if")
    step = advice(step.split(" if ")[0])
    assert step == f"fbsa plan {market} --flight FIRST..LAST"
    planning = step.replace("FIRST..LAST", "2025-03-17..2025-03-18")
    assert advice(planning) == "fbsa report 1 --output report.html, then fbsa publish 1"
    assert advice(advice("fbsa publish 1")).endswith(f"fbsa load plays LOG {market}")
    assert list((tmp_path / "playlists").iterdir())
    assert advice(f"{planning} --keep 1").endswith("fbsa publish 2 --replace 1")
    assert advice(f"fbsa allocate {market}") == "fbsa report 3 --output report.html"
    assert advice("fbsa show 1 --json") == ""


def test_a_log_hears_of_long_work_only(capsys, monkeypatch):
    with waiting.showing_progress("Quick"):
        pass
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(waiting, "SECONDS_BETWEEN_LINES", 0.01)
    with waiting.showing_progress() as progress:
        progress("Joining \x1b[2J")
        while "Joining \ufffd[2J" not in (heard := capsys.readouterr()).err:
            time.sleep(0.01)
    assert heard.out == ""


@pytest.mark.parametrize("group", ["load", "schedule", "db"])
def test_help_cuts_no_sentence_short(group, cli):
    commands = cli(group, "--help").split("Commands:")[1]
    assert "..." not in commands
    assert commands.rstrip().endswith(".")


def test_a_dry_run_spells_targeting_as_a_file_would(database, cli, csv_file):
    hours = "mon 06:00-22:00; tue 08:00-24:00"
    boards = csv_file("id,lon,lat,opening_hours", ("A", -74, 40.7, hours))
    assert hours in cli("load", "billboards", boards, "--dry-run")
    cli("load", "billboards", boards)
    cells = "07:00-10:00, 22:00-02:00", "mon, sun", "500 m of 40.758, -73.985", "Area=Soho; Type!=x"
    orders = csv_file("name,demand,hours,days,zones,attributes", ("Ant", 1, *cells))
    printed = cli("load", "advertisers", orders, "--dry-run")
    assert all(cell in printed for cell in cells)
    assert "1 new or changed advertiser from 1 row." in printed


@pytest.mark.parametrize("command", ["db status", "db prune", "schedule list"])
def test_upkeep_names_a_next_step_but_not_in_json(database, advice, command):
    assert "fbsa " in advice(f"fbsa {command}")
    assert advice(f"fbsa {command} --json") == ""
