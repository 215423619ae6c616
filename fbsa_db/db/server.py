"""The private server: a PostgreSQL under FBSA_HOME with no TCP port and an owner-only socket."""

import fcntl
import hashlib
import os
import pwd
import re
import shutil
import stat
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

import platformdirs
import psutil
import psycopg

from fbsa_db.db.programs import find_programs
from fbsa_db.errors import FbsaError

USER = DATABASE = "fbsa"
PORT = 5432
START_SECONDS = 600
LOCALE = "en_US.UTF-8" if sys.platform == "darwin" else "C.UTF-8"
# Where root's cluster goes when the server's account cannot enter FBSA_HOME.
SYSTEM_FOLDER = Path("/var/lib/fbsa")


@dataclass(frozen=True)
class PrivateServer:
    home: Path

    @classmethod
    def from_environment(cls) -> "PrivateServer":
        home = os.environ.get("FBSA_HOME") or platformdirs.user_data_dir("fbsa")
        return cls(Path(home).expanduser().resolve())

    @property
    def folder(self) -> Path:
        return (self.home / "server").resolve()

    @property
    def data(self) -> Path:
        return self.folder / "data"

    @property
    def log(self) -> Path:
        return self.folder / "server.log"

    @property
    def socket_folder(self) -> Path:
        # A socket's path ends at about 100 bytes, and libpq splits it at commas.
        if re.fullmatch(r"[\w./-]{1,85}", str(self.folder), re.ASCII):
            return self.folder
        digest = hashlib.sha256(os.fsencode(self.folder)).hexdigest()[:16]
        return Path("/tmp") / f"fbsa-{os.geteuid()}-{digest}"

    def url(self, database: str = DATABASE) -> str:
        return f"postgresql://{USER}@/{database}?host={quote(str(self.socket_folder))}&port={PORT}"

    def start(self) -> None:
        """Create and start the server unless it already answers."""
        if self._answers(DATABASE):
            return
        with self._lock():
            if not (self.data / "PG_VERSION").exists():
                self._create()
            self._launch()
            with psycopg.connect(self.url("postgres"), autocommit=True) as admin:
                found = admin.execute("SELECT FROM pg_database WHERE datname = %s", [DATABASE])
                if not found.rowcount:
                    admin.execute(f"CREATE DATABASE {DATABASE}")

    def stop(self, mode: str = "fast") -> bool:
        """Stop the server, and tell whether it was running."""
        if self.process() is None:
            return False
        with self._lock():
            if process := self.process():
                self._run("pg_ctl", "stop", "-m", mode, "--no-wait")
                _wait_until_gone(process)
        return True

    def process(self) -> psutil.Process | None:
        """The live server. After a reboot or a kill, the pid file may name any process."""
        try:
            process = psutil.Process(int((self.data / "postmaster.pid").read_text().split()[0]))
            if process.name().startswith("postgres") and str(self.data) in process.cmdline():
                return process
        except (OSError, ValueError, IndexError, psutil.Error):
            pass
        return None

    def _answers(self, database: str) -> bool:
        if not _is_private(self.socket_folder):
            return False
        try:
            psycopg.connect(self.url(database)).close()
        except psycopg.OperationalError:
            return False
        return True

    @contextmanager
    def _lock(self) -> Iterator[None]:
        try:
            self.home.mkdir(parents=True, exist_ok=True)
            file = (self.home / "server.lock").open("a")
        except OSError as error:
            raise FbsaError(
                f"Cannot keep the private database in {self.home}: {error.strerror}."
                " Set FBSA_HOME to a folder of yours."
            ) from None
        with file:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield

    def _create(self) -> None:
        find_programs()
        # The server's pid file has the path as one of its lines.
        if re.search("[\r\n]", str(self.home)):
            raise FbsaError("FBSA_HOME has a line break in it. Set it to a folder without one.")
        if not self.folder.exists() and not _server_can_enter(self.home):
            SYSTEM_FOLDER.mkdir(exist_ok=True)
            SYSTEM_FOLDER.chmod(0o711)
            (self.home / "server").unlink(missing_ok=True)
            elsewhere = tempfile.mkdtemp(prefix="server-", dir=SYSTEM_FOLDER)
            os.chown(elsewhere, _account().pw_uid, _account().pw_gid)
            (self.home / "server").symlink_to(elsewhere)
        _make_private(self.folder)
        # Built aside and renamed, so that an interrupted initdb leaves no half cluster.
        draft = Path(tempfile.mkdtemp(prefix="draft-", dir=self.folder))
        os.chown(draft, _account().pw_uid, -1)
        self._run("initdb", "-D", draft, "-U", USER, "-A", "trust", "-EUTF8", "--locale", LOCALE)
        with (draft / "postgresql.conf").open("a") as configuration:
            configuration.write("include = 'fbsa.conf'\n")
        draft.rename(self.data)
        for abandoned in self.folder.glob("draft-*"):
            shutil.rmtree(abandoned, ignore_errors=True)

    def _launch(self) -> None:
        _make_private(self.socket_folder)
        deadline = time.monotonic() + START_SECONDS
        while not self._answers("postgres"):
            if time.monotonic() > deadline:
                raise FbsaError(f"The private server does not answer. See {self.log}.")
            if self.process() is None:
                self._try_launch()
            time.sleep(0.05)

    def _try_launch(self) -> None:
        (self.data / "postmaster.pid").unlink(missing_ok=True)
        (self.socket_folder / f".s.PGSQL.{PORT}.lock").unlink(missing_ok=True)
        settings = self.data / "fbsa.conf"
        settings.write_text(_configuration(self.socket_folder))
        os.chown(settings, _account().pw_uid, -1)
        logged = self.log.stat().st_size if self.log.exists() else 0
        try:
            # pg_ctl pastes its arguments into a shell command, so none of them may hold our path.
            # `process` looks for the -D.
            options = "-o", '-D "$PGDATA"', "-l", self.log.name, f"-t{START_SECONDS}"
            self._run("pg_ctl", "start", *options)
        except FbsaError as error:
            said = self.log.read_bytes()[logged:] if self.log.exists() else b""
            # The sessions of a killed server hold its memory until they notice.
            if b"pre-existing shared memory" not in said:
                raise FbsaError(f"{error}\n{said.decode(errors='replace')[-2000:]}") from None
            time.sleep(1)

    def _run(self, program: str, *arguments: str | Path) -> None:
        version = self.data / "PG_VERSION"
        programs = find_programs(int(version.read_text()) if version.exists() else None)
        environment = {
            name: value for name, value in os.environ.items() if not name.startswith(("PG", "FBSA"))
        }
        # Without a locale, macOS starts a thread to find one, and the server refuses to run.
        environment["LC_ALL"] = LOCALE
        environment["PGDATA"] = str(self.data)
        done = subprocess.run(
            [programs / program, *arguments],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            check=False,
            cwd=self.folder,
            env=environment,
            start_new_session=True,
            **_as_server(),
        )
        if done.returncode:
            raise FbsaError(f"{program} failed for the private server: {done.stderr.strip()}")


