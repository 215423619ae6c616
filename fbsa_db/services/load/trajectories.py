"""Loads movement. Files stream through in batches, so memory does not grow with them."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, Unpack
from zoneinfo import ZoneInfo

import pyarrow as pa
from geoalchemy2 import WKTElement

from fbsa_db.db.connection import one, run, transaction
from fbsa_db.db.packed import moment
from fbsa_db.db.records import stored_records
from fbsa_db.db.visits import VisitWriter
from fbsa_db.errors import InputError, so_many
from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.sources import File
from fbsa_db.files.kinds.billboard import Billboard
from fbsa_db.files.options import TrajectoryOptions
from fbsa_db.files.records.clock_checks import ask_if_utc, busiest_hours
from fbsa_db.files.records.movement import MovementReader
from fbsa_db.files.records.nearness import Nearness
from fbsa_db.keywords import TrajectoryKeywords
from fbsa_db.progress import Progress, silent
from fbsa_db.services.load import parallel
from fbsa_db.services.load.common import Loading, LoadResult, read_ahead, run_load
from fbsa_db.services.load.sources import Data
from fbsa_db.settings import checked

BATCH_VISITS = 500_000


def load_trajectories(
    paths: Data = None,
    market: str = "default",
    *,
    progress: Progress = silent,
    **options: Unpack[TrajectoryKeywords],
) -> LoadResult:
    """Load visits.

    Args:
        paths: Files or folders, a frame, dicts, or a SELECT; None with `table`.
        market: The market's name.
        progress: Is told each step as it begins.
        **options: The command's flags. `keywords.TrajectoryKeywords` says what each is.
    """
    settings = checked(TrajectoryOptions, **options)
    result = run_load(_load, "trajectories", paths, market, settings, progress)
    if result.load_id:
        with transaction() as connection:
            run(connection, "movement.after_load")
    return result


def _load(loading: Loading[TrajectoryOptions], progress: Progress) -> LoadResult:
    progress("Reading trajectories")
    connection, settings, sources = loading.connection, loading.options, loading.sources
    findings = loading.findings
    if settings.dask and not isinstance(sources[0], File):
        raise InputError("--dask is for files. A table or a frame is read without it.")
    reader = MovementReader(sources, settings, loading.whereabouts, loading.market.max_gap_seconds)
    reader.check_numbering()
    nearness = _nearness(loading, settings.near) if settings.near else None
    load_id = loading.begin(**_remembered(nearness))
    writer = VisitWriter(connection, loading.market.id, load_id)

    # The first rows settle the zone and the shape for all the others, wherever those are read.
    firsts = (visits for source in sources for visits in reader.visits(source, Findings()))
    first = next(filter(len, firsts), None) if settings.dask else None
    if settings.dask:
        load_key = loading.afterwards.enter_context(parallel.staging())
        parallel.stage_files(connection, load_key, reader, nearness, findings, progress)
        loading.check(may_be_empty=bool(settings.newer_than))
        progress("Moving the visits in")
        writer.take_staged(load_key)
    else:
        for visits in read_ahead(_batches(reader, nearness, findings)):
            first = first or visits[:5]
            if settings.skip_bad_rows or not findings.rows_rejected:
                writer.write(visits)
            progress(f"Read {findings.rows_read:,} rows")
        loading.check(may_be_empty=bool(settings.newer_than))

    if nearness:
        findings.note(f"Kept only what can come within {nearness.metres:g} m of a billboard.")
    zone = loading.whereabouts.timezone or "UTC"
    if not settings.times_in:
        ask_if_utc(findings, zone)
    progress("Counting new visits")
    added = writer.finish()
    written, people, *span = writer.figures(added)
    if written:
        if added == written and "id" not in settings.column and isinstance(sources[0], File):
            _refuse_doubling(loading, load_id, *span)
        loading.compare_clocks(*span)
        first_at, last_at = (end.astimezone(ZoneInfo(zone)) for end in span)
        findings.note(
            f"Understood: {so_many(written, 'visit')} of {people:,}"
            f" {'person' if people == 1 else 'people'}, {written / people:,.1f} each,"
            f" from {first_at:%Y-%m-%d %H:%M} to"
            f" {last_at:%Y-%m-%d %H:%M} local time. The busiest hours start at"
            f" {busiest_hours(findings)}."
        )
    undo = {"weights": list(writer.earlier_weights.items()), "segments": writer.added_segments}
    return loading.end(
        load_id, added=added, undo=undo if any(undo.values()) else None, preview=_shown(first)
    )


def _refuse_doubling(
    loading: Loading[TrajectoryOptions], load_id: int, first_at: datetime, last_at: datetime
) -> None:
    """A file that was loaded before, but whose visits are all new, was read with other ids."""
    own = {
        "load_id": load_id,
        "rows_read": loading.findings.rows_read,
        "market_id": loading.market.id,
    }
    earlier = one(
        loading.connection, "movement.same_file", **own, first_at=first_at, last_at=last_at
    )
    if earlier.id:
        raise InputError(
            f"Nothing was loaded: load {earlier.id} seems to have these visits under other ids, so"
            f" they would count twice. Take it back first with `fbsa load undo {earlier.id}`, or"
            " say which column names the mover with --column id=NAME."
        )


def _nearness(loading: Loading[TrajectoryOptions], metres: float) -> Nearness:
    market = loading.market
    billboards = stored_records(loading.connection, market.id, Billboard).values()
    points = {(one.longitude, one.latitude) for one in billboards if not one.retired}
    if not points:
        raise InputError(f"--near needs billboards, and market {market.name!r} has none yet.")
    return Nearness(sorted(points), metres, market.max_gap_seconds * market.max_speed_kmh / 3.6)


def _remembered(nearness: Nearness | None) -> dict[str, Any]:
    if nearness is None:
        return {}
    points = ", ".join(f"({x!r} {y!r})" for x, y in nearness.billboards)
    return {
        "near_m": nearness.metres,
        "near_to": WKTElement(f"MULTIPOINT({points})", 4326),
        "longest_leg_m": nearness.longest_leg_metres,
    }


def _batches(
    reader: MovementReader, nearness: Nearness | None, findings: Findings
) -> Iterator[pa.Table]:
    waiting: list[pa.Table] = []
    for source in reader.sources:
        for visits in reader.visits(source, findings):
            waiting.append(nearness.keep(visits) if nearness else visits)
            if sum(map(len, waiting)) >= BATCH_VISITS:
                yield _batch(waiting)
                waiting = []
    if sum(map(len, waiting)):
        yield _batch(waiting)


def _batch(parts: list[pa.Table]) -> pa.Table:
    """One table with its codes numbered: work that is best done beside the COPY, not before it."""
    visits = pa.concat_tables(parts).combine_chunks()
    return visits.set_column(0, "trajectory", visits["trajectory"].dictionary_encode())


def _shown(visits: pa.Table | None) -> list[dict[str, Any]]:
    rows = [] if visits is None else visits[:5].drop_columns(["is_fix", "ends_track"]).to_pylist()
    for row in rows:
        start, end = row["starts_at"], row["ends_at"]
        row |= {"starts_at": moment(start), "ends_at": moment(end) if end > start else None}
    return rows
