"""What a run keeps of how each stage went."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_log = logging.getLogger(__name__)


@dataclass
class Stage:
    name: str
    seconds: float = 0.0
    steps: int = 0  # Edges made, Newton steps, positions repaired, loops, or price steps.
    status: str = "done"


@contextmanager
def recorded(name: str, stages: list[Stage]) -> Iterator[Stage]:
    stage, started = Stage(name), time.perf_counter()
    yield stage
    stage.seconds = time.perf_counter() - started
    stages.append(stage)
    _log.info("%s: %s after %d steps, in %.2f s", name, stage.status, stage.steps, stage.seconds)
