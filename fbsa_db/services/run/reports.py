"""Writes the HTML pages."""

import os
from collections.abc import Sequence

from fbsa_db.db.connection import transaction
from fbsa_db.errors import InputError
from fbsa_db.report.experiment import experiment_page
from fbsa_db.report.run import run_page
from fbsa_db.services.atomic_file import replacing


def write_report(run_ids: int | Sequence[int], output: str | os.PathLike[str]) -> None:
    """One self-contained page on the first run, compared with any others."""
    run_ids = [run_ids] if isinstance(run_ids, int) else list(dict.fromkeys(run_ids))
    if not run_ids:
        raise InputError("Name at least one run to report on.")
    with replacing(output) as file, transaction(snapshot=True) as connection:
        file.write(run_page(connection, run_ids).encode())


def write_figures(experiment_id: int, output: str | os.PathLike[str]) -> None:
    with replacing(output) as file, transaction() as connection:
        file.write(experiment_page(connection, experiment_id).encode())
