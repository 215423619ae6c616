"""Where and in which time zone a market is, which the first coordinates loaded settle."""

import zoneinfo
from dataclasses import dataclass, field

import numpy as np

from fbsa_db.arrays import Floats
from fbsa_db.errors import InputError, near_matches

FAR_KM = 500


@dataclass
class Whereabouts:
    timezone: str | None = None
    # Longitudes and latitudes of a few places that the market is known to cover.
    landmarks: list[tuple[float, float]] = field(default_factory=list)

    def kilometres_to(self, longitudes: Floats, latitudes: Floats) -> Floats:
        """From each point to the nearest landmark."""
        nearest = np.full(len(longitudes), np.inf)
        for landmark in self.landmarks:
            nearest = np.minimum(nearest, kilometres(longitudes, latitudes, *landmark))
        return nearest

    def zone(self) -> str:
        if self.timezone is None:
            raise InputError("The market has no time zone. Give it with --timezone.")
        return self.timezone


def kilometres(
    longitudes: Floats, latitudes: Floats, longitude: Floats | float, latitude: Floats | float
) -> Floats:
    north, other = np.radians(latitudes), np.radians(latitude)
    across = np.sin(np.radians(longitudes - longitude) / 2) ** 2 * np.cos(north) * np.cos(other)
    haversine = np.clip(np.sin((north - other) / 2) ** 2 + across, 0, 1)
    return np.asarray(12_742 * np.arcsin(np.sqrt(haversine)))


def zone_at(longitude: float, latitude: float) -> str:
    import tzfpy

    return str(tzfpy.get_tz(longitude, latitude)) or "Etc/UTC"


def is_inhabited(zone: str) -> bool:
    return not zone.startswith(("Etc/", "Antarctica/"))


def checked_zone(name: str) -> str:
    """The zone's proper name. Abbreviations are refused: most are ambiguous."""
    zones = {zone.lower(): zone for zone in zoneinfo.available_timezones() if "/" in zone}
    zones["utc"] = "UTC"
    if zone := zones.get(name.strip().lower().replace(" ", "_")):
        return zone
    raise InputError(
        f"{name!r} is not a time zone such as America/New_York."
        f" {near_matches(name, zones.values())}"
    )
