"""Reads files on a Dask cluster. Workers COPY to a staging table, one transaction per part."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from uuid import UUID, uuid4

from sqlalchemy import Connection

from fbsa_db.db.connection import database_url, one, run, transaction
from fbsa_db.db.visits import stage
from fbsa_db.errors import FbsaError
from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.parquet import split_parquet
from fbsa_db.files.formats.sources import File
from fbsa_db.files.records.movement import MovementReader
from fbsa_db.files.records.nearness import Nearness
from fbsa_db.progress import Progress
from fbsa_db.services.cluster import Cluster


@contextmanager
def staging() -> Iterator[UUID]:
    """A key to stage rows under. They go afterwards; if the process is killed, pruning does it."""
    load_key = uuid4()
    try:
        yield load_key
    finally:
        with suppress(FbsaError), transaction() as connection:
            run(connection, "staging.discard", load_key=load_key)


def stage_files(
    connection: Connection,
    load_key: UUID,
    reader: MovementReader,
    nearness: Nearness | None,
    findings: Findings,
    progress: Progress,
) -> None:
    # Workers have working folders of their own.
    sources = [
        source if source.is_remote else replace(source, path=str(Path(source.path).absolute()))
        for source in reader.sources
        if isinstance(source, File)
    ]
    parts = [part for source in sources for part in split_parquet(source)]
    reader.sources = sources
    shared = database_url(), load_key, reader, nearness
    with Cluster(reader.options.dask) as cluster:
        for done, found in enumerate(cluster.map(_stage_part, shared, list(enumerate(parts))), 1):
            findings.absorb(found)
            progress(f"Read {done:,} of {len(parts):,} parts")
    findings.bad_rows.sort(key=lambda row: (row.file, row.line))
    if one(connection, "staging.parts", load_key=load_key).parts != len(parts):
        raise FbsaError("Nothing was loaded: parts of it were pruned before it ended. Try again.")


def _stage_part(
    shared: tuple[str, UUID, MovementReader, Nearness | None], task: tuple[int, File]
) -> Findings:
    """A part that has arrived already is read again, for its findings, but not written."""
    (url, load_key, reader, nearness), (part, source) = shared, task
    findings = Findings()
    with transaction(url=url) as connection:
        is_new = one(connection, "staging.claim_part", load_key=load_key, part=part) is not None
        for visits in reader.visits(source, findings):
            if is_new and (reader.options.skip_bad_rows or not findings.rows_rejected):
                stage(connection, load_key, nearness.keep(visits) if nearness else visits)
    return findings
