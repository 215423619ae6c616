"""Runs the paper's study on a market. Each cell is stored as it ends, so a rerun resumes."""

import hashlib
import warnings
from collections import defaultdict
from dataclasses import asdict, fields, replace
from typing import Any, Unpack

from sqlalchemy import Connection, select
from sqlalchemy.dialects.postgresql import insert

from fbsa_db.allocation.entries import instance_of
from fbsa_db.allocation.paper.experiment import SWEEPS, Cell, cells_of, measure
from fbsa_db.arguments import builtin, several
from fbsa_db.arrays import Floats
from fbsa_db.db import incidence, inventory, views
from fbsa_db.db.connection import one, transaction
from fbsa_db.db.markets import Market, get_market
from fbsa_db.db.models.experiments import Experiment, ExperimentCell
from fbsa_db.errors import InputError
from fbsa_db.keywords import ExperimentKeywords
from fbsa_db.model.entries import People
from fbsa_db.progress import Progress, silent
from fbsa_db.report.experiment import warning_on
from fbsa_db.services.allocate.snapshot import cut_time
from fbsa_db.services.cluster import Cluster
from fbsa_db.services.run.snapshot import no_audience
from fbsa_db.settings import METHODS, MethodSettings, RunSettings, checked

# Per cell: the sweeps that it is part of, each with a gamma.
_Wanted = dict[Cell, list[tuple[str, float]]]


def experiment(
    market: str = "default",
    *,
    sweeps: list[str] | None = None,
    methods: list[str] | None = None,
    seeds: int = 3,
    beta: float = 0.05,
    dask: str | None = None,
    progress: Progress = silent,
    **settings: Unpack[ExperimentKeywords],
) -> int:
    """Run the paper's experiments into fbsa_report.experiment, and give the id.

    Args:
        market: The market's name.
        sweeps: The parameters to vary. Default: all.
        methods: Those to compare. Default: all.
        seeds: How often each cell is drawn.
        beta: An advertiser's mean demand, as a part of the supply.
        dask: The address of a Dask scheduler, or "local".
        progress: Is told each step as it begins.
        **settings: The command's flags. `keywords.ExperimentKeywords` says what each is.
    """
    if unknown := settings.keys() - {"slot", "cycle", "since", "until", "count"}:
        raise InputError(f"An experiment takes no setting {min(unknown)!r}.")
    # Demands are drawn from the slots' summed audiences, and people who pass several count once.
    common = checked(RunSettings, **settings | {"count": settings.get("count") or "visits"})
    beta = builtin(beta)
    wanted = _grid(several(sweeps) or [*SWEEPS], several(methods) or [*METHODS], seeds, beta)
    about = common.model_dump(mode="json", include={"slot", "cycle", "since", "until", "count"}) | {
        "beta": beta
    }
    with transaction(snapshot=True) as connection:
        found = get_market(connection, market)
        billboards = inventory.pull_billboards(connection, found)
        question, grid = cut_time(connection, found, common, common.cycle or "day", len(billboards))
        people, _ = inventory.pull_people(connection, found, [[]])
        probabilities = inventory.probabilities_of(billboards)
        experiment_id = _find_or_start(connection, found, probabilities, people, about)
        wanted = _not_yet_done(connection, experiment_id, wanted)
        incidences = {}
        for radius in sorted({cell.radius for cell in wanted}):
            progress(f"Finding who passes which slot within {radius:g} m")
            incidences[radius] = incidence.observed_incidence(
                connection, found, replace(question, radius=radius)
            )

    done = 0
    with Cluster(dask if wanted else None) as cluster:
        for radius, incidence_id in incidences.items():
            with transaction() as connection:
                entries = incidence.pull_entries(connection, incidence_id, billboards)
                if not len(entries.billboards) and radius >= 100:
                    raise no_audience(connection, found, replace(question, radius=radius))
            tasks = [
                (cell, [gamma for _, gamma in uses])
                for cell, uses in wanted.items()
                if cell.radius == radius
            ]
            instance = instance_of(entries, probabilities, grid.periods, people, [1])
            for cell, figures in cluster.map(measure, instance, tasks):
                rows = [
                    asdict(cell) | {"sweep": sweep, "gamma": gamma} | figures[gamma]
                    for sweep, gamma in wanted[cell]
                ]
                with transaction() as connection:
                    statement = insert(ExperimentCell).values(experiment_id=experiment_id)
                    connection.execute(statement.on_conflict_do_nothing(), rows)
                done += 1
                progress(f"Allocated {done:,} of {len(wanted):,} cells")
    with transaction() as connection:
        if warning := warning_on(views.rows(connection, "experiment", experiment_id=experiment_id)):
            warnings.warn(warning, stacklevel=2)
    return experiment_id


def _grid(sweeps: list[str], methods: list[str], seeds: int, beta: float) -> _Wanted:
    if unknown := set(sweeps) - set(SWEEPS):
        raise InputError(f"There is no sweep {min(unknown)!r}. The sweeps are {', '.join(SWEEPS)}.")
    if not (1 <= seeds <= 1000 and 0.001 <= beta <= 1):
        raise InputError("--seeds must be from 1 to 1000, and --beta from 0.001 to 1.")
    wanted: _Wanted = defaultdict(list)
    for seed in range(seeds):
        for sweep in dict.fromkeys(sweeps):
            for method in dict.fromkeys(methods):
                for cell, gamma in cells_of(
                    sweep, checked(MethodSettings, method=method).method, seed, beta
                ):
                    wanted[cell].append((sweep, gamma))
    if not wanted:
        raise InputError("The sweep epsilon is for round-robin only, and floor for satisfy.")
    return wanted


def _find_or_start(
    connection: Connection,
    market: Market,
    probabilities: Floats,
    people: People,
    about: dict[str, Any],
) -> int:
    state = one(connection, "markets.state", market_id=market.id)
    digest = hashlib.sha256(repr((about, tuple(state), market.default_weight)).encode())
    for array in (probabilities, people.weighted, people.weights):
        digest.update(array.tobytes())
    key = {"market_id": market.id, "digest": digest.hexdigest()}
    found = connection.execute(select(Experiment.id).filter_by(**key)).scalar()
    statement = insert(Experiment).values(**key, settings=about, group_size=people.group_size)
    return found or connection.execute(statement.returning(Experiment.id)).scalar_one()


def _not_yet_done(connection: Connection, experiment_id: int, wanted: _Wanted) -> _Wanted:
    stored = connection.execute(select(ExperimentCell).filter_by(experiment_id=experiment_id))
    done = {
        (Cell(*(getattr(row, one.name) for one in fields(Cell))), row.sweep, row.gamma)
        for row in stored
    }
    left = {
        cell: [use for use in uses if (cell, *use) not in done] for cell, uses in wanted.items()
    }
    return {cell: uses for cell, uses in left.items() if uses}
