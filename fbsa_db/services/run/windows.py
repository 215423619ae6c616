"""The history that a run reads, and the dates that it divides."""

from datetime import date, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from fbsa_db.db.clocks import require_agreement
from fbsa_db.db.connection import one
from fbsa_db.db.counts import has_counts
from fbsa_db.db.inventory import Grid
from fbsa_db.db.markets import Market
from fbsa_db.errors import InputError
from fbsa_db.settings import in_utc, midnight

MAX_SLOTS = 50_000_000
MAX_PERIODS = 1_000_000


class Window(NamedTuple):
    """Of the history. None is no limit."""

    since: datetime | None
    until: datetime | None

    @classmethod
    def of(
        cls, connection: Connection, market: Market, since: datetime | None, until: datetime | None
    ) -> "Window":
        """From local times."""
        since, until = (in_utc(moment, market.zone) for moment in (since, until))
        if since and until and since >= until:
            raise InputError("The window is empty: --until must be later than --since.")
        first, last = one(connection, "markets.extent", market=market.name)
        if first is not None:
            history = max(first, since or first), min(last, until or last)
            require_agreement(connection, market.zone, *history)
        return cls(since, until)

    def require_visits(self, connection: Connection, market: Market) -> tuple[datetime, datetime]:
        """Gives the local times of the market's first and last."""
        extent, (since, until) = one(connection, "markets.extent", market=market.name), self
        if extent[0] is None:
            way_out = "Use `fbsa load trajectories`, or for a plan `fbsa load counts`."
            if has_counts(connection, market.id):
                way_out = "Only `fbsa plan` works from counts; else use `fbsa load trajectories`."
            raise InputError(f"Market {market.name!r} has no visits. {way_out}")
        first, last = (moment.astimezone(ZoneInfo(market.zone)) for moment in extent)
        window = {"market_id": market.id, "since": since, "until": until}
        if (since or until) and not one(connection, "inventory.has_visits", **window).has_visits:
            raise InputError(
                f"No visit falls between --since and --until. The market's visits run from"
                f" {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}, local time."
            )
        return first, last


def bounds_of(flight: tuple[date, date], zone: str) -> tuple[datetime, datetime]:
    return midnight(flight[0], zone), midnight(flight[1] + timedelta(days=1), zone)


def checked_grid(connection: Connection, grid: Grid, billboard_count: int, way_out: str) -> Grid:
    if (slots := grid.periods * billboard_count) > MAX_SLOTS or grid.periods > MAX_PERIODS:
        raise InputError(
            f"That makes {slots:,} slots ({grid.periods:,} on each billboard). The limits are"
            f" {MAX_SLOTS:,} and {MAX_PERIODS:,}. {way_out}"
        )
    if grid.starts_at and grid.ends_at:
        require_agreement(connection, grid.timezone, grid.starts_at, grid.ends_at)
    return grid
