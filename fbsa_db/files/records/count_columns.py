"""Which columns of a counts file say when, where and how many."""

import re

from fbsa_db.errors import InputError, listed, near_matches
from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.sources import Source
from fbsa_db.files.headings import has_word, plain
from fbsa_db.files.kinds.count import Count
from fbsa_db.files.kinds.terms import knowing
from fbsa_db.files.matching import Mapper
from fbsa_db.files.opening import open_table
from fbsa_db.files.options import CountOptions
from fbsa_db.files.records.leftovers import check_columns
from fbsa_db.files.records.play_names import Names
from fbsa_db.files.roles import Role
from fbsa_db.files.values.times import are_dates

_CALENDAR = r"year|month|week|day|quarter|weekday|dayofweek|mdate|(?:grand)?total|sum|id|column\d+"


def map_counts(
    source: Source, options: CountOptions, screens: Names, findings: Findings
) -> tuple[Mapper, dict[str, int]]:
    """With the billboard of each column, if the file is wide."""
    roles = Count.roles()
    roles["billboard"] = knowing(roles["billboard"], screens.knows)
    # A wide file's header is told from its title rows by the billboards that it names.
    ids = Role(("|".join(filter(None, map(plain, screens.ids))) or "-",))
    table = open_table(source, {**roles, "billboards": ids}, options)
    mapper = Mapper(table, roles, options, Count.SUBJECT)
    _map_when(mapper, options)
    note, columns = findings.note, mapper.columns
    wide = {name: one for name in mapper.unused() if (one := screens.number_of(name)) is not None}
    if wide and "billboard" not in columns:
        mapper.release("billboard", "count", "impressions")
        mapper.check()
        note(f"{mapper.description()}, and a column for each of {len(wide):,} billboards")
        others = [name for name in mapper.unused() if name not in wide]
        if unknown := [repr(name) for name in others if not re.fullmatch(_CALENDAR, plain(name))]:
            note(f"Warning: no billboard has the id {listed(unknown, 20)}; left out.")
        if rest := [repr(name) for name in others if repr(name) not in unknown]:
            note(f"Not used: {listed(rest, 30)}.")
        return mapper, wide
    if not mapper.infer("billboard") and not mapper.headed("billboard"):
        first = next(iter(mapper.unused()), "")
        raise InputError(
            f"{table.name}: no column names the billboard, and none is headed by a billboard's id."
            f" {near_matches(first, screens.ids)} Name the column with --column billboard=NAME."
        )
    # Of a sensor's id and its name, either will do if the billboards go by both.
    mapper.take("billboard", mapper.require("billboard"))
    if "impressions" not in columns and not mapper.infer("count"):
        mapper.require("count")
    check_columns(mapper, findings)
    if "impressions" in columns:
        note(
            f"{columns['impressions']!r} was taken as what one position of the loop gets. If it is"
            " everyone who passes, name it with --column count=NAME."
        )
    return mapper, {}


def _map_when(mapper: Mapper, options: CountOptions) -> None:
    """Leaves a whole time in `time`, a date or weekday with perhaps an `hour`, or that alone."""
    columns = mapper.columns
    if options.times_in and "timezone" not in mapper.given:
        mapper.release("timezone")
    if (
        "time" in columns
        and "hour" not in columns
        and mapper.roles["hour"].fit(mapper.sample("time"))
    ):
        mapper.move("time", "hour")
    elif "time" in columns and "hour" in columns and are_dates(mapper.sample("time")):
        mapper.move("time", "date")
    if not {"time", "date"} & columns.keys() and not mapper.infer("date"):
        mapper.infer(
            "time",
            [one for one in mapper.lookalikes("time") if one not in mapper.lookalikes("hour")],
        )
    if "time" in columns:
        mapper.release("hour", "weekday")
        return
    if "date" in columns:
        mapper.release("weekday")
    else:
        # A date in parts would otherwise leave a typical week.
        mapper.ask("date", [name for name in mapper.unused() if has_word(name, "date|year|month")])
        mapper.infer("weekday")
    if "hour" not in columns and ("date" not in columns or are_dates(mapper.sample("date"))):
        mapper.ask("hour", mapper.lookalikes("hour"))
        mapper.ask("time")
    if not {"date", "weekday", "hour"} & columns.keys():
        mapper.require("time")
    mapper.release("time")
