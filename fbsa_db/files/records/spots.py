"""Which column has the length of an ad, where a heading could also mean that of its flight."""

import re

import numpy as np

from fbsa_db.files.findings import OpenDoubt
from fbsa_db.files.formats.table import Chunk
from fbsa_db.files.headings import gist, has_word, is_named
from fbsa_db.files.kinds.terms import SPOT
from fbsa_db.files.matching import Mapper
from fbsa_db.files.records.keyed import read_cells
from fbsa_db.files.roles import column_flag
from fbsa_db.files.samples import Sample
from fbsa_db.files.values import loops
from fbsa_db.files.values.rates import parse_period

_ROLE = "spot_seconds"
_VAGUE = r"(?:slot)?(?:duration|length|dur)|(?:spot|ad|run|play)time|spot|slot"
_SEVERAL = "it has several lengths; give each a row of its own, as another order or at other times"
# A spreadsheet turns 0:10 into ten minutes.
_SUSPECT_SECONDS = 300


def take_spot(mapper: Mapper, *, has_clocks: bool = False) -> None:
    """Cells such as `30s` settle a vague heading. Beside times of day, `0:30` may be hours."""
    if mapper.is_open(_ROLE):
        given = {mapper.columns.get(role) for role in mapper.given}
        names = [
            one.heading
            for one in _vague(mapper, [name for name in mapper.table.columns if name not in given])
            if one.share(loops.is_in_seconds) > has_clocks * one.share_like(r"0?0:\d\d")
            or one.heading.lower() == "spot (s)"  # Not `Spot(s)`, which are plays.
        ]
        for role in [role for role, name in mapper.columns.items() if name in names]:
            del mapper.columns[role]
        mapper.take(_ROLE, *names)


def ask_about_spot(mapper: Mapper) -> None:
    """Once all other roles have their columns."""
    if _ROLE in mapper.given or (_ROLE in mapper.columns and mapper.sample(_ROLE).cells):
        return
    for sample in _vague(mapper, mapper.unused()):
        # Under `Spot`, small numbers are places in the loop.
        is_place = is_named(sample.heading, "spot|slot") and sample.share_like("[0-4]")
        if is_place or sample.share(lambda text: parse_period(text, "")) or not SPOT.fit(sample):
            continue
        ways = {"the ad's length": _ROLE}
        if "start" in mapper.columns and mapper.is_open("flight_length"):
            ways |= {"the flight's weeks": "flight_weeks", "its days": "flight_days"}
        flags = (
            f"For {what}, add {column_flag(one, sample.heading)}." for what, one in ways.items()
        )
        raise OpenDoubt(
            f"{mapper.table.name}: {sample} could be the length of the ad, or of the time that is"
            f" sold. {' '.join(flags)} To pass it over, add --column {_ROLE}= with no name.",
            column={_ROLE: ""},
        )


def check_spots(mapper: Mapper, chunk: Chunk) -> None:
    """Before the column is read, so that a row's cause says what to do."""
    if (column := mapper.columns.get(_ROLE)) is None:
        return
    cells = chunk.text(column).fill_null("").to_pylist()
    chunk.reject(np.array([loops.lists_lengths(one) for one in cells], bool), column, _SEVERAL)
    lengths = np.array(read_cells(mapper, chunk, _ROLE), float)
    for row in np.flatnonzero((lengths >= _SUSPECT_SECONDS) | (lengths < 1)):
        if re.search(r"[:.]", cells[row]):
            chunk.findings.note(
                f"Warning: {cells[row]!r} in {column!r} was read as an ad of {lengths[row]:g} s."
                " If that is wrong, write seconds, as in 30s."
            )
            break


def _vague(mapper: Mapper, names: list[str]) -> list[Sample]:
    return [
        mapper.samples[name]
        for name in names
        if is_named(name, _VAGUE) and not has_word(gist(name), SPOT.unless)
    ]
