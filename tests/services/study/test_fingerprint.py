"""A function's fingerprint changes with whatever it can reach, and with nothing else."""

import sys
from types import ModuleType

import pytest

from fbsa_db.services.study.fingerprint import fingerprint

HELPERS = """
import enum, functools
from dataclasses import dataclass
import numba, numpy as np

TABLE = np.array([10, 11])
class Rule(enum.Enum):
    BEST = 12
@dataclass(frozen=True)
class Dealer:
    step: int = 0
    def deal(self): return 13 + self.size + self.fixed()
    @property
    def size(self): return 14
    @staticmethod
    def fixed(): return 15
@functools.cache
def cached(): return 16
@numba.njit
def quick(): return 17
"""
MINE = """
import functools, logging, random
import helpers
from fbsa_db.allocation import allocate

LIMITS = {"most": [20], "kinds": {"a", "b", "21"}}
DEAL, LOG = helpers.Dealer(22).deal, logging.getLogger("mine")
def gain(depth): return gain(depth - 1) if depth else 23
def make(scale):
    def method(instance, seed, depth=24, *, width=25, tuned=0):
        import json
        LOG.info(json.dumps(random.Random(seed).random()))
        return [scale * gain(26) for _ in LIMITS], DEAL(), helpers.TABLE, allocate
    return method
method = functools.update_wrapper(functools.partial(make(27), tuned=28), gain)
"""


@pytest.fixture
def of(monkeypatch):
    def load(mine=MINE, helpers=HELPERS):
        for name, text in {"helpers": helpers, "mine": mine}.items():
            monkeypatch.setitem(sys.modules, name, module := ModuleType(name))
            exec(compile(text, f"{name}.py", "exec"), vars(module))
        return fingerprint(module.method)

    return load


def test_every_change_shows(of):
    usual = of()
    assert of() == of(f"# A remark.\n\n{MINE}\ndef unused(): return 1") == usual
    for number in map(str, [*range(11, 18), *range(20, 29)]):
        assert (MINE + HELPERS).count(number) == 1
        assert of(MINE.replace(number, "99"), HELPERS.replace(number, "99")) != usual, number
    assert of(MINE.replace("scale * gain", "scale + gain")) != usual


@pytest.mark.parametrize(
    "body", ["import helpers", "from . import json", "globals()['x']", "next(STREAM)"]
)
def test_what_cannot_be_followed_is_never_the_same(of, body):
    text = f"STREAM = (one for one in 'ab')\ndef method(instance, seed):\n    {body}"
    assert of(text) != of(text)
