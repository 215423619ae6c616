"""What the formats with typed columns share."""

import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fbsa_db.errors import InputError
from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.sources import Source
from fbsa_db.files.formats.table import GEOMETRY, Chunk, as_text, column_names


def names_of(source: Source, stored: list[str], geometry: str | None) -> list[str]:
    """The geometry column has one name in every format."""
    clash = {GEOMETRY: f"{GEOMETRY} field"} if geometry else {}
    renamed = [GEOMETRY if name == geometry else clash.get(name, name) for name in stored]
    return column_names(source.name, renamed)


def geoparquet_geometry(schema: pa.Schema) -> tuple[str | None, Any]:
    """The geometry column that GeoParquet's metadata names, and its CRS."""
    about = json.loads((schema.metadata or {}).get(b"geo", b"{}"))
    name = about.get("primary_column")
    return name, about.get("columns", {}).get(name, {}).get("crs")


def chunks_of(
    source: Source, batches: Iterator[Any], wanted: Sequence[str], findings: Findings, line: int = 1
) -> Iterator[Chunk]:
    for batch in batches:
        batch.validate(full=True)
        columns = [_plain(getattr(column, "storage", column)) for column in batch.columns]
        lines = np.arange(line, line + len(batch))
        yield Chunk(source.name, pa.table(columns, list(wanted)), lines, findings)
        line += len(batch)


def _plain(values: pa.Array) -> pa.Array:
    """A length of time gets its unit, since a bare number would be read in the heading's."""
    if not pa.types.is_duration(values.type):
        return values
    millis = values.cast(pa.duration("ms"), safe=False).cast(pa.int64())
    seconds = pc.divide(millis.cast(pa.float64(), safe=False), 1e3)
    return pc.binary_join_element_wise(as_text(seconds), "s", " ")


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
