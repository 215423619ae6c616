"""The process beside a worker that answers sellers. A thread would compete with a plan for the GIL.

It logs to the worker through its output, and ends when its input does, however the worker ended.
"""

import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

RESTART_SECONDS = 1.0


@contextmanager
def answering_sellers(log: Callable[..., None]) -> Iterator[None]:
    """Keeps the process running. At the end it finishes the answer that it is on."""
    is_over, turn = threading.Event(), threading.Lock()
    process = _start()

    def keep_running() -> None:
        nonlocal process
        while True:
            with process:
                for line in process.stdout or ():
                    with suppress(OSError, ValueError):  # The worker's own next event will fail.
                        log(**json.loads(line))
            while True:
                if is_over.wait(RESTART_SECONDS):
                    return
                with turn, suppress(OSError):  # Out of memory, as may have ended it.
                    if not is_over.is_set():
                        code, process = process.returncode, _start()
                        break
            with suppress(OSError):
                log("answerer_restarted", exit_code=code)

    keeper = threading.Thread(target=keep_running, daemon=True)
    keeper.start()
    try:
        yield
    finally:
        with turn:
            is_over.set()
            process.terminate()
        keeper.join()


def _start() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},  # The same code as ours.
        start_new_session=True,  # Ctrl-C is for the worker.
    )


def _serve() -> None:
    def end_after(wait: Callable[..., Any], *arguments: Any) -> None:
        def end() -> None:
            wait(*arguments)
            os._exit(0)

        threading.Thread(target=end, daemon=True).start()

    def log(event: str, **details: Any) -> None:
        print(json.dumps({"event": event, **details}), flush=True)

    end_after(os.read, sys.stdin.fileno(), 1)
    from fbsa_db.services.sell.answering import Answerer

    answerer = Answerer(log)
    signal.signal(signal.SIGTERM, lambda *_: end_after(answerer.stop))
    answerer.serve()


if __name__ == "__main__":
    _serve()
