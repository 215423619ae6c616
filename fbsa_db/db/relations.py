"""A table, view or query of any PostgreSQL database, as the source of a load.

It is read on a connection of its own, which cannot write.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from difflib import get_close_matches
from typing import Any, Self, cast

import psycopg
import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy
from psycopg.sql import SQL, Composable, Identifier

from fbsa_db.db import copy_out
from fbsa_db.db.connection import driver, engine_of, one, run, scrubbed
from fbsa_db.errors import InputError
from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.datasets import Dataset, TimeColumns
from fbsa_db.files.formats.table import Table

_ROW_KEY = "\0row key"  # No heading can hold that character.
_DECIMALS = ("numeric", "float4", "money")
_LENGTHS = ("interval", "int2", "int4", "int8", "numeric", "float4", "float8")
_EXACT_DIGITS = 15
# A list of names or whole numbers is read as an array is. Any other may be a point or a line.
_JSON = """CASE
    WHEN {column}::jsonb @? 'strict $ ? (@.type() == "array" && !exists(@[*] ? (
        @.type() == "array" || @.type() == "object" || @.type() == "number" && @ != @.floor()
    )))' THEN array_to_string(ARRAY(SELECT jsonb_array_elements_text({column}::jsonb)), ', ')
    ELSE {column}::jsonb #>> ARRAY[]::text[]
END"""
# What is read of a column, by its type. A type that `copy_out` does not take is read as text.
_READINGS = {
    **dict.fromkeys(("json", "jsonb"), _JSON),
    "money": "{column}::numeric::text",
    "interval": "extract(EPOCH FROM {column})::text || ' s'",
    "point": "'POINT(' || {column}[0] || ' ' || {column}[1] || ')'",
    "array": "array_to_string({column}, ', ')",
    **dict.fromkeys(("_float4", "_float8", "_numeric"), "to_json({column})::text"),
}
_WKB = "{gis}.st_asbinary({gis}.st_force2d({gis}.st_curvetoline({shape})))"
_IN_DEGREES = (
    "CASE WHEN {gis}.st_srid({shape}) IN (0, 4326) THEN {shape}"
    " ELSE {gis}.st_transform({shape}, 4326) END"
)
# A row's key is made of the columns that are asked for before it. Equal rows are told apart by
# their number among themselves. The order of all is kept.
_KEYED = """
SELECT {names} FROM (
    SELECT *, encode(hash, 'hex') || ':' || row_number() OVER (PARTITION BY hash) AS key
    FROM (
        SELECT *, row_number() OVER () AS line,
            substr(sha256(record_send(ROW({hashed}))), 1, 10) AS hash
        FROM ({rows}) AS plain
    ) AS hashed
) AS keyed
ORDER BY line"""


@dataclass(frozen=True)
class _Column:
    alias: Identifier
    type: str
    reading: Composable
    arrives_as: str  # Of `copy_out.TYPES`.


@dataclass(frozen=True, kw_only=True)
class Relation(Dataset):
    url: str = field(repr=False)
    body: str  # What follows FROM.
    fields: Sequence[_Column]
    condition: Composable = field(default_factory=lambda: SQL("true"))

    def open(self) -> Table:
        return replace(super().open(), row_key=_ROW_KEY)

    def digest(self) -> str:
        """A table grows, so its rows go by their own values."""
        return "row"

    def newer_than(self, moment: datetime, times: TimeColumns, findings: Findings) -> Self:
        # A time without a zone may be any zone's, and the reader drops what is too much.
        day_before = moment.astimezone(UTC).replace(tzinfo=None) - timedelta(days=1)
        limits = {"timestamptz": moment, "timestamp": day_before, "date": day_before.date()}
        by_name = dict(zip(self.columns, self.fields, strict=True))
        start, end = by_name[times.start], by_name[times.end or times.start]
        dwell = by_name.get(times.dwell or "")
        if {start.type, end.type} - limits.keys() or (dwell and dwell.type not in _LENGTHS):
            findings.note(
                f"The times of {self.name} are not all timestamps, dates or lengths by their type,"
                " so --newer-than had to read all of it. A view that converts them is quicker."
            )
            return self
        tests = ["{start} >= {limit} OR {start} IS NULL OR {end} >= {end_limit}"]
        names = {"start": start.alias, "end": end.alias, "dwell": (dwell or start).alias}
        if dwell:
            is_interval = dwell.type == "interval"
            seconds = "extract(EPOCH FROM {dwell})" if is_interval else "{dwell}::float8 * {unit}"
            tests.append(seconds + " >= extract(EPOCH FROM {limit}) - extract(EPOCH FROM {start})")
        values = {"limit": limits[start.type], "end_limit": limits[end.type]}
        condition = SQL(" OR ".join(tests)).format(**names, **values, unit=times.dwell_seconds)
        return replace(self, condition=condition)

    def batches(self, wanted: Sequence[str]) -> Iterator[pa.RecordBatch]:
        key = _Column(Identifier("key"), "text", SQL(""), "text")
        by_name = dict(zip(self.columns, self.fields, strict=True))
        chosen = [key if name == _ROW_KEY else by_name[name] for name in wanted]
        own = [column for column in chosen if column is not key]
        query = SQL("SELECT {} FROM {} AS source ({}) WHERE {}").format(
            SQL(", ").join(SQL("{} AS {}").format(one.reading, one.alias) for one in own),
            SQL(self.body),
            _aliases(self.fields),
            self.condition,
        )
        if _ROW_KEY in wanted:
            hashed = _aliases(chosen[: wanted.index(_ROW_KEY)])
            query = SQL(_KEYED).format(names=_aliases(chosen), hashed=hashed, rows=query)
        with _reading(self.url, self.name) as connection:
            types = [column.arrives_as for column in chosen]
            for arrays in copy_out.arrow_columns(driver(connection), query, types):
                typed = [
                    _as_numbers(values) if column.type in _DECIMALS else values
                    for column, values in zip(chosen, arrays, strict=True)
                ]
                yield pa.record_batch(typed, [*map(str, range(len(typed)))])


def is_query(given: Any) -> bool:
    """A SQLAlchemy select, text, table or model."""
    return isinstance(given, sqlalchemy.ClauseElement) or hasattr(given, "__table__")


def relation_of(given: Any, url: str, *, of: str = "", has_crs: bool = False) -> Relation:
    """`given` is a table's name, or a query. With `has_crs`, geometries keep their coordinates."""
    is_name = isinstance(given, str)
    with _reading(url, f"{given if is_name else 'the query'}{of}") as connection:
        body = _table_named(connection, given, of) if is_name else f"({_text(connection, given)}\n)"
        empty = driver(connection).execute(SQL("SELECT * FROM {} AS t LIMIT 0").format(SQL(body)))
        described = empty.description or []
        types = run(connection, "relations.types", ids=[one.type_code for one in described])
        fields = [_column(place, kind, has_crs) for place, kind in enumerate(types)]
    shapes = [place for place, one in enumerate(fields) if one.type in ("geometry", "geography")]
    title = f"{body if is_name else 'the query'}{of}"
    if not fields:
        raise InputError(f"Nothing was loaded: {title} has no columns.")
    return Relation(
        title=title,
        headings=[one.name for one in described],
        geometry=shapes[0] if len(shapes) == 1 else None,
        url=url,
        body=body,
        fields=fields,
    )


