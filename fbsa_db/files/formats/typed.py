"""What the formats with typed columns share."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa

from fbsa_db.errors import InputError
from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.sources import Source
from fbsa_db.files.formats.table import GEOMETRY, Chunk, column_names


def names_of(source: Source, stored: list[str], geometry: str | None) -> list[str]:
    """The geometry column has one name in every format."""
    clash = {GEOMETRY: f"{GEOMETRY} field"} if geometry else {}
    renamed = [GEOMETRY if name == geometry else clash.get(name, name) for name in stored]
    return column_names(source.name, renamed)


def chunks_of(
    source: Source, batches: Iterator[Any], wanted: Sequence[str], findings: Findings, line: int = 1
) -> Iterator[Chunk]:
    for batch in batches:
        batch.validate(full=True)
        columns = [getattr(column, "storage", column) for column in batch.columns]
        lines = np.arange(line, line + len(batch))
        yield Chunk(source.name, pa.table(columns, list(wanted)), lines, findings)
        line += len(batch)


@contextmanager
def explained(source: Source, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            yield
    except InputError:
        raise
    except (pa.ArrowException, RuntimeError, OSError, ValueError):
        raise InputError(f"{source.name} is damaged, or is not a {kind} file.") from None
