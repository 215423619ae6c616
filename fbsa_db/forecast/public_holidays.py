"""Whose public holidays a market keeps, and their dates.

The package `holidays` is imported where it is used, since most commands never need it.
"""

import re
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib.resources import files

from fbsa_db.errors import InputError, near_matches

NONE, AUTO = "none", "auto"
# Old names that the time zone data links to a place in another country with the same clock.
_LINKED_ABROAD = {
    "Africa/Asmera": "ER",
    "Africa/Timbuktu": "ML",
    "America/Coral_Harbour": "CA",
    "America/Virgin": "VI",
    "Antarctica/South_Pole": "AQ",
    "Atlantic/Jan_Mayen": "SJ",
    "Iceland": "IS",
    **dict.fromkeys(["Pacific/Ponape", "Pacific/Truk", "Pacific/Yap"], "FM"),
    **dict.fromkeys(["CET", "EET", "EST", "MET", "MST", "WET"], NONE),
}


@dataclass(frozen=True)
class Holidays:
    place: str = NONE  # A country, or a country and a region, as in DE-BY.
    is_guess: bool = False

    @classmethod
    def of(cls, named: str | None, zone: str | None) -> "Holidays":
        return cls(named) if named else cls(_country_of(zone or ""), is_guess=True)

    def __str__(self) -> str:
        return self.place + ", guessed from the time zone" * self.is_guess

    def dates_in(self, year: int) -> list[date]:
        return _dates(self.place, year)


NO_HOLIDAYS = Holidays()


def checked_place(text: str) -> str:
    """As it is stored. A country and a region may each be given by code or by name."""
    import holidays

    text = text.strip()
    if _key(text) == NONE:
        return NONE
    codes = {_key(name): code for name, code in _countries().items()}
    ends = [one.start() for one in re.finditer(r"\W|$", text) if _key(text[: one.start()]) in codes]
    if not ends:
        known = near_matches(text, [name for name in _countries() if len(name) > 3])
        raise InputError(
            f"--holidays takes a country such as VN, a region such as DE-BY, {NONE} or {AUTO},"
            f" not {text!r}. {known}"
        )
    # Names have spaces and hyphens too, so the longest counts. But AR-M is not Armenia.
    end = 2 if 2 in ends else ends[-1]
    country, region = codes[_key(text[:end])], text[end:]
    if not _key(region):
        return country
    calendar = holidays.country_holidays(country)
    regions = {one: one for one in calendar.subdivisions} | calendar.subdivisions_aliases
    if found := [code for name, code in regions.items() if _key(name) == _key(region)]:
        return f"{country}-{found[0]}"
    raise InputError(
        f"--holidays knows no region {region[1:].strip()!r} of {country}. Its regions are:"
        f" {', '.join(calendar.subdivisions) or 'none'}."
    )


def _countries() -> dict[str, str]:
    """Two-letter codes, by name and by any code."""
    from holidays.registry import COUNTRIES

    return {name: names[1] for names in COUNTRIES.values() for name in names[:3]} | {"UK": "GB"}


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()


@cache
def _dates(place: str, year: int) -> list[date]:
    import holidays

    country, _, region = checked_place(place).partition("-")
    if country == NONE:
        return []
    return list(holidays.country_holidays(country, subdiv=region or None, years=year))


@cache
def _country_of(zone: str) -> str:
    def rows(name: str) -> list[list[str]]:
        text = files("tzdata").joinpath("zoneinfo", name).read_text("utf-8")
        return [line.split() for line in text.splitlines() if line and line[0] != "#"]

    countries = {row[2]: row[0] for row in rows("zone.tab")} | _LINKED_ABROAD
    if zone not in countries:
        zone = {row[2]: row[1] for row in rows("tzdata.zi") if row[0] == "L"}.get(zone, zone)
    country = countries.get(zone, NONE)
    return country if country in _countries() else NONE
