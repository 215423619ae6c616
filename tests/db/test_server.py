import os
import signal
import stat

import psutil
import psycopg
import pytest

import fbsa_db
from fbsa_db.db import programs
from tests.support import wait_for


def test_commands_that_start_at_once_share_one_private_server(own_server, spawn, cli):
    commands = [spawn("runs") for _ in range(3)]
    assert [command.communicate() for command in commands] == [
        ("No run yet. Try `fbsa plan`.\n", "")
    ] * 3
    with psycopg.connect(cli("db", "url").strip()) as connection:
        assert connection.execute("SHOW listen_addresses").fetchone() == ("",)
    assert stat.S_IMODE(own_server.socket_folder.stat().st_mode) == 0o700
    assert "is stopped" in cli("db", "stop")
    assert "was not running" in cli("db", "stop")


def test_it_comes_back_after_a_kill_even_if_its_pid_is_reused(own_server):
    fbsa_db.set_market("kept", timezone="UTC")
    postmaster = own_server.process()
    family = [postmaster, *postmaster.children()]
    for process in family:
        process.send_signal(signal.SIGKILL)
    wait_for(
        lambda: not any(one.is_running() and one.status() != psutil.STATUS_ZOMBIE for one in family)
    )
    pid_file = own_server.data / "postmaster.pid"
    pid_file.write_text(pid_file.read_text().replace(str(postmaster.pid), str(os.getpid()), 1))
    assert fbsa_db.set_market("kept")["timezone"] == "UTC"


def test_without_postgis_the_error_gives_the_install_command(own_server, monkeypatch, cli):
    monkeypatch.setattr(programs, "_has_postgis", lambda _: False)
    assert " install postgresql" in cli("runs", code=1)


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