@contextmanager
def _reading(url: str, name: str) -> Iterator[sqlalchemy.Connection]:
    """The time zone and search path stay the role's own, since a view may depend on them."""
    try:
        with engine_of(url).connect() as connection:
            run(connection, "relations.prepare")
            yield connection
    except (psycopg.Error, sqlalchemy.exc.SQLAlchemyError) as error:
        cause = getattr(error, "orig", None) or error
        message = cause.diag.message_primary if isinstance(cause, psycopg.Error) else None
        text = scrubbed(message or str(cause).strip(), url)
        raise InputError(f"Cannot read {name}: {text.rstrip('.')}.") from None


def _table_named(connection: sqlalchemy.Connection, name: str, of: str) -> str:
    """As SQL writes it. Failing that, the name may be spelled as it is, without its quotes."""
    names = dict(run(connection, "relations.names").fetchall())
    try:
        with driver(connection).transaction():
            found = one(connection, "relations.find", name=name)
    except (psycopg.ProgrammingError, psycopg.NotSupportedError) as error:
        if isinstance(error, psycopg.errors.InsufficientPrivilege):
            raise
        found = None
    if found or name in names:
        return cast(str, found.name if found else names[name])
    alike = [
        quoted
        for bare, quoted in names.items()
        if get_close_matches(name.lower(), [bare.lower(), bare.lower().split(".")[-1]], cutoff=0.8)
    ]
    hint = f" Did you mean {' or '.join(alike[:3])}?" if alike else " Name it as SCHEMA.NAME."
    raise InputError(f"There is no table or view {name!r}{of}.{hint}")


def _text(connection: sqlalchemy.Connection, query: Any) -> str:
    """With its values in it, as COPY needs them. Only running a query prepares values of all types,
    so it is caught on its way to the server."""
    caught = []

    def catch(_: Any, __: Any, text: str, values: Any, *___: Any) -> tuple[str, Any]:
        caught.append(psycopg.ClientCursor(driver(connection)).mogrify(text, values))
        return "SELECT", {}

    if not isinstance(query, sqlalchemy.TextClause):
        is_select = isinstance(query, sqlalchemy.SelectBase)
        # At the top level GeoAlchemy2 would turn geometries into bytes.
        inner = (query if is_select else sqlalchemy.select(query)).subquery()
        query = sqlalchemy.select(sqlalchemy.literal_column("*")).select_from(inner)
    sqlalchemy.event.listen(connection, "before_cursor_execute", catch, retval=True)
    connection.execute(query)
    return caught[0].rstrip("; \t\r\n")


def _column(place: int, kind: Any, has_crs: bool) -> _Column:
    alias = Identifier(f"column_{place}")
    if kind.name in ("geometry", "geography"):
        gis = Identifier(kind.schema)
        shape = SQL("{}::{}.geometry").format(alias, gis)
        shape = shape if has_crs else SQL(_IN_DEGREES).format(gis=gis, shape=shape)
        return _Column(alias, kind.name, SQL(_WKB).format(gis=gis, shape=shape), "bytea")
    name = kind.name if kind.schema == "pg_catalog" else "other"
    if name in copy_out.TYPES:
        return _Column(alias, name, alias, name)
    reading = _READINGS.get(name, _READINGS["array"] if kind.is_array else "{column}::text")
    return _Column(alias, name, SQL(reading).format(column=alias), "text")


def _aliases(columns: Sequence[_Column]) -> Composable:
    return SQL(", ").join(column.alias for column in columns)


def _as_numbers(text: pa.Array) -> pa.Array:
    """So that nobody asks whether 1.500 has a decimal point. Long ids would lose digits."""
    longest = pc.max(pc.binary_length(text)).as_py() or 0
    return text.cast(pa.float64()) if longest <= _EXACT_DIGITS else text
