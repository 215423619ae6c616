"""Changes a market's settings."""

import re
from datetime import timedelta
from decimal import Decimal
from typing import Annotated, Any, Unpack

from pydantic import BeforeValidator, Field

from fbsa_db.db import views
from fbsa_db.db.connection import run, transaction
from fbsa_db.db.markets import change_market, check_loops, get_market, market_to_load
from fbsa_db.db.readers import pool_market
from fbsa_db.errors import InputError, near_matches
from fbsa_db.forecast.public_holidays import AUTO, checked_place
from fbsa_db.keywords import MarketKeywords
from fbsa_db.settings import Duration, Settings, Texts, checked, screen_seconds

_ScreenSeconds = Annotated[float, BeforeValidator(screen_seconds)]


def _currency_in(given: object) -> str:
    if not re.fullmatch("[A-Z]{3}", code := str(given).strip().upper()):
        raise InputError(f"{given!r} is not a code of three letters, such as EUR or USD")
    return code


def _tolerance_in(given: object) -> float:
    written = re.fullmatch(r"(\d*[.,]?\d+) ?(%?)", str(given).strip())
    part = written and Decimal(written[1].replace(",", ".")) / (100 if written[2] else 1)
    if not part or part > 1:
        raise InputError(f"{given!r} is not a part such as 90% or 0.9, over 0 and up to 100%")
    return float(part)


class _MarketSettings(Settings):
    timezone: str | None = None
    holidays: str | None = Field(default=None, max_length=200)
    default_weight: float | None = Field(default=None, gt=0, le=1e9)
    max_gap: Duration | None = Field(default=None, gt=timedelta(0), le=timedelta(hours=6))
    max_speed: float | None = Field(default=None, gt=0, le=2000)
    loop: _ScreenSeconds | None = None
    spot: _ScreenSeconds | None = Field(default=None, gt=0)
    dwell: _ScreenSeconds | None = None
    currency: Annotated[str, BeforeValidator(_currency_in)] | None = None
    tolerance: Annotated[float, BeforeValidator(_tolerance_in)] | None = None
    min_audience: int | None = Field(default=None, ge=1, le=1_000_000)
    hide_attribute: Texts = ()
    show_attribute: Texts = ()


def set_market(market: str = "default", **settings: Unpack[MarketKeywords]) -> dict[str, Any]:
    """Change a market's settings, making it if it is new. Gives its row of fbsa_report.market.

    Args:
        market: The market's name.
        **settings: The command's flags. `keywords.MarketKeywords` says what each is.
    """
    from fbsa_db.files.values.whereabouts import checked_zone

    given = checked(_MarketSettings, **settings)
    values: dict[str, Any] = {
        "timezone": given.timezone and checked_zone(given.timezone),
        "default_weight": given.default_weight,
        "max_gap_seconds": given.max_gap and given.max_gap.total_seconds(),
        "max_speed_kmh": given.max_speed,
        "loop_seconds": given.loop,
        "spot_seconds": given.spot,
        "dwell_seconds": given.dwell,
        "currency": given.currency,
        "tolerance": given.tolerance,
        "min_audience": given.min_audience,
    }
    with transaction() as connection:
        found = market_to_load(connection, market)
        if given.min_audience:
            pool_market(connection, found.id, given.min_audience)
        if given.hide_attribute or given.show_attribute:
            values["hidden_attributes"] = _hidden(found.hidden_attributes, given)
        changes = {name: value for name, value in values.items() if value not in (None, "")}
        if given.holidays:
            is_auto = given.holidays.strip().lower() == AUTO
            changes["holidays"] = None if is_auto else checked_place(given.holidays)
        if changes:
            change_market(connection, found, **changes)
        if given.loop is not None or given.spot is not None:
            found = get_market(connection, market)
            if 0 < found.loop_seconds < found.spot_seconds:
                raise InputError(
                    f"A spot of {found.spot_seconds:g} s is longer than the loop of"
                    f" {found.loop_seconds:g} s. Give --loop and --spot together."
                )
            check_loops(connection, found.id)
        return views.rows(connection, "market", market=market)[0]


def _hidden(stored: list[str], given: _MarketSettings) -> list[str]:
    """A name need not be loaded yet: hiding it first leaves no moment at which it shows."""
    hidden = {name.strip().lower(): name.strip() for name in [*stored, *given.hide_attribute]}
    for name in given.show_attribute:
        if hidden.pop(name.strip().lower(), None) is None:
            known = near_matches(name, hidden.values()) if hidden else "None is."
            raise InputError(f"The attribute {name!r} is not hidden. {known}")
    return sorted(name for name in hidden.values() if name)


def hidden_in_vain(market: str) -> list[str]:
    """A sentence for each hidden attribute that no billboard has, which may be a slip."""
    with transaction() as connection:
        found = get_market(connection, market)
        known = [row.name for row in run(connection, "markets.attributes", market_id=found.id)]
    return [
        f"Warning: no billboard has the hidden attribute {name!r}. {near_matches(name, known)}"
        for name in found.hidden_attributes
        if name.lower() not in map(str.lower, known)
    ]