def _account() -> pwd.struct_passwd:
    """Who runs the server: the user, or for root, whom PostgreSQL refuses, a system account."""
    if os.geteuid() != 0:
        return pwd.getpwuid(os.geteuid())
    try:
        return pwd.getpwnam("postgres")
    except KeyError:
        return pwd.getpwnam("nobody")


def _as_server() -> dict[str, Any]:
    if os.geteuid() != 0:
        return {}
    return {"user": _account().pw_uid, "group": _account().pw_gid, "extra_groups": []}


def _server_can_enter(folder: Path) -> bool:
    return subprocess.run(["test", "-x", folder], check=False, **_as_server()).returncode == 0


def _is_private(folder: Path) -> bool:
    try:
        status = folder.lstat()
    except OSError:
        return False
    return status.st_uid == _account().pw_uid and status.st_mode & ~0o2000 == stat.S_IFDIR | 0o700


def _make_private(folder: Path) -> None:
    folder.mkdir(mode=0o700, exist_ok=True)
    if not folder.is_symlink() and folder.stat().st_uid in (os.geteuid(), _account().pw_uid):
        os.chown(folder, _account().pw_uid, -1)
        folder.chmod(0o700)
    if not _is_private(folder):
        raise FbsaError(f"{folder} belongs to another user. Set FBSA_HOME to a folder of yours.")


def _wait_until_gone(process: psutil.Process) -> None:
    deadline = time.monotonic() + START_SECONDS
    try:
        while process.status() != psutil.STATUS_ZOMBIE:
            if time.monotonic() > deadline:
                raise FbsaError("The private server is still shutting down.")
            time.sleep(0.05)
    except psutil.NoSuchProcess:
        pass


def _configuration(socket_folder: Path) -> str:
    """Settings sized to this machine, for a few sessions that each do a lot."""
    megabytes = psutil.virtual_memory().total // 2**20
    cores = os.cpu_count() or 1
    settings = {
        "listen_addresses": "",
        "port": PORT,
        "unix_socket_directories": socket_folder,
        "unix_socket_permissions": "0700",
        "shared_buffers": f"{min(megabytes // 8, 8192)}MB",
        "effective_cache_size": f"{megabytes // 2}MB",
        "work_mem": f"{min(max(megabytes // 64, 16), 1024)}MB",
        "maintenance_work_mem": f"{min(max(megabytes // 32, 64), 2048)}MB",
        "max_wal_size": "4GB",
        "max_worker_processes": cores + 8,
        "max_parallel_workers": cores,
        "max_parallel_workers_per_gather": max(cores - 1, 1),  # The leader takes a core too.
        "random_page_cost": 1.1,
        "jit": "off",
    }
    lines = [f"{name} = '{value}'\n" for name, value in settings.items()]
    return "# Rewritten at every start. Use ALTER SYSTEM to override.\n" + "".join(lines)
