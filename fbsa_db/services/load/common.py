"""The steps that every load takes: finding its market, and leaving its record."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any, Generic, TypeVar

from sqlalchemy import Connection, insert, update

from fbsa_db.db.clocks import disagreement, rules_of
from fbsa_db.db.connection import one, run, transaction
from fbsa_db.db.markets import Market, change_market, market_to_load
from fbsa_db.db.measuring import measure_reach
from fbsa_db.db.models.loads import Load, RejectedRow
from fbsa_db.errors import InputError, listed
from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.sources import File, Source
from fbsa_db.files.options import LoadOptions
from fbsa_db.files.values.whereabouts import Whereabouts, checked_zone
from fbsa_db.progress import Progress
from fbsa_db.services.load.asking import asking_once
from fbsa_db.services.load.sources import Data, sources_of

_Batch = TypeVar("_Batch")
_Options = TypeVar("_Options", bound=LoadOptions)


@dataclass(frozen=True)
class LoadResult:
    """What a load did. `load_id` is None for a dry run, and when there was nothing new."""

    load_id: int | None
    market: str
    kind: str
    timezone: str | None
    rows_read: int
    rows_added: int  # New visits or plays, or other rows that are new or changed.
    rows_removed: int  # By `replace`.
    rows_rejected: int
    rejected: dict[str, int]  # By cause.
    notes: list[str]
    preview: list[dict[str, Any]]  # The first rows, as they were understood.
    # Of a load of plays: `in_files`, and then the parts that add up to it.
    plays: dict[str, float] = field(default_factory=dict)


def run_load(
    load: Callable[["Loading[_Options]", Progress], LoadResult],
    kind: str,
    data: Data,
    market: str,
    options: _Options,
    progress: Progress,
) -> LoadResult:
    """In one transaction, with all of its doubts asked at once."""
    passed_over: list[str] = []
    sources, paths = sources_of(kind, data, options, passed_over)

    def attempt(tried: _Options) -> LoadResult:
        with ExitStack() as afterwards, transaction() as connection:
            loading = Loading(connection, market, kind, tried, sources, afterwards)
            if passed_over:
                loading.findings.note(f"Files passed over: {listed(passed_over, 10)}.")
            return load(loading, progress)

    return asking_once(attempt, options, kind, paths, market)


def read_ahead(batches: Iterator[_Batch]) -> Iterator[_Batch]:
    """Makes the next batch while this one is used."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = pool.submit(next, batches, None)
            yield batch


class Loading(Generic[_Options]):
    """One load in its transaction."""

    def __init__(
        self,
        connection: Connection,
        market: str,
        kind: str,
        options: _Options,
        sources: Sequence[Source],
        afterwards: ExitStack,
    ) -> None:
        """What is entered in `afterwards` is left once the transaction has ended."""
        self.sources, self.afterwards = sources, afterwards
        self.connection, self.kind, self.options = connection, kind, options
        self.market: Market = market_to_load(connection, market)
        self.findings = Findings()
        if options.times_in and checked_zone(options.times_in) != options.times_in:
            raise InputError(f"--times-in: write the zone as {checked_zone(options.times_in)}.")
        zone = checked_zone(options.timezone) if options.timezone else self.market.timezone
        differs = self.market.timezone not in (None, zone)
        if differs and one(connection, "markets.has_times", market_id=self.market.id).has_times:
            raise InputError(
                f"Market {market!r} is in {self.market.timezone}. If only this file's times are in"
                f" {zone}, use --times-in {zone}. To move the market, use `fbsa market --timezone`."
            )
        landmarks = run(connection, "markets.landmarks", market_id=self.market.id)
        self.whereabouts = Whereabouts(
            zone and rules_of(zone).key, [tuple(point) for point in landmarks]
        )

    def begin(self, **more: Any) -> int:
        """Record the load, and give its id."""
        values = {"market_id": self.market.id, "kind": self.kind, **more}
        names = list(dict.fromkeys(source.name for source in self.sources))
        statement = insert(Load).values(files=names, **values)
        return self.connection.execute(statement.returning(Load.id)).scalar_one()

    def check(self, *, may_be_empty: bool = False) -> None:
        """Refuse bad rows that were not to be skipped, and files with nothing to load."""
        findings = self.findings
        all_bad = findings.rows_rejected == findings.rows_read
        if findings.rows_rejected and (all_bad or not self.options.skip_bad_rows):
            raise findings.refusal()
        if not findings.rows_read and not may_be_empty:
            what = "The file" if isinstance(self.sources[0], File) else "The table"
            cause = "No row meets --where." if self.options.where else f"{what} has no rows."
            raise InputError(f"Nothing was loaded. {cause}")

    def compare_clocks(self, first: datetime, last: datetime) -> None:
        """Only a warning: times that carry an offset are stored right, whichever side is wrong."""
        for zone in dict.fromkeys((self.whereabouts.timezone, self.options.times_in)):
            if zone and (problem := disagreement(self.connection, zone, first, last)):
                self.findings.note(
                    f"Warning: {problem} If it was Python's, undo this load and repeat it."
                )

    def end(
        self,
        load_id: int,
        *,
        added: int,
        removed: int = 0,
        undo: dict[str, Any] | None,
        preview: list[dict[str, Any]],
    ) -> LoadResult:
        """Complete the record, or roll everything back if this is a dry run or nothing is new."""
        findings, zone = self.findings, self.whereabouts.timezone
        is_kept = bool(added or removed or undo or zone != self.market.timezone)
        is_kept &= not self.options.dry_run
        if zone != self.market.timezone:
            change_market(self.connection, self.market, timezone=zone)
            source = "" if self.options.timezone else ", by its coordinates; --timezone overrides"
            findings.notes.insert(0, f"The market's time zone is {zone}{source}.")
        if is_kept:
            counts = {"rows_read": findings.rows_read, "rows_rejected": findings.rows_rejected}
            statement = update(Load).where(Load.id == load_id)
            self.connection.execute(statement.values(rows_added=added, undo=undo, **counts))
            if rejects := [asdict(row) | {"column_name": row.column} for row in findings.bad_rows]:
                self.connection.execute(insert(RejectedRow).values(load_id=load_id), rejects)
            measure_reach(self.connection, self.market.name)
        else:
            self.connection.rollback()
        return LoadResult(
            load_id=load_id if is_kept else None,
            market=self.market.name,
            kind=self.kind,
            timezone=zone,
            rows_read=findings.rows_read,
            rows_added=added,
            rows_removed=removed,
            rows_rejected=findings.rows_rejected,
            rejected=dict(findings.causes),
            notes=findings.notes,
            preview=preview,
        )
