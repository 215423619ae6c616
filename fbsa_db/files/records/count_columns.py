"""Which columns of a counts file say when, where and how many."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import PurePosixPath
from typing import NamedTuple

from fbsa_db.errors import InputError, listed, near_matches, so_many
from fbsa_db.files.findings import Findings, repeat_doubt
from fbsa_db.files.formats.sources import File, Source
from fbsa_db.files.headings import has_word, is_named, plain, words_in
from fbsa_db.files.kinds.count import NUMBERS, Count
from fbsa_db.files.kinds.terms import knowing
from fbsa_db.files.matching import Mapper
from fbsa_db.files.opening import open_table
from fbsa_db.files.options import CountOptions
from fbsa_db.files.records.leftovers import check_columns
from fbsa_db.files.records.play_names import Names
from fbsa_db.files.records.time_columns import release_others
from fbsa_db.files.roles import Role
from fbsa_db.files.values.count_labels import billboard_in, hours_in, is_total, way_in
from fbsa_db.files.values.targeting import parse_weekdays
from fbsa_db.files.values.times import DAY, are_dates, read_times

_CALENDAR = r"year|month|week|day|quarter|weekday|dayofweek|mdate|(?:grand)?total|sum|id|column\d+"
_DATE_PARTS = r"month|m|mdate|week(?:no|number|of|commencing|starting|beginning|ending)?|wc"
_OTHER_COUNTS = r"opposite|(?:other|reverse|return)direction|cyclists"
_WHEN = ("time", "date", "weekday", "hour")
_PARTS = r"directions?|dir|bound|heading|lanes?|channel"


class Series(NamedTuple):
    """A column of counts, and what its heading or its file's name says of them."""

    column: str
    screen: int | None = None
    hour: str | None = None
    part: str = ""


@dataclass(frozen=True)
class Layout:
    mapper: Mapper
    when: str  # A column that every row of counts has.
    series: list[Series]
    parts: list[str]  # Columns, such as a direction, by which one time's rows add up.
    unread: list[str]  # Those that might be such columns.
    is_named: bool  # Whether the file's name gives its billboard.


def map_counts(source: Source, options: CountOptions, screens: Names, findings: Findings) -> Layout:
    roles = Count.roles()
    roles["billboard"] = knowing(roles["billboard"], screens.knows)
    # A wide file's header is told from its title rows by the billboards that it names.
    ids = Role(("|".join(filter(None, map(plain, screens.ids))) or "-",))
    table = open_table(source, {**roles, "billboards": ids}, options)
    headed = {name: one for name in table.columns if (one := screens.number_of(name)) is not None}
    hours = hours_in(table.columns)
    mapper = Mapper(table, roles, options, Count.SUBJECT, [*headed, *hours])
    columns = mapper.columns
    if headed and "billboard" not in columns:
        hours = {}
    _map_when(mapper, options, has_hours=bool(hours))
    mapper.reserved = set()
    series = [] if "billboard" in columns or hours else _wide(mapper, headed, screens, options)
    if is_wide := bool(series):
        mapper.release("billboard", "count", "impressions")
    else:
        screen, part = _screen_of(mapper, screens, options.repeats)
        series = _amounts(mapper, hours if "time" not in columns else {}, options.repeats)
        series = [one._replace(screen=screen, part=one.part or part) for one in series]
    mapper.reserved = {one.column for one in series}
    is_dated = bool(columns.keys() & {"time", "date"})
    others = [name for name in mapper.unused() if not (is_dated and is_named(name, _CALENDAR))]
    when = next(filter(None, map(columns.get, _WHEN)), table.columns[0])
    parts = [name for name in others if _holds_parts(mapper, name, when)]
    unread = [name for name in others if name not in parts]
    if options.repeats == "add":
        parts, unread = others, []
    if parts:
        mapper.remarks.append(f"Rows that differ in {listed([*map(repr, parts)], 5)} add up.")
    if is_wide and (
        unknown := [
            repr(name)
            for name in unread
            if NUMBERS(mapper.samples[name]) and not billboard_in(name, screens.number_of)
        ]
    ):
        mapper.notes.append(f"Warning: no billboard has the id {listed(unknown, 20)}; left out.")
    mapper.reserved |= set(parts)
    check_columns(mapper, findings)
    return Layout(mapper, when, series, parts, unread, not is_wide and "billboard" not in columns)


