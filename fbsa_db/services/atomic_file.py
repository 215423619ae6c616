"""Writes a file so that it appears whole or not at all."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from fbsa_db.errors import InputError


@contextmanager
def replacing(output: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    path = Path(output).resolve()
    if path.exists() and not path.is_file():
        raise InputError(f"Cannot write {output}: it is not a regular file.")
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            try:
                yield file
                file.flush()
                os.fsync(file.fileno())
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {output}: {error.strerror or error}.") from None


@contextmanager
def replacing_in(output: str | os.PathLike[str]) -> Iterator[Path]:
    """A folder to write in. Its files move into `output` once all are whole; others there stay."""
    path = Path(output).resolve()
    if path.exists() and not path.is_dir():
        raise InputError(f"Cannot write into {output}: it is not a folder.")
    try:
        beside = path if path.exists() else path.parent
        with tempfile.TemporaryDirectory(".part", ".", beside) as draft:
            yield Path(draft)
            path.mkdir(exist_ok=True)
            for file in Path(draft).iterdir():
                file.replace(path / file.name)
    except OSError as error:
        raise InputError(f"Cannot write {output}: {error.strerror or error}.") from None
