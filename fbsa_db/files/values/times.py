"""Dates and times as people write them, to microseconds since 1970 in UTC."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fbsa_db.arrays import Bools
from fbsa_db.files.findings import Doubt, OpenDoubt
from fbsa_db.files.formats.table import Chunk, as_text, mask
from fbsa_db.files.options import MAX_STAY_DAYS
from fbsa_db.files.samples import Sample
from fbsa_db.files.values.numbers import floats, is_blank, is_numeric, matches, narrow
from fbsa_db.settings import screen_seconds

Micros = NDArray[np.int64]

SECOND = 1_000_000
DAY = 86_400 * SECOND
_FIRST, _END = (int(datetime(year, 1, 2, tzinfo=UTC).timestamp()) * SECOND for year in (1900, 2199))
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905

_CLOCK = (
    r"(?P<hour>\d{1,2})[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?P<half>[ap])?(?:\.?m\.?)?"
)
_ZONE = r"\s*(?P<utc>z|utc|gmt)?\s*(?:(?P<sign>[-+])(?P<east>\d{1,2}):?(?P<east_minute>\d\d)?)?"
_TIME = rf"(?:(?:t|,?\s+){_CLOCK}{_ZONE})?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_EITHER_ORDER = r"(?P<one>\d{1,2})[-/.](?P<other>\d{1,2})[-/.]"
_FORMS = (
    rf"(?P<year>\d{{4}})[-/.](?P<month>\d{{1,2}})[-/.](?P<day>\d{{1,2}}){_TIME}",
    rf"{_EITHER_ORDER}{_YEAR}{_TIME}",
    rf"{_WEEKDAY}{_NAME}\s+(?P<day>\d{{1,2}})\s+{_CLOCK}{_ZONE}\s+(?P<year>\d{{4}})",
    rf"{_WEEKDAY}(?P<day>\d{{1,2}})\.?[-/ ]{_NAME}[-/ ]{_YEAR}{_TIME}",
    rf"{_WEEKDAY}{_NAME}\s+(?P<day>\d{{1,2}}),?\s+(?P<year>\d{{4}}){_TIME}",
    rf"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d){_TIME}",
    r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)[t ]?"
    rf"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)?{_ZONE}",
)


@dataclass
class Times:
    """Clock readings. Those that are not `absolute` still need a zone."""

    micros: Micros
    known: Bools
    absolute: Bools
    date_only: Bools
    # Those that a zone in another column has made absolute, by their first reading.
    by_column: Bools | bool = False

    @classmethod
    def unknown(cls, count: int) -> "Times":
        return cls(np.zeros(count, np.int64), *(np.zeros(count, bool) for _ in range(3)))

    def in_utc(self, zone: str, *, later: bool = False) -> Micros:
        """A time that spring skips moves forward by the gap. One that autumn repeats is the
        first of the two, or with `later` the second."""
        local = self.known & ~self.absolute
        if not local.any():
            return self.micros.copy()
        quarters, places = np.unique(self.micros[local] // (900 * SECOND), return_inverse=True)
        midnight = datetime(1970, 1, 1, tzinfo=ZoneInfo(zone))
        walls = (
            (midnight + timedelta(minutes=15 * one)).replace(fold=later)
            for one in quarters.tolist()
        )
        offsets = np.array([(wall.utcoffset() or timedelta()).total_seconds() for wall in walls])
        utc = self.micros.copy()
        utc[local] -= offsets.astype(np.int64)[places] * SECOND
        return utc

    def on_clock(self, zone: str) -> tuple[Micros, Bools]:
        """What a zone's clock read, and which are in the second of two hours that it repeats."""
        micros, is_second = self.micros.copy(), np.zeros(len(self.micros), bool)
        if (absolute := self.known & self.absolute).any():
            quarters, places = np.unique(micros[absolute] // (900 * SECOND), return_inverse=True)
            walls = [datetime.fromtimestamp(900 * one, ZoneInfo(zone)) for one in quarters.tolist()]
            offsets = np.array(
                [(wall.utcoffset() or timedelta()).total_seconds() for wall in walls]
            )
            micros[absolute] += offsets.astype(np.int64)[places] * SECOND
            is_second[absolute] = np.array([wall.fold for wall in walls], bool)[places]
        return micros, is_second


def read_times(
    chunk: Chunk,
    column: str,
    date_column: str | None,
    day_first: Callable[[], bool],
    *,
    required: bool = True,
    whole_days: bool = False,
) -> Times:
    """The times in a column, or in a date column and a time column. Rejects rows without."""
    values = chunk[column]
    if date_column:
        values = _joined(chunk[date_column], values, bool(re.search("(?i)hour|hr", column)))
        if whole_days:
            values = pc.if_else(is_blank(chunk, column), chunk.text(date_column), values)
    times = _parse(values, day_first)
    if not times.known.all():
        blank = is_blank(chunk, column)
        if date_column:
            no_date = ~_parse(chunk[date_column], day_first).known
            chunk.reject(~times.known & no_date & ~blank, date_column, "not a date")
        chunk.reject(~times.known & ~blank, column, "not a date and time")
        chunk.reject(~times.known & blank & required, column, "the time is missing")
    outside = times.known & ((times.micros < _FIRST) | (times.micros >= _END))
    chunk.reject(outside, column, "the year is not from 1900 to 2198")
    times.known &= ~outside
    named = re.search(r"(?i)(?:utc|gmt)(?: ?([-+])(\d\d?):?(\d\d)?)?", column)
    if named and (is_local := times.known & ~times.absolute).any():
        chunk.findings.note(
            f"Times in {column!r} have no zone; by that name they were read as {named[0].upper()}."
        )
        sign, hours, minutes = named.groups("0")
        times.micros[is_local] -= int(f"{sign}1") * (int(hours) * 60 + int(minutes)) * 60 * SECOND
        times.absolute[:] = True
    return times


def seconds_in(text: str | None) -> float:
    """A length such as `90 s`, `1h 30min` or `0:01:30`; NaN for anything else."""
    parts = re.findall(r"[\d.,:]+\s*[a-z]*", (text or "").lower().removeprefix("pt"))
    with suppress(ValueError):
        if parts and not re.search(r"^[^\dp]|\d\s+\d", (text or "").lower()):
            return sum(screen_seconds(part, MAX_STAY_DAYS) for part in parts)
    return np.nan


def share_of_times(values: pa.Array) -> float:
    """The part that can be read. Numbers count for little, unless they are recent Unix times."""
    times = _in_either_order(values[:200])
    years = 1970 + times.micros[times.known] / (365.25 * DAY)
    is_bare = matches(as_text(values[:200]), r"^[\d.]+$")[times.known]
    is_odd = is_bare.any() and (
        not times.absolute[times.known].all()
        or years.min() < 2005
        or years.max() > 2040
        or np.ptp(years) > 10
    )
    return len(years) / max(len(times.known), 1) * (0.1 if is_odd else 1)


def are_dates(sample: Sample) -> bool:
    """Whether none has a time of day. Spreadsheets and exports write dates with midnight."""

    def are_all(values: pa.Array) -> bool:
        times = _in_either_order(values)
        return bool(times.known.any() and not (times.micros[times.known] % DAY).any())

    return are_all(sample.values[:200]) and are_all(sample.distinct)


def _in_either_order(values: pa.Array) -> Times:
    times = _parse(values, lambda: True)
    if times.known.all():
        return times
    return max(times, _parse(values, lambda: False), key=lambda one: one.known.sum())


def is_day_first(columns: Iterable[tuple[str, pa.Array]]) -> bool:
    """Settles 03/04/2012 from every value of the columns, each given with where it is."""
    proof: dict[bool, str] = {}
    doubt = None
    for where, values in columns:
        text = as_text(values) if pa.types.is_string(values.type) else pa.array([], pa.string())
        parts = pc.extract_regex(text, f"^{_EITHER_ORDER}")
        one, other = (floats(pc.struct_field(parts, name)) for name in ("one", "other"))
        for day_first, day, month in ((True, one, other), (False, other, one)):
            if (telling := (day > 12) & (day <= 31) & (month <= 12)).any():
                proof.setdefault(day_first, f"{where}: {text[int(telling.argmax())]}")
        if doubt is None and (unclear := np.abs(one - other) > 0).any():
            doubt = f"{where}: {text[int(unclear.argmax())]}"
    if len(proof) == 1 or (doubt is None and not proof):
        return True in proof
    cause = (
        f"Some dates have the day first ({proof[True]}) and some the month ({proof[False]})."
        if proof
        else f"No date shows whether the day or the month comes first ({doubt})."
    )
    # Nobody who writes 03.04.2025 has the month first.
    has_dots = not proof and re.search(r": \d+\.\d+\.[^:]*(:\d.*)?$", doubt or "")
    raise (Doubt if has_dots else OpenDoubt)(
        f"{cause} Say which with --date-order dmy or --date-order mdy.", date_order="dmy"
    )


def _parse(values: pa.Array, day_first: Callable[[], bool]) -> Times:
    kind = values.type
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return _typed(values)
    if is_numeric(values) or (pa.types.is_string(kind) and mask(pc.ascii_is_decimal(values)).all()):
        times = _counted(floats(values))
        if times.known.sum() == len(values) - values.null_count:  # Else perhaps 20120423.
            return times
    text = narrow(as_text(values))
    for iso in (pa.timestamp("us", "UTC"), pa.timestamp("us")):
        try:
            text[:20].cast(iso)  # Failing on all of a column is slow.
            times = _typed(text.cast(iso))
        except pa.ArrowInvalid:
            continue
        times.date_only = mask(pc.equal(pc.binary_length(text), 10))
        return times

    text = pc.replace_substring_regex(pc.utf8_lower(text), r"[\x{a0}\x{202f}]", " ")
    is_count = matches(text, r"^\d+(?:[.,]\d+)?(?:e\+?0)?$")
    times = _counted(floats(pc.if_else(is_count, pc.replace_substring(text, ",", "."), None)))
    for form in _FORMS:
        waiting = np.flatnonzero(~times.known & mask(text.is_valid()))
        if not len(waiting):
            break
        parts = pc.extract_regex(text.take(waiting), f"^{form}$")
        if parts.null_count < len(parts):
            _compose(times, waiting[mask(parts.is_valid())], parts.drop_null(), day_first)
    return times


def _typed(values: pa.Array) -> Times:
    zone = getattr(values.type, "tz", None)
    micros = values.cast(pa.timestamp("us", zone), safe=False).cast(pa.int64())
    return Times(
        np.array(pc.fill_null(micros, 0).to_numpy()),
        mask(values.is_valid()),
        np.full(len(values), zone is not None),
        np.full(len(values), pa.types.is_date(values.type)),
    )


def _counted(numbers: NDArray[np.float64]) -> Times:
    """Unix time in any unit, or a spreadsheet's days. Their sizes tell them apart."""
    times = Times.unknown(len(numbers))
    for per_second in (1, 1e3, 1e6, 1e9):
        fits = (numbers >= 3e8 * per_second) & (numbers < 4.2e9 * per_second)
        times.micros[fits] = np.round(numbers[fits] * (SECOND / per_second))
        times.absolute |= fits
    days = (numbers >= 25_569) & (numbers < 73_051)
    times.micros[days] = np.round((numbers[days] - 25_569) * 86_400) * SECOND
    times.known = times.absolute | days
    times.date_only = days & (times.micros % DAY == 0) & (times.micros % DAY == 0).all()
    return times


def _compose(
    times: Times, rows: NDArray[np.intp], parts: pa.StructArray, day_first: Callable[[], bool]
) -> None:
    fields = {field.name: parts.field(field.name) for field in parts.type}

    def has(name: str, text: str | None = None) -> Bools:
        if name not in fields:
            return np.zeros(len(rows), bool)
        return mask(pc.equal(fields[name], text) if text else pc.not_equal(fields[name], ""))

    def number(name: str) -> NDArray[np.float64]:
        if name not in fields:
            return np.zeros(len(rows))
        return floats(pc.utf8_lpad(pc.replace_substring(fields[name], ",", "."), 1, "0"))

    year, month, day, hour = number("year"), number("month"), number("day"), number("hour")
    if "one" in fields:
        day, month = number("one"), number("other")
        day, month = (day, month) if day_first() else (month, day)
    if "name" in fields:
        month = floats(pc.index_in(fields["name"], pa.array(_MONTHS))) + 1
    year = np.where(year < 70, year + 2000, np.where(year < 100, year + 1900, year))
    minute, second = number("minute"), number("second")
    valid = ~has("half") | (hour <= 12)
    hour = np.where(has("half"), hour % 12 + 12 * has("half", "p"), hour)
    clock = hour * 3600 + minute * 60 + second
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    valid &= (month >= 1) & (month <= 12) & (dates.astype("datetime64[M]") == months)
    valid &= (clock <= 86_400) & (minute < 60) & (second < 61) & (number("east") <= 14)
    east = (number("east") * 3600 + number("east_minute") * 60) * np.where(has("sign", "-"), -1, 1)
    times.micros[rows] = dates.astype(np.int64) * DAY + np.round((clock - east) * SECOND).astype(
        np.int64
    )
    times.known[rows] = valid
    times.absolute[rows] = has("utc") | has("sign")
    times.date_only[rows] = ~has("hour")


def _joined(dates: pa.Array, clocks: pa.Array, are_hours: bool) -> pa.Array:
    """A date column and a time column as one text. A time that has its own date keeps it."""
    if is_numeric(dates) and np.nanmax(np.append(floats(dates), 0)) < 1e5:
        dates = (
            pc.subtract(dates.cast(pa.int32(), safe=False), 25_569)
            .cast(pa.int32())
            .cast(pa.date32())
        )
    if is_numeric(clocks) and np.nanmax(np.append(floats(clocks), 0)) < 1:
        seconds = pc.round(pc.multiply(clocks.cast(pa.float64()), 86_400)).cast(pa.int32())
        clocks = seconds.cast(pa.time32("s"))
    days = pc.replace_substring_regex(as_text(dates), r"[T ]00:00(?::00(?:\.0+)?)?Z?$", "")
    text = as_text(clocks)
    if not matches(text[:100], ":").all():  # 8am, 8h30; or under such a heading, 8.
        text = pc.replace_substring_regex(text, r"^(\d\d?)h(\d\d)$", r"\1:\2")
        text = pc.replace_substring_regex(
            text, rf"(?i)^(\d\d?)(?:( ?[ap]m)|h){'?' * are_hours}$", r"\1:00\2"
        )
    is_whole = matches(text, r"\d[-/.]\d+[-/.]\d+[t ]|\d{9}|\d{4}.*\d:|\d:.*\s\d{4}$")
    return pc.if_else(is_whole, text, pc.binary_join_element_wise(days, text, " "))
