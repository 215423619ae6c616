"""Which columns of a plain log say what."""

import numpy as np

from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.table import Table
from fbsa_db.files.headings import has_word, is_named
from fbsa_db.files.kinds.play import Play
from fbsa_db.files.kinds.terms import knowing
from fbsa_db.files.matching import Mapper
from fbsa_db.files.options import LoadOptions
from fbsa_db.files.records.play_durations import READINGS
from fbsa_db.files.records.play_names import Names
from fbsa_db.files.records.time_columns import map_times
from fbsa_db.files.values.periods import times_of
from fbsa_db.files.values.times import SECOND

_NO_COUNT = (
    r"id|code|ref|key|index|row|line|order|campaign|player|impressions?|audience|people|reach"
    r"|views|viewers|errors?|expected|planned|missed|failed|cost|price|rate|budget|width|height"
    r"|year|month|week|day|hour|duration|length|seconds|position|priority|version|share"
)


def map_plays(table: Table, options: LoadOptions, screens: Names) -> Mapper:
    roles = Play.roles()
    roles["billboard"] = knowing(roles["billboard"], screens.knows)
    mapper = Mapper(table, roles, options)
    if not mapper.infer("billboard"):
        mapper.require("billboard")
    if "creative" not in mapper.columns:
        mapper.require("advertiser")
    has_end = bool(mapper.columns.keys() & {"end_time", "end_date"})
    has_duration = bool(mapper.columns.keys() & {"duration", *READINGS})
    map_times(mapper, options, needs_start=not (has_end and has_duration))
    mapper.check()
    if "plays" not in mapper.columns:
        mapper.ask("plays", _may_count(mapper))
    return mapper


def type_column(mapper: Mapper) -> str | None:
    """Xibo's, in a file whose other columns were changed."""
    typed = (name for name in mapper.unused() if is_named(name, ".*type"))
    kinds = "layout|media|widget|event"
    return next((name for name in typed if mapper.samples[name].share_like(kinds) == 1), None)


def _may_count(mapper: Mapper) -> list[str]:
    """Columns of whole numbers, whatever their headings, beside times that look rolled up."""
    names = [
        name
        for name in mapper.unused()
        if mapper.samples[name].share_like(r"\d{1,3}(?:[,. ]?\d{3})?(?:\.0+)?") == 1
        and not has_word(name, _NO_COUNT)
    ]
    if names and not _looks_rolled_up(mapper):
        return [name for name in names if has_word(name, "plays|playouts")]
    return names


def _looks_rolled_up(mapper: Mapper) -> bool:
    """Its rows all begin on a quarter of an hour, or most are too long for one play."""
    rows = mapper.first_rows().first(1000)
    rows.findings = Findings()
    first, *last = (
        times_of(rows, mapper.columns, role, lambda: True, required=False)
        for role in ("time", "end_time")
        if role in mapper.columns
    )
    if last and (is_known := first.known & last[0].known).any():
        return bool(np.median(abs(last[0].micros - first.micros)[is_known]) > 120 * SECOND)
    return not (first.micros[first.known] % (900 * SECOND)).any()
