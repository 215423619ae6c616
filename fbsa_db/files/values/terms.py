"""Statuses, units and shares as a sales team writes them. Bad text raises ValueError."""

import re

import numpy as np

from fbsa_db.arrays import Floats
from fbsa_db.files.formats.table import Chunk
from fbsa_db.files.headings import plain
from fbsa_db.files.values.numbers import Numbers, is_blank

STATUS_LIKE = "booked, held (or option) or cancelled"
UNIT_LIKE = "reach, impressions, plays or share"
SHARE = (
    r"(?:target|booked)?(?:shareof(?:voice|time)|sov|sot|share)(?:percent(?:age)?|pct|goal|target)?"
)
UNITS = {
    "reach": r"(?:unique)?(?:reach|people|influence|audience)|uniques?",
    "impressions": r"impressions?|impr?s?|impacts?|cpm",
    "plays": r"(?:ad)?plays?|playouts?|spots?",
    "share": rf"{SHARE}|percent",
}
_STATUSES = {
    "booked": r"(?:booked|confirmed|firm|sold|signed|contracted|approved|active|live|running|onair"
    r"|scheduled|definite|won|paid|invoiced|completed?|ended|finished)",
    "held": r"(?:on)?(?:held|hold)|(?:1st|2nd|first|second)?option(?:ed|al)?|reserved|tentative"
    r"|pencil+(?:ed)?|provisional|pending",
    "cancelled": r"cancel+(?:ed)?|cxl|void(?:ed)?|withdrawn|lost|declined|rejected|expired|lapsed"
    r"|released",
    "vacant": r"vacant|available|free|open|unsold",
}


def parse_status(text: str) -> str:
    """`vacant` is a row that only says that nothing is sold."""
    return _named(text, _STATUSES)


def parse_unit(text: str) -> str:
    return "share" if text == "%" else _named(re.sub("(?i)goal|target", "", text), UNITS)


def read_shares(chunk: Chunk, column: str, numbers: Numbers, rows: np.ndarray) -> Floats:
    """`20%`, `1 in 5` or 0.2; and 20, if the heading or the other bare numbers say percent."""
    shares, is_bare = numbers.parse(chunk, column, small=True), np.ones(len(rows), bool)
    for row, text in enumerate(chunk.text(column).to_pylist()):
        if ratio := re.fullmatch(r"(\d+)\s*(?:/|in|of|:)\s*([1-9]\d*)", text or ""):
            shares[row] = int(ratio[1]) / int(ratio[2])
        is_bare[row] = not ratio and "%" not in (text or "")
    bare = shares[rows & is_bare & np.isfinite(shares)]
    says_percent = re.search("%|percent|pct", column, re.IGNORECASE)
    # A spreadsheet shows 20% and holds 0.2, whatever the heading.
    if (bare > 1).any() and (says_percent or (bare >= 1).all()):
        shares = np.where(is_bare, shares / 100, shares)
        chunk.findings.note(f"Bare numbers in {column!r} were read as percent.")
    given = rows & ~is_blank(chunk, column)
    chunk.reject(given & ~(shares > 0), column, "not a share such as 20%, 0.2 or 1 in 5")
    chunk.reject(given & (shares > 1), column, "the share is over 100%")
    return np.where(given, shares.round(12), np.nan)


def _named(text: str, patterns: dict[str, str]) -> str:
    for name, pattern in patterns.items():
        if re.fullmatch(pattern, plain(text)):
            return name
    raise ValueError(text)
