"""A column that gives each row's time zone, or its offset from UTC."""

import re
from contextlib import suppress
from functools import cache

import numpy as np

from fbsa_db.errors import InputError
from fbsa_db.files.formats.table import Chunk, coded
from fbsa_db.files.headings import plain
from fbsa_db.files.values.times import SECOND, Times
from fbsa_db.files.values.whereabouts import checked_zone


def apply_zone(chunk: Chunk, column: str, times: Times) -> None:
    """To the times that have no zone of their own. An empty cell leaves that open."""
    is_local = times.known & ~times.absolute
    if not is_local.any():
        return
    cells, codes = coded(chunk, column)
    for code, cell in enumerate(cells):
        rows = is_local & (codes == code)
        if cell is None or not rows.any():
            continue
        if (zone := parse_zone(column, cell)) is None:
            chunk.reject(rows, column, "not a zone such as Europe/Rome, UTC or +01:00")
        elif isinstance(zone, str):
            nowhere = np.zeros(len(rows), bool)
            times.micros = Times(times.micros, rows, nowhere, nowhere).in_utc(zone)
            times.by_column = times.by_column | rows
        else:
            times.micros[rows] -= zone * SECOND
        times.absolute |= rows


@cache
def parse_zone(heading: str, text: str) -> str | int | None:
    """A name, or seconds east. A bare number is hours, minutes or seconds, by its size."""
    text = text.lower().replace("−", "-")
    if found := re.fullmatch(r"(?:utc|gmt)? ?([-+])(\d\d?):(\d\d)|([-+])([01]\d)([034][05])", text):
        sign, hours, minutes = filter(None, found.groups())
        return int(f"{sign}1") * (int(hours) * 3600 + int(minutes) * 60)
    if text in ("z", "utc", "gmt"):
        return 0
    found = re.fullmatch(r"(utc|gmt)? ?([-+]?\d+(?:\.\d+)?)", text)
    if found and (found[1] or plain(heading) not in ("zone", "offset")):
        number = float(found[2])
        seconds = number * (3600 if abs(number) <= 14 else 60 if abs(number) <= 840 else 1)
        return int(seconds) if seconds % 900 == 0 and abs(seconds) <= 14 * 3600 else None
    with suppress(InputError):
        return checked_zone(text) if "/" in text else None
    return None
