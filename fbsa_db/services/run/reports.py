"""Writes the HTML pages."""

import os
from collections.abc import Iterable

from fbsa_db.arguments import Id, id_in, several
from fbsa_db.db.connection import transaction
from fbsa_db.errors import InputError
from fbsa_db.report.experiment import experiment_page
from fbsa_db.report.pacing import order_page
from fbsa_db.report.run import run_page
from fbsa_db.services.atomic_file import names_a_format, replacing
from fbsa_db.services.run.results import plan_row


def write_report(
    run_ids: Id | Iterable[Id], output: str | os.PathLike[str], *, order: str | None = None
) -> None:
    """Write one self-contained HTML page.

    Args:
        run_ids: The run that it is on, and any others to compare with that.
        output: The file.
        order: The name of an order, for a page that its client may see.
    """
    check_page_name(output)
    ids = list(dict.fromkeys(map(id_in, several(run_ids))))
    if not ids:
        raise InputError("Name at least one run to report on.")
    if order is not None and len(ids) > 1:
        raise InputError("The page of an order is about one run.")
    with replacing(output) as file, transaction(snapshot=True) as connection:
        if order is None:
            file.write(run_page(connection, ids).encode())
        else:
            file.write(order_page(connection, plan_row(connection, ids[0]), order).encode())


def write_figures(experiment_id: int, output: str | os.PathLike[str]) -> None:
    with replacing(output) as file, transaction() as connection:
        file.write(experiment_page(connection, experiment_id).encode())


def check_page_name(output: str | os.PathLike[str]) -> None:
    if names_a_format(output, ".html", ".htm"):
        raise InputError(
            f"{output} would hold a web page, so end its name in .html. A browser can print that"
            " to PDF."
        )
