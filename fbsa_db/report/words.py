"""Figures, money and dates as the pages write them."""

import math
from collections.abc import Iterable
from datetime import date, timedelta
from decimal import Decimal

from fbsa_db.errors import listed

# What a client calls an amount of each unit.
NOUNS = {
    "impressions": "impressions",
    "plays": "plays",
    "reach": "people",
    "share": "of screen time",
}


def amount(number: float | None) -> str:
    if number is None:
        return "–"
    number = round(number, 2)
    return (
        f"{number + 0:,.0f}" if abs(number) >= 100 or number == round(number) else f"{number:.2f}"
    )


def whole(number: float | None) -> str:
    """For plays, impressions and people, of which a part matters only if they are very few."""
    if number is None:
        return "–"
    return f"{round(number):,}" if abs(number) >= 10 else f"{round(number, 1) + 0:g}"


def in_unit(number: float | None, unit: str) -> str:
    return f"{number:.1%}" if unit == "share" and number is not None else amount(number)


def counted(number: float | None, unit: str) -> str:
    """As `in_unit`, but whole, and with all the digits that a share was sold with."""
    return f"{number * 100:.4g}%" if unit == "share" and number is not None else whole(number)


def percent(part: float | None) -> str:
    """Rounded down: a proof of 99.97% must not read as 100%."""
    return "–" if part is None else f"{math.floor(part * 1000 + 1e-6) / 10:,g}%"


def multiple(ratio: float) -> Decimal:
    """Rounded down, like a percentage."""
    return Decimal(math.floor(ratio * 100 + 1e-6)).scaleb(-2)


def excess(part: float | None) -> str | None:
    """By how much something is more than another, unless that is 0. The least is not none."""
    if part is None or math.isinf(part):
        return None
    return f"{part:,.0%}" if part >= 0.1 else f"{part * 100:.2g}%" if part >= 1e-4 else "<0.01%"


def money(sum_: Decimal | None, currency: str | None = None) -> str:
    """The views give sums with their currency's decimals, and these are kept."""
    return "–" if sum_ is None else f"{sum_:,f}" + f"\N{NO-BREAK SPACE}{currency}" * bool(currency)


def long_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def day_and_month(day: date) -> str:
    return f"{day.day} {day:%b}"


def short_date(day: date) -> str:
    return f"{day:%a} {day_and_month(day)}"


def span(first: date | None, last: date | None) -> str:
    if first is None or last is None:
        return f"from {long_date(first)}" if first else f"until {long_date(last)}" if last else ""
    if first == last:
        return long_date(first)
    start = long_date(first) if first.year != last.year else f"{first.day} {first:%B}"
    is_one_month = first.replace(day=1) == last.replace(day=1)
    return f"{first.day if is_one_month else start} to {long_date(last)}"


def spans(days: Iterable[date], most: int = 8) -> str:
    """With days in a row as one."""
    runs: list[list[date]] = []
    for day in sorted(days):
        if runs and runs[-1][1] == day - timedelta(1):
            runs[-1][1] = day
        else:
            runs.append([day, day])
    return listed([span(*run) for run in runs], most)
