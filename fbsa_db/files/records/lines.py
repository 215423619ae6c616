"""A row that holds a whole track: its points, and when each is passed."""

from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from fbsa_db.arrays import Floats, Ints, ratio, run_starts, spread_over, sums_by
from fbsa_db.files.formats.table import Chunk
from fbsa_db.files.values.numbers import floats, matches
from fbsa_db.files.values.places import geometries
from fbsa_db.files.values.times import SECOND, Micros
from fbsa_db.files.values.whereabouts import kilometres


class Points(NamedTuple):
    """In the order of their rows."""

    rows: Ints
    xs: Floats
    ys: Floats


def vertices(chunk: Chunk, column: str) -> Points:
    """Of `[[x, y], …]`, or of a line geometry."""
    import shapely

    number = r"\s*-?\d+(?:\.\d+)?(?:e-?\d+)?\s*"
    pair = rf"\s*\[{number},{number}\]\s*"
    text = chunk.text(column)
    is_list = matches(text, rf"^\[{pair}(?:,{pair})*\]$")
    if is_list.any():
        parts = pc.split_pattern(
            pc.replace_substring_regex(text.filter(is_list), r"[\[\]\s]", ""), ","
        )
        points = floats(parts.flatten()).reshape(-1, 2)
        rows = np.flatnonzero(is_list)[pc.list_parent_indices(parts).to_numpy()[::2]]
        readable = is_list
    else:
        shapes = geometries(chunk, column)
        in_parts = shapely.get_type_id(shapes) == 5
        shapes[in_parts] = shapely.line_merge(shapes[in_parts], directed=True)
        readable = shapely.get_type_id(shapes) == 1
        shapes[~readable] = None
        points, rows = shapely.get_coordinates(shapes, return_index=True)
    chunk.reject(~readable & ~matches(text, r"^\[\s*\]$"), column, "not one unbroken line")
    return Points(rows, points[:, 0], points[:, 1])


def at_even_speed(
    points: Points, starts: Micros, ends: Micros, max_gap_seconds: float
) -> tuple[Points, Micros]:
    """With points added on legs that would otherwise last too long to be joined."""
    rows, xs, ys = points
    if not len(rows):
        return points, starts[:0]
    is_first = run_starts(rows)
    legs = np.append(0, kilometres(xs[1:], ys[1:], xs[:-1], ys[:-1])) * ~is_first
    legs = np.where(sums_by(rows, legs)[rows] > 0, legs, ~is_first)  # It may get nowhere.
    covered = np.cumsum(legs)
    covered -= covered[is_first][np.cumsum(is_first) - 1]
    elapsed = (
        ratio(covered, sums_by(rows, legs)[rows]) * (ends - starts)[rows] / 1000
    ).round() * 1000

    seconds = np.where(is_first, 0, np.diff(elapsed, prepend=0)) / SECOND
    pieces = (seconds // max(0.99 * max_gap_seconds, 1)).astype(np.int64) + 1
    own, steps = spread_over(np.ones_like(pieces), pieces)
    back = 1 - steps / pieces[own]

    def between(values: Floats) -> Floats:
        return np.asarray(values[own] - back * (values[own] - values[own - 1]))

    times = starts[rows[own]] + between(elapsed).round().astype(np.int64)
    return Points(rows[own], between(xs), between(ys)), times
