"""Writes a run's schedule or playlists for a content system, a few billboards at a time."""

import os
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Unpack

import pyarrow as pa
import pyarrow.csv
from sqlalchemy import Connection

from fbsa_db.arguments import Id, id_in
from fbsa_db.db import views
from fbsa_db.db.clocks import require_agreement, rules_of
from fbsa_db.db.connection import driver, run, transaction
from fbsa_db.db.resources import query
from fbsa_db.errors import InputError, near_matches
from fbsa_db.files.exports.tables import WRITERS
from fbsa_db.keywords import ExportKeywords
from fbsa_db.progress import Progress, silent
from fbsa_db.services.air.smil import write_smil
from fbsa_db.services.atomic_file import replacing
from fbsa_db.services.run.results import plan_row
from fbsa_db.settings import ExportSettings, checked, in_utc, midnight

_LOCAL = dict.fromkeys(("starts_local", "ends_local"), pa.timestamp("us"))
_UTC = dict.fromkeys(("starts_at", "ends_at"), pa.timestamp("us", "UTC"))
SCHEDULE = pa.schema(
    {"billboard": pa.string(), "advertiser": pa.string(), **_LOCAL, **_UTC}
    | {"longitude": pa.float64(), "latitude": pa.float64()}
)
PLAN_SCHEDULE = SCHEDULE.append(pa.field("share", pa.float64()))
PLAYLIST = pa.schema(
    {"run_id": pa.int32(), "billboard": pa.string(), **_UTC, **_LOCAL, "position": pa.int32()}
    | {"advertiser": pa.string(), "creative": pa.string(), "spot_seconds": pa.float64()}
)
_ROWS_PER_QUERY = 200_000


def export(
    run_id: Id,
    output: str | os.PathLike[str],
    *,
    progress: Progress = silent,
    **flags: Unpack[ExportKeywords],
) -> int:
    """Write a schedule or playlists. Gives the rows read.

    Args:
        run_id: A run's id.
        output: A file, or for SMIL also a folder.
        progress: Is told each step as it begins.
        **flags: The command's flags. `keywords.ExportKeywords` says what each is.
    """
    run_id = id_in(run_id)
    settings, suffix = checked(ExportSettings, **flags), Path(output).suffix.lower()
    form = settings.format or ("smil" if suffix == ".smil" else "schedule")
    if form == "schedule" and suffix not in WRITERS:
        raise InputError(f"{output} must end in .csv, .parquet or .geojson.")
    if form == "playlist" and suffix not in (".csv", ".parquet"):
        raise InputError(f"{output} must end in .csv or .parquet, for a playlist.")
    count = 0

    def counted(tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
        nonlocal count
        for table in tables:
            count += len(table)
            progress(f"Exported {count:,} rows")
            yield table

    with transaction(snapshot=True) as connection:
        row = views.run_row(connection, run_id, finished=True)
        row = row if form == "schedule" else plan_row(connection, run_id)
        if row["flight_first"] is None and row["cycle"] != "none":
            raise InputError(
                f"Run {run_id} has no dates to make a schedule of. Use `fbsa plan`, or allocate"
                " with --flight FIRST..LAST or --cycle none."
            )
        schedule = PLAN_SCHEDULE if row["kind"] == "plan" else SCHEDULE
        schema, codes = (
            schedule if form == "schedule" else PLAYLIST,
            _codes(connection, row, settings),
        )
        _check_clocks(connection, row, settings)
        wanted = {"run_id": run_id, "timezone": row["timezone"], **_window(row, settings)}
        tables = counted(_tables(connection, schema, codes, wanted))
        if form == "smil":
            write_smil(Path(output), codes, tables)
        else:
            with replacing(output) as file:
                WRITERS[suffix](file, schema, tables)
    return count


def _codes(connection: Connection, row: views.Row, settings: ExportSettings) -> list[str]:
    codes = [one.billboard for one in run(connection, "results.codes", run_id=row["run_id"])]
    for code in set(settings.billboard) - set(codes):
        raise InputError(
            f"Run {row['run_id']} has no billboard {code!r}. {near_matches(code, codes)}"
        )
    return sorted(set(settings.billboard)) or codes


def _check_clocks(connection: Connection, row: views.Row, settings: ExportSettings) -> None:
    """Python reads the window, and the server writes the local times."""
    zone = rules_of(row["timezone"]).key
    first, last = row["since"], row["until"]
    if row["flight_first"]:
        first = midnight(row["flight_first"], zone)
        last = midnight(row["flight_last"] + timedelta(days=1), zone)
    since, until = (in_utc(one, zone) for one in (settings.since, settings.until))
    require_agreement(connection, zone, max(first, since or first), min(last, until or last))


def _window(row: views.Row, settings: ExportSettings) -> dict[str, datetime | str]:
    since, until = (in_utc(one, row["timezone"]) for one in (settings.since, settings.until))
    if since and until and since >= until:
        raise InputError("The window is empty: --until must be later than --since.")
    first, last = row["flight_first"], row["flight_last"]
    is_late = settings.since and last and settings.since.date() > last
    if is_late or (settings.until and first and settings.until.date() < first):
        raise InputError(f"--since and --until lie outside the flight, {first}..{last}.")
    return {"since": since or "-infinity", "until": until or "infinity"}


def _tables(
    connection: Connection, schema: pa.Schema, codes: list[str], wanted: dict[str, Any]
) -> Iterator[pa.Table]:
    statement = query("results.playlist" if schema is PLAYLIST else "results.schedule")
    start, step = 0, 1
    while start < len(codes):
        some = wanted | {"billboards": codes[start : start + step]}
        with driver(connection).cursor().copy(statement, some) as copy:
            text = b"".join(copy)
        table = pyarrow.csv.read_csv(
            pa.py_buffer(text),
            parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
            convert_options=pyarrow.csv.ConvertOptions(
                column_types=schema,
                include_columns=schema.names,
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
        yield table
        start += step
        step = max(min(step * 4, step * _ROWS_PER_QUERY // max(len(table), 1)), 1)
