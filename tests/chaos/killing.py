"""Runs a command as a real process, watches its sessions, and kills it or its server."""

import subprocess
import tempfile
import time
from collections import Counter
from dataclasses import dataclass

from fbsa_db.db.server import PrivateServer
from tests.chaos import town
from tests.chaos.jobs import command_line
from tests.support import kill_all

# What a command is at, once it has first connected. Before that it only imports.
WRITING, READING, BETWEEN = PHASES = "writing", "reading", "between"
COMMAND, SESSION, POSTMASTER, SERVER = "command", "session", "postmaster", "server"
SESSIONS = """
    SELECT pid, backend_xid IS NOT NULL AS has_written FROM pg_stat_activity
    WHERE application_name = 'fbsa' AND backend_type = 'client backend' AND xact_start IS NOT NULL
    ORDER BY has_written DESC"""


@dataclass(frozen=True)
class Aim:
    """Kill the target once the command has spent so many seconds in this phase."""

    target: str
    phase: str
    seconds: float


@dataclass(frozen=True)
class Ending:
    was_killed: bool
    seconds: Counter  # By phase.
    code: int
    errors: str


def watch(arguments, aim=None):
    seconds, was_killed = Counter(), False
    with tempfile.TemporaryFile("w+") as errors, town.connect() as connection:
        process = subprocess.Popen(
            command_line(arguments), stdout=subprocess.DEVNULL, stderr=errors
        )
        try:
            last = time.monotonic()
            while process.poll() is None and not was_killed:
                time.sleep(0.002)
                pid, has_written = connection.execute(SESSIONS).fetchone() or (None, False)
                last, step = (now := time.monotonic()), now - last
                if pid or seconds:
                    phase = WRITING if has_written else READING if pid else BETWEEN
                    seconds[phase] += step
                    if aim and aim.phase == phase and seconds[phase] >= aim.seconds:
                        was_killed = _kill(aim.target, process, pid)
            code = process.wait(120)
        finally:
            process.kill()
        errors.seek(0)
        was_killed &= not (aim and aim.target == COMMAND and code == 0)
        return Ending(was_killed, seconds, code, errors.read())


def _kill(target, command, session):
    """SIGKILL. A session's death makes the server restart; that of all is like a power cut."""
    if target == COMMAND:
        command.kill()
        return True
    postmaster = PrivateServer.from_environment().process()
    children = postmaster.children()
    doomed = {
        SESSION: [child for child in children if child.pid == session],
        POSTMASTER: [postmaster],
        SERVER: [postmaster, *children],
    }[target]
    return bool(kill_all(doomed))
