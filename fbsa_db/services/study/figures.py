"""Writes an experiment's figures, in the format that the file's name asks for."""

import os
from pathlib import Path

import vl_convert

from fbsa_db.db.connection import transaction
from fbsa_db.db.views import Row
from fbsa_db.errors import InputError
from fbsa_db.report.experiment import MEASURES, experiment_page, experiment_sheet
from fbsa_db.services.atomic_file import names_a_format, replacing
from fbsa_db.services.study.cells import Wanted, cell_of


def check_figures(output: str | os.PathLike[str] | None, measures: list[str]) -> None:
    """Before the work, which may take hours."""
    if unknown := [one for one in measures if one not in MEASURES]:
        raise InputError(f"There is no measure {unknown[0]!r}. They are {', '.join(MEASURES)}.")
    if measures and not output:
        raise InputError("--measure says what to draw, so it needs --output.")
    if output and names_a_format(output, ".html", ".htm", ".svg", ".pdf"):
        raise InputError(f"Cannot draw {output}: end its name in .html, .svg or .pdf.")
    if output and not Path(output).resolve().parent.is_dir():
        raise InputError(f"Cannot write {output}: its folder does not exist.")


def write_figures(
    cells: list[Row], asked: Wanted, measures: list[str], output: str | os.PathLike[str]
) -> None:
    """A page has all the stored cells. A figure for print has only those that were asked for."""
    suffix = Path(output).suffix.lower()
    if suffix in (".svg", ".pdf"):
        own = [row for row in cells if (row["sweep"], row["gamma"]) in asked.get(cell_of(row), ())]
        sheet = experiment_sheet(own, measures)
        if suffix == ".svg":
            content = vl_convert.vegalite_to_svg(sheet, allowed_base_urls=[]).encode()
        else:
            content = vl_convert.vegalite_to_pdf(sheet, allowed_base_urls=[])
    else:
        with transaction() as connection:
            content = experiment_page(connection, cells[0]["experiment_id"], measures).encode()
    with replacing(output) as file:
        file.write(content)