def _wide(
    mapper: Mapper, headed: dict[str, int], screens: Names, options: CountOptions
) -> list[Series]:
    """A column for each billboard, or for each of its directions."""
    unused = mapper.unused()
    series = [Series(name, screen) for name, screen in headed.items() if name in unused]
    among_words = [
        Series(name, found[0], part=found[1])
        for name in (*unused, *filter(None, [mapper.columns.get("count")]))
        if (found := billboard_in(name, screens.number_of))
        and found[0] not in headed.values()
        and (NUMBERS(mapper.samples[name]) or not mapper.samples[name].cells)
        and not has_word(found[1], mapper.roles["count"].unless)
    ]
    for screen in dict.fromkeys(one.screen for one in among_words):
        own = [one for one in among_words if one.screen == screen]
        # What all of a billboard's headings say is its name.
        common = set.intersection(*(set(words_in(one.part)) for one in own))
        parts = [" ".join(word for word in words_in(one.part) if word not in common) for one in own]
        are_ways = all(not part or way_in(part) or is_total(part) for part in parts)
        if not are_ways and not options.repeats:
            shown = mapper.shown([one.column for one in own], " and ")
            raise repeat_doubt(f"{mapper.table.name}: {shown} name one billboard")
        adds = are_ways or options.repeats == "add"
        series += [one._replace(part=part * adds) for one, part in zip(own, parts, strict=True)]
    if series:
        count = len({one.screen for one in series})
        mapper.remarks.append(f"The counts are in the columns of {so_many(count, 'billboard')}.")
    return series


def _screen_of(mapper: Mapper, screens: Names, repeats: str | None) -> tuple[int | None, str]:
    """The billboard that the file's name gives, where no column does; and any direction there."""
    source = mapper.table.source
    path = PurePosixPath(source.name.removesuffix(".gz") if isinstance(source, File) else "")
    way = way_in(path.stem)
    part = way[0] if way and plain(path.stem).endswith(way[0]) else ""
    if not mapper.infer("billboard"):
        # A column of names that nobody knows may hold several counters.
        others = [mapper.samples[one] for one in mapper.headed("billboard")]
        is_one = all(
            len(one.cells) < 2 or (plain(one.heading) == "id" and not one.repeats) for one in others
        )
        for name, more in ((path.stem, ""), (path.parent.name, path.stem)):
            number = screens.number_of(name)
            found = (number, "") if number is not None else billboard_in(name, screens.number_of)
            if found and is_one and "billboard" not in mapper.given:
                mapper.release("billboard")
                mapper.remarks.append("Each file is of the billboard in its name.")
                # Without its dates, so that two exports of one direction do not add up.
                rest = re.sub(r"\d{4}[-_\d]*", " ", f"{found[1]} {more}")
                way = way_in(rest)
                return found[0], rest.strip() if repeats == "add" else way[0] if way else ""
        if not mapper.headed("billboard"):
            first = next(iter(mapper.unused()), "")
            raise InputError(
                f"{source.name}: no column names the billboard, none is headed by a billboard's id,"
                f" and the file is named after none. {near_matches(first, screens.ids)} Name the"
                " column with --column billboard=NAME."
            )
    # Of a sensor's id and its name, either will do if the billboards go by both.
    mapper.take("billboard", mapper.require("billboard"))
    return None, part


def _amounts(mapper: Mapper, hours: dict[str, str], repeats: str | None) -> list[Series]:
    """A column for each hour, one for each direction, or just one."""
    columns = mapper.columns
    # Beside a count they are peaks or speeds, unless they fill the day that it is the total of.
    has_own = bool(columns.keys() & {"count", "impressions"})
    is_given = any(map(mapper.given.get, ("count", "impressions")))
    if hours and "hour" not in columns and not is_given and (len(hours) >= 12 or not has_own):
        mapper.release("count", "impressions", "hour")
        mapper.remarks.append(f"The counts are in the columns of {len(hours):,} times of day.")
        return [Series(name, hour=hour) for name, hour in hours.items()]
    ways = {
        name: way
        for name in (*mapper.unused(), *filter(None, [columns.get("count")]))
        if (way := way_in(name))
        and NUMBERS(mapper.samples[name])
        and not has_word(name, mapper.roles["count"].unless)
    }
    has_own = (
        "impressions" in columns
        or "count" in mapper.given
        or columns.get("count", "") not in ("", *ways)
    )
    totals = [name for name in mapper.lookalikes("count") if name not in ways]
    if (
        not has_own
        and not totals
        and len(ways) > 1
        and len({rest for _, rest in ways.values()}) == 1
    ):
        mapper.release("count", "impressions")
        mapper.remarks.append(f"The counts are the sums of {listed([*map(repr, ways)], 8)}.")
        return [Series(name, part=way) for name, (way, _) in ways.items()]
    if not has_own and totals:
        columns.pop("count", None)
    if "impressions" in columns:
        mapper.notes.append(
            f"{columns['impressions']!r} was taken as what one position of the loop gets. If it is"
            " everyone who passes, name it with --column count=NAME."
        )
        return [Series(columns["impressions"])]
    mapper.infer("count", totals)
    column = mapper.require("count")
    others = [
        name
        for name in mapper.unused()
        if has_word(name, _OTHER_COUNTS) and NUMBERS(mapper.samples[name]) and not is_total(column)
    ]
    if others and repeats == "add":
        mapper.remarks.append(
            f"The counts are the sums of {listed([*map(repr, (column, *others))], 8)}."
        )
        return [Series(name, part=name) for name in (column, *others)]
    if others and not repeats and "count" not in mapper.given:
        shown = mapper.shown([column, *others], " and ")
        raise repeat_doubt(f"{mapper.table.name}: {shown} may each count passers-by")
    return [Series(column)]


