import os
import shutil
import stat
import subprocess
from unittest.mock import Mock

import psycopg
import pytest

import fbsa_db
from fbsa_db.db import programs
from fbsa_db.db.server import PrivateServer, _wait_until_gone
from tests.support import kill_all


def test_commands_that_start_at_once_share_one_private_server(own_server, spawn, cli):
    commands = [spawn("runs") for _ in range(3)]
    assert [command.communicate() for command in commands] == [
        ("No run yet.\n", "Next: fbsa load billboards FILE\n")
    ] * 3
    with psycopg.connect(cli("db", "url").strip()) as connection:
        assert connection.execute("SHOW listen_addresses").fetchone() == ("",)
    assert stat.S_IMODE(own_server.socket_folder.stat().st_mode) == 0o700
    assert "is stopped" in cli("db", "stop")
    assert "was not running" in cli("db", "stop")


def test_it_comes_back_after_a_kill_even_if_its_pid_is_reused(own_server, monkeypatch):
    fbsa_db.set_market("kept", timezone="UTC")
    postmaster = own_server.process()
    for process in kill_all([postmaster, *postmaster.children()]):
        _wait_until_gone(process)
    pid_file = own_server.data / "postmaster.pid"
    pid_file.write_text(pid_file.read_text().replace(str(postmaster.pid), str(os.getpid()), 1))
    monkeypatch.delenv("LC_ALL", raising=False)
    monkeypatch.setattr(subprocess, "run", spy := Mock(wraps=subprocess.run))
    assert fbsa_db.set_market("kept")["timezone"] == "UTC"
    starts = [call.kwargs["env"] for call in spy.call_args_list if "start" in call.args[0]]
    assert starts[-1]["LC_ALL"].endswith(".UTF-8")  # It does not start on macOS without.


def test_the_home_is_a_path_and_never_a_shell_command(own_server, monkeypatch, cli):
    home = own_server.home / "a $HOME `false` $(false) \"b\" 'c' \\ ; é #"
    home.mkdir(0o755)
    monkeypatch.setenv("FBSA_HOME", str(home))
    server = PrivateServer(home)
    try:
        server.start()
        assert server.process() and "ready to accept" in server.log.read_text()
        assert "is stopped" in cli("db", "stop")
    finally:
        server.stop("immediate")
        shutil.rmtree(server.folder)
    monkeypatch.setenv("FBSA_HOME", f"{own_server.home}/two\nlines")
    assert "line break" in cli("runs", code=1)


def test_without_postgis_the_error_gives_the_install_command(own_server, monkeypatch, cli):
    monkeypatch.setattr(programs, "_has_postgis", lambda _: False)
    error = cli("runs", code=1)
    assert " install postgresql" in error
    assert "conda-forge" in error


def test_a_server_with_postgis_is_found_anywhere_on_path(tmp_path, monkeypatch):
    for name in ("bare", "whole"):
        (tmp_path / name / "extension").mkdir(parents=True)
        for program, answer in ("pg_ctl", "(PostgreSQL) 99.1"), ("pg_config", tmp_path / name):
            (tmp_path / name / program).write_text(f"#!/bin/sh\necho '{answer}'\n")
            (tmp_path / name / program).chmod(0o755)
    (tmp_path / "whole/extension/postgis.control").touch()
    monkeypatch.setenv("PATH", f"{tmp_path}/bare:{tmp_path}/whole:{os.environ['PATH']}")
    assert programs.find_programs() == tmp_path.resolve() / "whole"


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:s3cret@/db?host={}",
        "postgresql://me:s3cret%zz@/db?host={}",
        "postgresql://me:a@s3cret@/db?host={}&bad",
        "host={} password=s3cret oops",
    ],
)
def test_passwords_stay_out_of_errors(monkeypatch, tmp_path, url):
    monkeypatch.setenv("FBSA_DATABASE_URL", url.format(tmp_path))
    with pytest.raises(fbsa_db.FbsaError) as raised:
        fbsa_db.list_runs()
    assert "s3cret" not in str(raised.value)
    assert raised.value.__cause__ is None


def test_the_printed_url_works_and_has_no_password(database, monkeypatch, cli):
    monkeypatch.setenv("FBSA_DATABASE_URL", database.replace("fbsa@", "fbsa:s3cret@"))
    assert "s3cret" not in cli("db", "url") + cli("db", "status") + cli("db", "status", "--json")
    with psycopg.connect(cli("db", "url").strip()) as connection:
        assert connection.info.dbname in database
