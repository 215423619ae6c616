"""A flag's value, read as a file's cell is. An error has the cause, and the caller names the flag.

Arrow is slow to import, so it is left until a value needs it.
"""

import re
import unicodedata
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import TYPE_CHECKING

from fbsa_db.errors import InputError
from fbsa_db.files.findings import Doubt, Findings
from fbsa_db.files.options import LoadOptions
from fbsa_db.files.values.terms import RATIO

if TYPE_CHECKING:
    from fbsa_db.files.formats.table import Chunk
    from fbsa_db.files.values.numbers import Numbers

_CELL = "value"


def demand_in(given: object, unit: str | None = None) -> tuple[float, str]:
    """The amount and its unit. With none, `20%` and `1 in 5` are shares, all else impressions."""
    text = str(given).strip()
    is_share = text.endswith(("%", "％")) or bool(re.fullmatch(RATIO, text))
    unit = unit or ("share" if is_share else "impressions")
    if is_share and unit != "share":
        raise InputError(f"{text!r} is a share, but the unit is {unit}")
    amount = _share_in(text) if unit == "share" else number_in(given)
    if amount < 1e-9:
        raise InputError(f"it must be more than zero, not {text!r}")
    return amount, unit


def number_in(given: object) -> float:
    """Such as 1200, 1.5k or €1,200, and not below 0."""
    text = str(given).strip()
    if type(given) in (int, float, Decimal) or re.fullmatch("[0-9]+", text):
        number = float(text)
    else:
        try:
            number = float(_numbers(text).parse(_cell(text), _CELL)[0])
        except Doubt:
            raise InputError(
                f"{text!r} could have decimals or thousands. Write it as 1200 or 1,200, or as 1.2"
            ) from None
    if not 0 <= number <= 1e18:
        raise InputError(f"{text!r} is not a number such as 1200, 1,200 or 1.5k, from 0 to 1e18")
    return number


def date_in(given: object) -> date:
    """A timestamp counts as the date on its own clock."""
    text = str(given.date() if isinstance(given, datetime) else given).strip()
    try:
        day = date.fromisoformat(text)
    except ValueError:
        day = _written_date(text)
    if not 1900 <= day.year < 2199:
        raise InputError(f"{text} is not in the years 1900 to 2198")
    return day


def text_in(given: object) -> str:
    """One name, however it was typed."""
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise InputError(f"it must be text, not {given!r}")
    text = unicodedata.normalize("NFC", str(given)).replace("\u00a0", " ").strip()
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in text):
        raise InputError(f"{text!r} has a character that cannot be printed")
    return text


def _written_date(text: str) -> date:
    from fbsa_db.files.values.times import is_day_first, read_times

    cell = _cell(text)
    try:
        times = read_times(cell, _CELL, None, lambda: is_day_first([(_CELL, cell[_CELL])]))
    except Doubt:
        raise InputError(
            f"{text!r} could have the day or the month first. Write it like 2027-03-01"
        ) from None
    # A bare number is a date only in a spreadsheet.
    if not (times.known & times.date_only).all() or text.isdigit():
        raise InputError(f"{text!r} is not a date such as 2027-03-01")
    return date(1970, 1, 1) + timedelta(microseconds=int(times.micros[0]))


def _share_in(text: str) -> float:
    from fbsa_db.files.values.numbers import read_shares

    cell = _cell(text)
    share = float(read_shares(cell, _CELL, _numbers(text), cell.good.copy())[0])
    if not 0 < share <= 1:
        raise InputError(f"{text!r} is not a share such as 20%, 0.2 or 1 in 5, of at most 100%")
    return share


def _numbers(text: str) -> "Numbers":
    from fbsa_db.files.formats.sources import File
    from fbsa_db.files.formats.table import Table
    from fbsa_db.files.values.numbers import Numbers

    # 1,200 is how fbsa prints thousands. No other cell can tell what 1.200 is.
    delimiter = "," if "," in text else ";"
    return Numbers(Table(File("", 0), [_CELL], lambda *_: iter([]), delimiter), LoadOptions())


def _cell(text: str) -> "Chunk":
    import numpy as np
    import pyarrow as pa

    from fbsa_db.files.formats.table import Chunk

    cells = pa.array([text.encode(errors="replace").decode()])
    return Chunk("", pa.table({_CELL: cells}), np.ones(1, np.int64), Findings())
