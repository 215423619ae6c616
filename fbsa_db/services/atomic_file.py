"""Writes a file so that it appears whole or not at all.

A writer holds a lock on its draft, so one that can be locked was left by a killed process.
"""

import fcntl
import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from fbsa_db.errors import InputError

# Any other ending, such as .2025-03, says nothing of what a file holds.
_FORMATS = re.compile(
    r"\.(?:pdf|png|jpe?g|gif|svg|webp|tiff?|e?ps|csv|tsv|txt|md|tex|jsonl?|geojson|gpkg|parquet"
    r"|xlsx?|ods|docx?|pptx?|xml|smil|x?html?|zip|gz|tar)"
)


def names_a_format(output: str | os.PathLike[str], *besides: str) -> bool:
    suffix = Path(output).suffix.lower()
    return bool(_FORMATS.fullmatch(suffix)) and suffix not in besides


@contextmanager
def replacing(output: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    path = Path(output).resolve()
    if path.exists() and not path.is_file():
        raise InputError(f"Cannot write {output}: it is not a regular file.")
    try:
        with _draft(path.parent, path.name, Path.touch) as draft, draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
            draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {output}: {error.strerror or error}.") from None


@contextmanager
def replacing_in(output: str | os.PathLike[str]) -> Iterator[Path]:
    """A folder to write in. Its files move into `output` once all are whole; others there stay."""
    path = Path(output).resolve()
    if path.exists() and not path.is_dir():
        raise InputError(f"Cannot write into {output}: it is not a folder.")
    try:
        with _draft(path if path.exists() else path.parent, path.name, Path.mkdir) as draft:
            yield draft
            if not path.exists():
                draft.rename(path)
                return
            for file in draft.iterdir():
                file.replace(path / file.name)
    except OSError as error:
        raise InputError(f"Cannot write {output}: {error.strerror or error}.") from None


@contextmanager
def _draft(folder: Path, name: str, create: Callable[[Path], None]) -> Iterator[Path]:
    for other in folder.glob(".*.part"):
        if re.fullmatch(rf"\.{re.escape(name)}\.\d+\.part", other.name):
            with suppress(OSError), _locking(other) as is_abandoned:
                if is_abandoned:
                    _remove(other)
    draft = folder / f".{name}.{secrets.randbelow(10**9)}.part"
    create(draft)
    try:
        with _locking(draft):
            yield draft
    finally:
        _remove(draft)


@contextmanager
def _locking(path: Path) -> Iterator[bool]:
    """Gives False if another process has the lock, or the file system has none."""
    handle, is_locked = os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOFOLLOW), False
    try:
        with suppress(OSError):
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            is_locked = True
        yield is_locked
    finally:
        os.close(handle)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
