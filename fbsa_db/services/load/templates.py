"""A sample sheet for each kind of load."""

import csv
import io
import os
from pathlib import Path

from fbsa_db.errors import InputError
from fbsa_db.files.kinds.models import MODELS
from fbsa_db.services.atomic_file import names_a_format, replacing


def write_template(kind: str, output: str | os.PathLike[str]) -> None:
    """Write a CSV file with every column of a kind of load, and two rows that load as they are.

    Args:
        kind: billboards, trajectories, advertisers, zones, bookings, plays or counts.
        output: The file. It must not exist yet.
    """
    if kind not in MODELS:
        raise InputError(f"There is no load of {kind!r}. There are {', '.join(MODELS)}.")
    if names_a_format(output, ".csv", ".txt"):
        name = Path(output).with_suffix(".csv")
        raise InputError(f"A template is a CSV file, which spreadsheets open. Name it {name}.")
    if os.path.lexists(output):
        raise InputError(f"{output} is there already. A template needs a new file.")
    columns = {name: role.examples for name, role in MODELS[kind].roles().items() if role.examples}
    csv.writer(text := io.StringIO()).writerows([columns, *zip(*columns.values(), strict=True)])
    with replacing(output) as file:
        file.write(text.getvalue().encode())
