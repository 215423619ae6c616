"""Which of an experiment's cells are stored, and storing the others.

The same settings on the same data are one experiment. With a user's functions it is another for
each state of their code, so that an id never mixes two. Cells that such experiments have in
common are measured once.
"""

import hashlib
from dataclasses import dataclass, field, fields
from typing import Any, Self

from sqlalchemy import Connection, delete, exists, select
from sqlalchemy.dialects.postgresql import insert

from fbsa_db.allocation.paper.experiment import Cell
from fbsa_db.arrays import Floats
from fbsa_db.db.connection import one, transaction
from fbsa_db.db.markets import Market
from fbsa_db.db.models.experiments import Experiment, ExperimentCell
from fbsa_db.db.views import Row
from fbsa_db.model.entries import People

# Per cell: the sweeps that it is part of, each with a gamma.
Wanted = dict[Cell, list[tuple[str, float]]]
_KEY = [column.name for column in ExperimentCell.__table__.primary_key]


@dataclass
class StoredCells:
    experiment_id: int
    market_id: int
    digest: str  # Of the settings and the data alone.
    functions: dict[str, str]  # The fingerprints of the user's own, by name.
    added: list[Row] = field(default_factory=list)
    borrowed: list[Row] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        connection: Connection,
        market: Market,
        probabilities: Floats,
        people: People,
        about: dict[str, Any],
        functions: dict[str, str],
    ) -> Self:
        """Finds the experiment, or starts it."""
        state = one(connection, "markets.state", market_id=market.id)
        digest = hashlib.sha256(repr((about, tuple(state), market.default_weight)).encode())
        for array in (probabilities, people.weighted, people.weights):
            digest.update(array.tobytes())
        whole = common = digest.hexdigest()
        if functions:
            whole += ":" + hashlib.sha256(repr(sorted(functions.items())).encode()).hexdigest()
            about = about | {"functions": functions}
        key = {"market_id": market.id, "digest": whole}
        found = connection.execute(select(Experiment.id).filter_by(**key)).scalar()
        statement = insert(Experiment).values(**key, settings=about, group_size=people.group_size)
        found = found or connection.execute(statement.returning(Experiment.id)).scalar_one()
        return cls(found, market.id, common, functions)

    def lacking(self, connection: Connection, wanted: Wanted) -> Wanted:
        """What must be measured. That includes cells that an earlier release gave no envy."""
        statement = (
            select(ExperimentCell, Experiment.settings["functions"].label("functions"))
            .join(Experiment)
            .where(
                Experiment.market_id == self.market_id, Experiment.digest.startswith(self.digest)
            )
            .where(ExperimentCell.nash_welfare.is_not(None))
            .order_by(Experiment.id != self.experiment_id, Experiment.id)
        )
        done = set()
        for row in map(dict, connection.execute(statement).mappings()):
            cell, use = cell_of(row), (row["sweep"], row["gamma"])
            code = (row.pop("functions") or {}).get(cell.method)
            if code != self.functions.get(cell.method) or (cell, use) in done:
                continue
            done.add((cell, use))
            if row["experiment_id"] != self.experiment_id and use in wanted.get(cell, ()):
                self.borrowed.append(row)
        left = {
            cell: [use for use in uses if (cell, use) not in done] for cell, uses in wanted.items()
        }
        return {cell: uses for cell, uses in left.items() if uses}

    def add(self, rows: list[Row]) -> None:
        rows = [row | {"experiment_id": self.experiment_id} for row in rows]
        statement = insert(ExperimentCell)
        figures = {name: statement.excluded[name] for name in rows[0] if name not in _KEY}
        with transaction() as connection:
            connection.execute(
                statement.on_conflict_do_update(index_elements=_KEY, set_=figures), rows
            )
        self.added += rows

    def complete(self) -> None:
        if self.borrowed:
            self.add(self.borrowed)

    def withdraw(self, method: str | None) -> None:
        """Takes back what a failed method has added, and the experiment if that leaves it empty."""
        with transaction() as connection:
            for row in self.added:
                if row["method"] == method:
                    key = {name: row[name] for name in _KEY}
                    connection.execute(delete(ExperimentCell).filter_by(**key))
            has_cells = exists().where(ExperimentCell.experiment_id == self.experiment_id)
            connection.execute(
                delete(Experiment).filter_by(id=self.experiment_id).where(~has_cells)
            )


def cell_of(row: Row) -> Cell:
    return Cell(*(row[one.name] for one in fields(Cell)))
