"""Runs the paper's study on a market. Each cell is stored as it ends, so a rerun resumes."""

import os
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any, Unpack

from fbsa_db.allocation import Instance
from fbsa_db.allocation.entries import instance_of
from fbsa_db.allocation.paper.experiment import SWEEPS, cells_of, measure
from fbsa_db.arguments import builtin, several
from fbsa_db.db import incidence, inventory, views
from fbsa_db.db.connection import transaction
from fbsa_db.db.markets import get_market
from fbsa_db.errors import FbsaError, InputError
from fbsa_db.keywords import Allocators, ExperimentKeywords, Several
from fbsa_db.own_method import MethodFailed, OwnMethod, told_apart
from fbsa_db.progress import Progress, silent
from fbsa_db.report.experiment import warning_on
from fbsa_db.services.allocate.snapshot import cut_time
from fbsa_db.services.cluster import Cluster
from fbsa_db.services.run.snapshot import no_audience
from fbsa_db.services.study.cells import StoredCells, Wanted
from fbsa_db.services.study.figures import check_figures, write_figures
from fbsa_db.services.study.fingerprint import fingerprint
from fbsa_db.settings import METHODS, MethodSettings, RunSettings, checked


def experiment(
    market: str = "default",
    *,
    sweeps: Several = None,
    methods: Allocators = None,
    method: Allocators = None,
    seeds: int = 3,
    beta: float = 0.05,
    output: str | os.PathLike[str] | None = None,
    measures: Several = None,
    dask: str | None = None,
    progress: Progress = silent,
    **settings: Unpack[ExperimentKeywords],
) -> int:
    """Run the paper's experiments into fbsa_report.experiment, and give the id.

    Args:
        market: The market's name.
        sweeps: The parameters to vary. Default: all.
        methods: Those to compare: names, and functions from an Instance and a seed to owners.
            Default: all that are built in.
        method: The same. Both count if both are given.
        seeds: How often each cell is drawn.
        beta: An advertiser's mean demand, as a part of the supply.
        output: A file for the figures: .html, .svg or .pdf.
        measures: The columns of the view to draw.
        dask: The address of a Dask scheduler, or "local".
        progress: Is told each step as it begins.
        **settings: The command's flags. `keywords.ExperimentKeywords` says what each is.
    """
    if unknown := settings.keys() - ExperimentKeywords.__optional_keys__:
        raise InputError(f"An experiment takes no setting {min(unknown)!r}.")
    # Demands are drawn from the slots' summed audiences, and people who pass several count once.
    common = checked(RunSettings, **settings | {"count": settings.get("count") or "visits"})
    beta, drawn = builtin(beta), several(measures)
    given = several(methods) + several(method) or METHODS
    chosen = {
        str(one): one
        for one in told_apart(checked(MethodSettings, method=one).method for one in given)
    }
    asked = _grid(several(sweeps) or [*SWEEPS], [*chosen], seeds, beta)
    check_figures(output, drawn)
    experiment_id = _run(market, common, beta, chosen, asked, dask, progress)
    with transaction() as connection:
        cells = views.rows(connection, "experiment", "alpha", experiment_id=experiment_id)
    if warning := warning_on(cells):
        warnings.warn(warning, stacklevel=2)
    if output:
        progress("Drawing")
        write_figures(cells, asked, drawn, output)
    return experiment_id


def _run(
    market: str,
    common: RunSettings,
    beta: float,
    methods: dict[str, Any],
    asked: Wanted,
    dask: str | None,
    progress: Progress,
) -> int:
    own = {
        name: fingerprint(one.function)
        for name, one in methods.items()
        if isinstance(one, OwnMethod)
    }
    about = common.model_dump(mode="json", include={*ExperimentKeywords.__optional_keys__})
    with transaction(snapshot=True) as connection:
        found = get_market(connection, market)
        billboards = inventory.pull_billboards(connection, found)
        question, grid = cut_time(connection, found, common, common.cycle or "day", len(billboards))
        people, _ = inventory.pull_people(connection, found, [[]])
        probabilities = inventory.probabilities_of(billboards)
        stored = StoredCells.of(
            connection, found, probabilities, people, about | {"beta": beta}, own
        )
        wanted = stored.lacking(connection, asked)
        incidences = {}
        for radius in sorted({cell.radius for cell in wanted}):
            progress(f"Finding who passes which slot within {radius:g} m")
            incidences[radius] = incidence.observed_incidence(
                connection, found, replace(question, radius=radius)
            )

    def instance_at(radius: float) -> Instance:
        with transaction() as connection:
            entries = incidence.pull_entries(connection, incidences[radius], billboards)
            if not len(entries.billboards) and radius >= 100:
                raise no_audience(connection, found, replace(question, radius=radius))
        instance = instance_of(entries, probabilities, grid.periods, people, [1])
        return replace(instance, billboards=tuple(one.code for one in billboards))

    def measured(cluster: Cluster) -> Iterator[list[views.Row]]:
        for radius in incidences:
            # A user's function goes first, so that a fault in it shows at once.
            cells = [cell for cell in wanted if cell.radius == radius]
            cells.sort(key=lambda cell: cell.method not in own)
            tasks = [(cell, [gamma for _, gamma in wanted[cell]]) for cell in cells]
            for cell, figures in cluster.map(measure, (instance_at(radius), methods), tasks):
                yield [
                    asdict(cell) | {"sweep": sweep, "gamma": gamma} | figures[gamma]
                    for sweep, gamma in wanted[cell]
                ]

    try:
        with Cluster(dask if wanted else None) as cluster:
            for done, rows in enumerate(measured(cluster), 1):
                stored.add(rows)
                progress(f"Allocated {done:,} of {len(wanted):,} cells")
    except FbsaError as error:
        if own:
            stored.withdraw(error.method if isinstance(error, MethodFailed) else None)
        raise
    stored.complete()
    return stored.experiment_id


def _grid(sweeps: list[str], methods: list[str], seeds: int, beta: float) -> Wanted:
    if unknown := set(sweeps) - set(SWEEPS):
        raise InputError(f"There is no sweep {min(unknown)!r}. The sweeps are {', '.join(SWEEPS)}.")
    if not (1 <= seeds <= 1000 and 0.001 <= beta <= 1):
        raise InputError("--seeds must be from 1 to 1000, and --beta from 0.001 to 1.")
    wanted: Wanted = defaultdict(list)
    for seed in range(seeds):
        for sweep in dict.fromkeys(sweeps):
            for method in methods:
                for cell, gamma in cells_of(sweep, method, seed, beta):
                    wanted[cell].append((sweep, gamma))
    if not wanted:
        raise InputError("The sweep epsilon is for round-robin only, and floor for satisfy.")
    return wanted
