"""Writes one load's visits by binary COPY, with their trajectories, weights and segments."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any
from uuid import UUID

import pyarrow as pa
from sqlalchemy import Connection

from fbsa_db.db import packed
from fbsa_db.db.connection import one, run
from fbsa_db.db.trajectories import TrajectoryIds, copy_csv
from fbsa_db.errors import InputError


@dataclass
class VisitWriter:
    connection: Connection
    market_id: int
    load_id: int
    # How trajectories that were there before have changed, so that the load can be undone.
    earlier_weights: dict[int, float | None] = field(default_factory=dict)
    added_segments: list[tuple[int, str]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._trajectories = TrajectoryIds(self.connection, self.market_id)
        self._written = 0
        if not self._one("movement.summary").is_current:
            self._one("movement.summarize")

    def write(self, visits: pa.Table) -> None:
        coded = visits["trajectory"].combine_chunks().dictionary_encode()
        ids = self._trajectories.of(coded.dictionary, len(visits))[coded.indices.to_numpy()]
        starts, ends = visits["starts_at"].to_numpy(), visits["ends_at"].to_numpy()
        columns = {
            "starts_at": packed.timestamps(starts),
            "market_id": packed.plain("i4", self.market_id),
            "trajectory_id": packed.plain("i4", ids),
            "load_id": packed.plain("i4", self.load_id),
            "inserted_at": packed.NULL,
            "location": packed.points(
                visits["longitude"].to_numpy(), visits["latitude"].to_numpy()
            ),
        }
        is_fix = visits["is_fix"].to_numpy()
        if is_fix.any() and not is_fix.all():
            # Stays may be among the others, and a fix must have no end.
            self.write(visits.filter(is_fix))
            self.write(visits.filter(~is_fix))
            return
        if is_fix.any():
            columns["is_fix"] = packed.plain("u1", 1)
            columns["ends_track"] = packed.plain("u1", visits["ends_track"].to_numpy())
        elif (ends > starts).any():
            columns["ends_at"] = packed.timestamps(ends)
        packed.copy_rows(self.connection, "visit", len(visits), columns)
        self._written += len(visits)
        if min(visits["weight"].null_count, visits["segments"].null_count) < len(visits):
            self.label(visits.select(["weight", "segments"]).append_column("id", pa.array(ids)))

    def label(self, labels: pa.Table) -> None:
        """Give trajectories (`id`) their `weight` and `segments`, where those are not null."""
        ids, weights = _distinct(labels, "weight")
        if len(set(ids)) < len(ids):
            raise InputError(
                "A trajectory has several weights in these files, but can stand for only one number"
                " of people. Mend that, or leave the column out with --column weight=."
            )
        for row in run(self.connection, "movement.set_weights", ids=ids, weights=weights):
            if row.id <= self._trajectories.last_old_id:
                self.earlier_weights.setdefault(row.id, row.weight)
        ids, texts = _distinct(labels, "segments")
        added = run(self.connection, "movement.add_segments", ids=ids, labels=texts)
        self.added_segments += [
            tuple(row) for row in added if row[0] <= self._trajectories.last_old_id
        ]

    def take_staged(self, load_key: UUID) -> None:
        run(self.connection, "staging.prefer_hashing")
        for step in ("add_trajectories", "add_visits", "labels"):
            found = self._run(f"staging.{step}", load_key=load_key)
        if rows := found.fetchall():
            self.label(pa.table(list(zip(*rows, strict=True)), ["id", "weight", "segments"]))

    def finish(self) -> int:
        """Count the visits that the market did not have."""
        span = self._one("movement.span")._asdict()
        if not span["changes"]:
            return 0
        added = self._written
        # Visits that each have a new trajectory to themselves can repeat none.
        if not 0 < added == self._trajectories.added:
            run(self.connection, "movement.make_room")
            added = self._one("movement.count_new", **span).visits
        self._run("movement.add_to_summary", visits=added, **span)
        return added

    def figures(self, added: int) -> tuple[int, int, datetime, datetime]:
        """The load's distinct visits and people, and its first and last time."""
        span = self._one("movement.span")
        visits, people = self._written, self._trajectories.count
        # Reading the rows back costs a tenth of the load, so only if some may be repeats or unseen.
        if not people or added != visits:
            visits, people = self._one("movement.figures", **span._asdict())
        return visits, people, span.first_at, span.last_at

    def _run(self, name: str, **more: Any) -> Any:
        return run(self.connection, name, market_id=self.market_id, load_id=self.load_id, **more)

    def _one(self, name: str, **more: Any) -> Any:
        return one(self.connection, name, market_id=self.market_id, load_id=self.load_id, **more)


def stage(connection: Connection, load_key: UUID, visits: pa.Table) -> None:
    """COPY visits to where a parallel load gathers them."""
    for name in ("starts_at", "ends_at"):
        times = visits[name].cast(pa.timestamp("us"))  # Transactions run in UTC.
        visits = visits.set_column(visits.column_names.index(name), name, times)
    visits = visits.append_column("load_key", pa.repeat(str(load_key), len(visits)))
    copy_csv(connection, "staged_visit", visits)


def _distinct(labels: pa.Table, column: str) -> tuple[list[int], list[Any]]:
    pairs = labels.select(["id", column]).drop_null()
    pairs = pairs.group_by(["id", column]).aggregate([]) if len(pairs) else pairs
    return pairs["id"].to_pylist(), pairs[column].to_pylist()
