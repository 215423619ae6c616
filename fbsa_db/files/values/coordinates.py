"""Coordinates that are no plain numbers: with a hemisphere, in degrees and minutes, or in pairs."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fbsa_db.arrays import Floats
from fbsa_db.files.formats.table import mask
from fbsa_db.files.values.numbers import floats, narrow

_NUMBER = r"\d+(?:[.,]\d+)?"
_ANGLE = (
    rf"^(?P<before>[NSEW])?\s*(?P<sign>[-−+])?(?P<degrees>{_NUMBER})"
    rf"(?:\s*[°º˚: ]\s*(?:(?P<minutes>{_NUMBER})"
    rf"""(?:\s*['′’´: ]\s*(?:(?P<seconds>{_NUMBER})\s*(?:["″”]|['′’´]{{2}})?)?)?)?)?"""
    r"\s*(?P<after>[NSEW])?$"
)
_PAIRS = (
    r"^(?:GEO:|\()?\s*(?P<y>-?\d+\.\d+)°?\s*[,; ]\s*(?P<x>-?\d+\.\d+)°?\s*\)?$",
    r"^\[\s*(?P<x>-?\d+(?:\.\d+)?)\s*,\s*(?P<y>-?\d+(?:\.\d+)?)\s*\]$",
    r"^(?P<y>-?\d+,\d+)\s*[; ]\s*(?P<x>-?\d+,\d+)$",
    r"^(?P<y>\d[^NSEW]*[NS])[\s,;/]*(?P<x>\d[^NSEW]*[EW])$",
    r"^(?P<y>[NS][^NSEW]*?)[\s,;/]*(?P<x>[EW][^NSEW]*)$",
)


def degrees_of(text: pa.Array, hemispheres: str) -> Floats:
    """`41.89 N` or `41°53'24"N`; NaN for anything else. `hemispheres` is NS or EW."""
    parts = pc.extract_regex(pc.utf8_upper(narrow(text)), _ANGLE)
    found, rows = np.full(len(text), np.nan), mask(parts.is_valid())
    parts = parts.drop_null()
    degrees, minutes, seconds = (
        floats(pc.utf8_lpad(pc.replace_substring(parts.field(name), ",", "."), 1, "0"))
        for name in ("degrees", "minutes", "seconds")
    )
    letters = pc.binary_join_element_wise(parts.field("before"), parts.field("after"), "")
    is_minus = mask(pc.is_in(parts.field("sign"), pa.array(["-", "−"])))
    is_valid = mask(pc.is_in(letters, pa.array(["", *hemispheres])))
    is_valid &= (minutes < 60) & (seconds <= 60) & ((degrees % 1 == 0) | (minutes + seconds == 0))
    is_valid &= ~(is_minus & mask(pc.equal(letters, hemispheres[0])))
    signs = np.where(is_minus | mask(pc.equal(letters, hemispheres[1])), -1, 1)
    angles = np.where(
        minutes + seconds, (degrees + minutes / 60 + seconds / 3600).round(9), degrees
    )
    found[rows] = np.where(is_valid, signs * angles, np.nan)
    return found


def pairs_of(text: pa.Array) -> tuple[Floats, Floats]:
    """Longitudes and latitudes. Maps print latitude first, but GeoJSON has `[x, y]`."""
    xs, ys = np.full((2, len(text)), np.nan)
    text = pc.utf8_upper(narrow(text))
    for pattern in _PAIRS:
        (rows,) = np.nonzero(np.isnan(xs))
        pairs = pc.extract_regex(text.take(rows), pattern)
        rows, pairs = rows[mask(pairs.is_valid())], pairs.drop_null()
        xs[rows], ys[rows] = degrees_of(pairs.field("x"), "EW"), degrees_of(pairs.field("y"), "NS")
    return xs, ys