def _holds_parts(mapper: Mapper, name: str, when: str) -> bool:
    """An empty cell among directions, or a third unknown word, could be their total."""
    sample = mapper.samples[name]
    rows = mapper.first_rows()
    is_timed = rows.text(when).is_valid()  # Unlike empty rows, and a last one of totals.
    if has_word(name, "wind|counts?") or rows.text(name).filter(is_timed).null_count:
        return False
    known = sample.share(lambda text: is_total(text) or ((way := way_in(text)) and not way[1]))
    are_few = len(sample.cells) <= 2 or sample.share_like(r"[1-9]\d?") + known == 1
    return known == 1 or (has_word(name, _PARTS) and not has_word(name, r"\d") and are_few)


def _map_when(mapper: Mapper, options: CountOptions, *, has_hours: bool) -> None:
    """Leaves a whole time in `time`, a date or weekday with perhaps an `hour`, or that alone."""
    columns = mapper.columns
    release_others(mapper, options)
    if (
        "time" in columns
        and "hour" not in columns
        and mapper.roles["hour"].fit(mapper.sample("time"))
    ):
        mapper.move("time", "hour")
    elif "time" in columns and "hour" in columns and are_dates(mapper.sample("time")):
        mapper.move("time", "date")
    if not {"time", "date"} & columns.keys():
        mapper.infer("weekday")
        times = [one for one in mapper.lookalikes("time") if one not in mapper.lookalikes("hour")]
        for role, names in (("date", mapper.lookalikes("date")), ("time", times)):
            if mapper.infer(role, [name for name in names if _is_on_weekdays(mapper, name)]):
                break
    if "time" in columns:
        mapper.release("hour", "weekday")
        return
    if "date" in columns:
        mapper.release("weekday")
    elif "date" not in mapper.given:
        _refuse_dates_in_parts(mapper)
    if (
        not has_hours
        and "hour" not in columns
        and ("date" not in columns or are_dates(mapper.sample("date")))
    ):
        mapper.ask("hour", mapper.lookalikes("hour"))
        mapper.ask("time")
    if not has_hours and not {"date", "weekday", "hour"} & columns.keys():
        mapper.require("time")
    mapper.release("time")


def _is_on_weekdays(mapper: Mapper, name: str) -> bool:
    """Whether a column of dates agrees with that of weekdays, if there is one."""
    if "weekday" not in mapper.columns:
        return True
    rows, weekdays = mapper.first_rows().first(200), mapper.columns["weekday"]
    for order in (True, False):
        dates = read_times(rows, name, None, partial(bool, order), required=False)
        pairs = zip((dates.micros // DAY + 3) % 7 + 1, rows.text(weekdays).to_pylist(), strict=True)
        with suppress(ValueError):
            if all(parse_weekdays(text) in ([day], [day % 7]) for day, text in pairs if text):
                return True
    return False


def _refuse_dates_in_parts(mapper: Mapper) -> None:
    """They would otherwise be read as a typical week."""
    if parts := [name for name in mapper.unused() if is_named(name, _DATE_PARTS)]:
        raise InputError(
            f"{mapper.table.name}: {mapper.shown(parts, ' and ')} may be part of a date. Write each"
            " date in one column. For a typical week, add --column date= with no name."
        )
