"""The cache of compiled code, tried on a copy of the package with two small modules added."""

import os
import shutil
import subprocess
import sys

import numba
import numpy as np
import pytest

from fbsa_db.arrays import Floats
from fbsa_db.compiled import inlined
from tests.support import ROOT

CALLER = """
from fbsa_db.compiled import compiled
from fbsa_db.helper import (
    step,
)

@compiled
def answer(number):
    return step(number)
"""
HELPER = """
from fbsa_db import constants
from fbsa_db.compiled import inlined

@inlined
def step(number):
    return number + constants.STEP
"""
SCRIPT = """
from fbsa_db import progress
from fbsa_db.caller import answer
remarks = []
progress.listeners.append(remarks.append)
print(answer(1), "compiled" if any(remarks) else "cached")
"""


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "fbsa_db"
    folder.mkdir()
    for name in ("compiled.py", "progress.py"):
        shutil.copy(ROOT / "fbsa_db" / name, folder)
    texts = {"__init__": "", "caller": CALLER, "helper": HELPER, "constants": "STEP = 1"}
    for name, text in texts.items():
        (folder / f"{name}.py").write_text(text)
    # A file in a folder's place cannot be written into even by root.
    (folder / "__pycache__").touch()
    return folder


def answer(package, home):
    environment = os.environ | {"HOME": str(home), "XDG_CACHE_HOME": str(home)}
    environment.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-c", SCRIPT]
    return subprocess.check_output(command, cwd=package.parent, env=environment, text=True).strip()


def test_a_change_two_files_away_is_seen_though_the_install_is_read_only(package, tmp_path):
    assert answer(package, tmp_path / "home") == "2 compiled"
    (package / "unrelated.py").write_text("STEP = 7")
    assert answer(package, tmp_path / "home") == "2 cached"
    (package / "constants.py").write_text("STEP = 5")
    assert answer(package, tmp_path / "home") == "6 compiled"


def test_it_runs_with_nowhere_to_write(package):
    assert answer(package, package / "__pycache__") == "2 compiled"


def test_a_helper_counts_no_references_so_it_may_neither_make_nor_return_an_array():
    def same(values: Floats) -> Floats:
        return values

    with pytest.raises(TypeError, match="same returns an array"):
        inlined(same)
    with pytest.raises(numba.NumbaError, match=r"NRT|returning of array"):
        inlined(lambda: np.empty(1)[0]).compile(())
