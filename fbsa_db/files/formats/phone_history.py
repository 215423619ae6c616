"""The timelines that phones export, as plain rows of one person."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

# A column of this name says that a file is one person's.
PHONE_PLACE = "timeline place"


def timeline_rows(value: Any) -> list[list[dict[str, Any]]] | None:
    """Its stays and the points of its paths, as one list; None if it is no timeline."""
    if isinstance(value, dict):
        value = value.get("semanticSegments") or value.get("timelineObjects")
    parts = [one for one in value if isinstance(one, dict)] if isinstance(value, list) else []
    rows = [
        {"time": start, "end time": end, PHONE_PLACE: place}
        for part in parts
        for start, end, place in _visits(part)
    ]
    return [rows] if rows else None


def _visits(part: dict[str, Any]) -> Iterator[tuple[Any, Any, Any]]:
    start = part.get("startTime")
    if place := _inner(part, "visit", "topCandidate", "placeLocation"):
        yield start, part.get("endTime"), _inner(place, "latLng") or place
    for point in path if isinstance(path := part.get("timelinePath"), list) else []:
        later = _inner(point, "durationMinutesOffsetFromStartTime")
        yield _inner(point, "time") or _after(start, later), None, _inner(point, "point")
    if visit := part.get("placeVisit"):
        degrees = [_inner(visit, "location", f"{axis}E7") for axis in ("latitude", "longitude")]
        times = (
            _inner(visit, "duration", name) or _inner(visit, "duration", f"{name}Ms")
            for name in ("startTimestamp", "endTimestamp")
        )
        is_placed = all(str(one).lstrip("-").isdecimal() for one in degrees)
        place = ", ".join(f"{int(one) / 1e7:.7f}" for one in degrees) if is_placed else None
        yield next(times), next(times), place


def _inner(value: Any, *keys: str) -> Any:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _after(start: Any, minutes: Any) -> str | None:
    try:
        return (datetime.fromisoformat(start) + timedelta(minutes=float(minutes))).isoformat()
    except (TypeError, ValueError, OverflowError):
        return None
