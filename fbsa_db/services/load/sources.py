"""What a load reads: files, a table or query of a database, or rows that the caller holds."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fbsa_db.db.connection import database_url, without_password
from fbsa_db.db.relations import is_query, relation_of
from fbsa_db.errors import InputError
from fbsa_db.files.formats.frames import frame_of, frames_of_rows
from fbsa_db.files.formats.sources import Source, find_sources
from fbsa_db.files.options import LoadOptions

# A path or several, a SQLAlchemy select, a frame, Arrow data, or dicts. None with `table`.
Data = object


def sources_of(
    kind: str, data: Data, options: LoadOptions, passed_over: list[str]
) -> tuple[Sequence[Source], list[str] | None]:
    """The sources; and the paths that a command would name, or None if no command could."""
    if is_query(data) and not options.table:
        return [_relation(data, options)], None
    frame = frame_of(data)
    items = [] if frame or is_query(data) else _items(data)
    if options.table:
        if frame or items or is_query(data):
            raise InputError("Give either files or --table, not both.")
        return [_relation(options.table, options)], []
    if options.from_database:
        raise InputError("--from-database needs --table, which says what to read there.")
    if frame:
        return [frame], None
    if items and not isinstance(data, Mapping) and all(isinstance(item, Mapping) for item in items):
        # An order that a row only changes keeps what that row does not speak of.
        return frames_of_rows(items, apart=kind == "advertisers"), None
    if odd := [item for item in items if not isinstance(item, str | os.PathLike)]:
        raise InputError(
            "A load takes paths, a SQLAlchemy select, a pandas or GeoPandas frame, an Arrow table"
            f" or a list of dicts, not {'this' if odd[0] is data else 'a list with a'}"
            f" {type(odd[0]).__name__}."
        )
    if not items:
        raise InputError("Name at least one file to load, or a table with --table.")
    return find_sources(items, passed_over, with_xml=kind == "plays"), [*map(os.fspath, items)]


def _items(data: Data) -> list[Any]:
    if isinstance(data, Iterable) and not isinstance(data, str | bytes | Mapping):
        return list(data)
    return [] if data is None else [data]


def _relation(given: Any, options: LoadOptions) -> Source:
    other = options.from_database
    of = f" of {without_password(other, '--from-database')}" if other else ""
    return relation_of(given, other or database_url(), of=of, has_crs=bool(options.crs))
