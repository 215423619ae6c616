"""What an export covers, and its rows, a few billboards at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

import pyarrow as pa
import pyarrow.csv
from sqlalchemy import Connection

from fbsa_db.db import views
from fbsa_db.db.clocks import require_agreement, rules_of
from fbsa_db.db.connection import driver, one, run
from fbsa_db.db.resources import query
from fbsa_db.errors import InputError, near_matches
from fbsa_db.files.exports.names import Holder, MediaNames
from fbsa_db.files.exports.smil import Playlists
from fbsa_db.services.run.results import plan_row
from fbsa_db.services.views import require_market
from fbsa_db.settings import ExportSettings, in_utc, midnight

_LOCAL = dict.fromkeys(("starts_local", "ends_local"), pa.timestamp("us"))
_UTC = dict.fromkeys(("starts_at", "ends_at"), pa.timestamp("us", "UTC"))
_SCHEDULE = pa.schema(
    {"billboard": pa.string(), "advertiser": pa.string(), **_LOCAL, **_UTC}
    | {"longitude": pa.float64(), "latitude": pa.float64()}
)
_PLAN_SCHEDULE = _SCHEDULE.append(pa.field("share", pa.float64()))
_PLAYLIST = pa.schema(
    {"run_id": pa.int32(), "billboard": pa.string(), **_UTC, **_LOCAL, "position": pa.int32()}
    | {"advertiser": pa.string(), "creative": pa.string(), "spot_seconds": pa.float64()}
    | {"creatives": pa.string(), "order_id": pa.int32()}
)
_ROWS_PER_QUERY = 200_000
_EVER = datetime(1800, 1, 1, tzinfo=UTC), datetime(2300, 1, 1, tzinfo=UTC)


class Span(NamedTuple):
    run_id: int
    since: datetime
    until: datetime


@dataclass(frozen=True)
class Scope:
    market: str
    zone: str
    today: date
    since: datetime
    until: datetime
    spans: list[Span]  # Between them there may be days with no plan.
    schema: pa.Schema
    codes: list[str]  # All its screens, in order.
    chosen: list[str]


def scope_of_run(connection: Connection, run_id: int, settings: ExportSettings) -> Scope:
    has_loops = settings.format != "schedule"
    row = views.run_row(connection, run_id, finished=True)
    row = plan_row(connection, run_id) if has_loops else row
    if row["flight_first"] is None and row["cycle"] != "none":
        raise InputError(
            f"Run {run_id} has no dates to make a schedule of. Use `fbsa plan`, or allocate"
            " with --flight FIRST..LAST or --cycle none."
        )
    zone, first, last = rules_of(row["timezone"]).key, row["flight_first"], row["flight_last"]
    since, until = _window(settings, zone)
    starts, ends = row["since"], row["until"]
    if first:
        starts, ends = midnight(first, zone), midnight(last + timedelta(days=1), zone)
        # A table may be empty, and a SMIL file may not.
        is_early = until and (until <= starts if settings.format == "smil" else until < starts)
        if is_early or (since and since >= ends):
            raise InputError(f"--since and --until lie outside the flight, {first}..{last}.")
    span = Span(run_id, max(starts, since or starts), min(ends, until or ends))
    # Python reads the window, and the server writes the local times.
    require_agreement(connection, zone, span.since, span.until)
    if not first:  # Its slots may begin before its history, and end after it.
        span = Span(run_id, since or _EVER[0], until or _EVER[1])
    schema = _PLAYLIST if has_loops else _PLAN_SCHEDULE if row["kind"] == "plan" else _SCHEDULE
    today = one(connection, "exports.clock", market=row["market"]).today
    codes = _codes(connection, [run_id], None)
    chosen = _chosen(settings, codes, f"Run {run_id}")
    return Scope(row["market"], zone, today, *span[1:], [span], schema, codes, chosen)


def scope_of_published(connection: Connection, name: str, settings: ExportSettings) -> Scope:
    has_loops = settings.format != "schedule"
    if not (clock := one(connection, "exports.clock", market=name)):
        require_market(connection, name)
    zone, today = rules_of(clock.zone).key, clock.today
    since, until = _window(settings, zone)
    since = since or midnight(today, zone)
    if until and until <= since:
        raise InputError(f"The window is empty: it begins today, {today}, unless you give --since.")
    found = run(connection, "exports.spans", market=name, since=since, until=until)
    if not (spans := [Span(*row) for row in found]):
        when = "in that time" if settings.since or until else f"from today, {today}, on"
        raise InputError(
            f"Market {name!r} has nothing published {when}. Use `fbsa roll --publish` or `fbsa"
            " publish RUN`, or export a draft with `fbsa export RUN`."
        )
    run_ids = sorted({span.run_id for span in spans})
    for run_id in run_ids if has_loops else []:
        plan_row(connection, run_id)
    until = until or spans[-1].until
    require_agreement(connection, zone, since, spans[-1].until)
    codes = _codes(connection, run_ids, name)
    chosen = _chosen(settings, codes, f"Market {name!r}")
    schema = _PLAYLIST if has_loops else _PLAN_SCHEDULE
    return Scope(name, zone, today, since, until, spans, schema, codes, chosen)


def tables_of(connection: Connection, scope: Scope) -> Iterator[pa.Table]:
    """No billboard is in two of them."""
    statement = query("exports.playlist" if scope.schema is _PLAYLIST else "exports.schedule")
    run_ids, sinces, untils = map(list, zip(*scope.spans, strict=True))
    wanted = {"run_ids": run_ids, "sinces": sinces, "untils": untils, "timezone": scope.zone}
    start, step = 0, 1
    while start < len(scope.chosen):
        some = wanted | {"billboards": scope.chosen[start : start + step]}
        with driver(connection).cursor().copy(statement, some) as copy:
            text = b"".join(copy)
        table = pyarrow.csv.read_csv(
            pa.py_buffer(text),
            parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
            convert_options=pyarrow.csv.ConvertOptions(
                column_types=scope.schema,
                include_columns=scope.schema.names,
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
        yield table
        start += step
        step = max(min(step * 4, step * _ROWS_PER_QUERY // max(len(table), 1)), 1)


def playlists_of(connection: Connection, scope: Scope, base_url: str | None) -> Playlists:
    run_ids = [span.run_id for span in scope.spans]
    holders = run(connection, "exports.creatives", market=scope.market, run_ids=run_ids)
    since, until = (
        end.astimezone(rules_of(scope.zone)).replace(tzinfo=None)
        for end in (scope.since, scope.until)
    )
    if until <= since:  # It lies within the hour that autumn repeats.
        until = since + (scope.until - scope.since)
    return Playlists(MediaNames((Holder(*row) for row in holders), base_url), since, until)


def _window(settings: ExportSettings, zone: str) -> tuple[datetime | None, datetime | None]:
    since, until = (in_utc(end, zone) for end in (settings.since, settings.until))
    if since and until and since >= until:
        raise InputError("The window is empty: --until must be later than --since.")
    return since, until


def _codes(connection: Connection, run_ids: list[int], market: str | None) -> list[str]:
    found = run(connection, "exports.codes", run_ids=run_ids, market=market)
    return [row.billboard for row in found]


def _chosen(settings: ExportSettings, codes: list[str], whose: str) -> list[str]:
    for code in set(settings.billboard) - set(codes):
        raise InputError(f"{whose} has no billboard {code!r}. {near_matches(code, codes)}")
    return sorted(set(settings.billboard)) or codes
