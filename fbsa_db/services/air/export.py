"""Writes a schedule or playlists for a content system: a run's, or what is published."""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Unpack

import pyarrow as pa
from sqlalchemy import Connection

from fbsa_db.arguments import Id, id_in
from fbsa_db.db.connection import transaction
from fbsa_db.errors import InputError
from fbsa_db.files.exports.tables import WRITERS
from fbsa_db.keywords import ExportKeywords
from fbsa_db.progress import Progress, silent
from fbsa_db.services.air.exported import (
    Scope,
    playlists_of,
    scope_of_published,
    scope_of_run,
    tables_of,
)
from fbsa_db.services.air.smil_files import check_output, write_smil
from fbsa_db.services.atomic_file import replacing
from fbsa_db.settings import ExportSettings, checked


def export(
    run_id: Id | None = None,
    output: str | os.PathLike[str] | None = None,
    *,
    market: str | None = None,
    progress: Progress = silent,
    **flags: Unpack[ExportKeywords],
) -> int:
    """Write a schedule or playlists. Gives the rows read, and warns of what a player gets wrong.

    Args:
        run_id: A run's id. Without one, what is published, from today on.
        output: A file, or for SMIL also a folder. It is required.
        market: The market's name, if there is no run. Default: default.
        progress: Is told each step as it begins.
        **flags: The command's flags. `keywords.ExportKeywords` says what each is.
    """
    if output is None:
        raise InputError("Say where to write, as in export(output='plan.csv').")
    run_id = None if run_id is None else id_in(run_id)
    settings, count = _with_format(checked(ExportSettings, **flags), output), 0

    def counted(tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
        nonlocal count
        for table in tables:
            count += len(table)
            progress(f"Exported {count:,} rows")
            yield table

    with transaction(snapshot=True) as connection:
        scope = _scope(connection, run_id, market, settings)
        tables = counted(tables_of(connection, scope))
        if settings.format == "smil":
            check_output(Path(output), len(scope.chosen))
            playlists = playlists_of(connection, scope, settings.base_url)
            documents = playlists.documents(scope.chosen, tables)
            write_smil(Path(output), playlists, documents, scope.codes)
            said = list(playlists.warnings(scope.today))
        else:
            with replacing(output) as file:
                WRITERS[Path(output).suffix.lower()](file, scope.schema, tables)
            said = [f"--base-url is for SMIL, and a {settings.format} has no use for it."]
            said *= bool(settings.base_url)
    for warning in said:
        warnings.warn(warning, stacklevel=2)
    return count


def _with_format(settings: ExportSettings, output: str | os.PathLike[str]) -> ExportSettings:
    suffix = Path(output).suffix.lower()
    form = settings.format or ("smil" if suffix == ".smil" else "schedule")
    if form == "schedule" and suffix not in WRITERS:
        raise InputError(f"{output} must end in .csv, .parquet or .geojson.")
    if form == "playlist" and suffix not in (".csv", ".parquet"):
        raise InputError(f"{output} must end in .csv or .parquet, for a playlist.")
    return settings.model_copy(update={"format": form})


def _scope(
    connection: Connection, run_id: int | None, market: str | None, settings: ExportSettings
) -> Scope:
    if run_id is None:
        return scope_of_published(connection, market or "default", settings)
    scope = scope_of_run(connection, run_id, settings)
    if market not in (None, scope.market):
        raise InputError(f"Run {run_id} is of market {scope.market!r}.")
    return scope
