"""Which columns say where."""

from itertools import permutations

import numpy as np
import pyarrow as pa

from fbsa_db.files.findings import Doubt, OpenDoubt
from fbsa_db.files.matching import Mapper
from fbsa_db.files.options import LoadOptions
from fbsa_db.files.samples import Sample
from fbsa_db.files.values.coordinates import degrees_of
from fbsa_db.files.values.places import is_projected
from fbsa_db.files.values.whereabouts import FAR_KM, Whereabouts, is_inhabited, zone_at

_AXES = ("latitude", "longitude")


def map_place(mapper: Mapper, options: LoadOptions, market: Whereabouts) -> None:
    """A GIS file's own geometry comes first; in other files, coordinate columns do."""
    columns = mapper.columns
    if "geometry" in columns:
        return
    for role in _AXES if is_projected(options.crs) else ():
        planar = [one for one in mapper.named(role) if mapper.scores[one][role].tier == 2]
        mapper.take(role, *mapper.best(role, planar) * (role not in mapper.given))
    if not columns.keys() & _AXES and mapper.infer("geometry"):
        return

    def unused_degrees() -> list[str]:
        return [name for name in mapper.unused() if _degrees(mapper.samples[name]) is not None]

    for role in filter(mapper.is_open, _AXES):
        mapper.infer(
            role,
            [
                name
                for name in mapper.lookalikes(role)
                if _degrees(mapper.samples[name]) is not None
            ],
        )
    if columns.keys() & _AXES:
        for role in filter(mapper.is_open, _AXES):
            names = unused_degrees()
            mapper.infer(role, [name for name in names if _completes(mapper, role, name, market)])
    elif mapper.is_open("geometry") and not mapper.has_no_header:
        _ask_which_is_which(mapper, unused_degrees()[:8], market)
        if mapper.headed("geometry"):
            mapper.require("geometry")
            return
    mapper.require("latitude")
    mapper.require("longitude")


def _degrees(sample: Sample) -> float | None:
    """The middle of numbers with decimals that lie close together, as one market's places do."""
    is_month = sample.share_like(r"\d\d?[.,](?:19|20)\d\d") == 1 and (
        len({cell[-4:] for cell in sample.cells}) <= 2
    )
    if is_month or not sample.share_like(r".*(?:[.,]\d\d|°).*"):
        return None
    cells = pa.array(sample.cells, pa.string())
    found = np.fmin(degrees_of(cells, "NS"), degrees_of(cells, "EW"))
    if np.isnan(found).mean() > 0.1 or np.nanmax(np.abs(found)) > 180:
        return None
    return float(np.nanmedian(found)) if np.ptp(np.nanquantile(found, [0.1, 0.9])) < 20 else None


def _completes(mapper: Mapper, role: str, name: str, market: Whereabouts) -> bool:
    """Whether it makes a possible place with the column of the other axis."""
    names = mapper.columns | {role: name}
    y, x = (_degrees(mapper.samples[names[axis]]) for axis in _AXES)
    return y is None or x is None or _is_possible(y, x, market)


def _is_possible(y: float, x: float, market: Whereabouts) -> bool:
    if abs(y) > 90:
        return False
    if market.landmarks:
        return bool(market.kilometres_to(np.array([x]), np.array([y]))[0] < FAR_KM / 5)
    return zone_at(x, y) == market.timezone if market.timezone else is_inhabited(zone_at(x, y))


def _ask_which_is_which(mapper: Mapper, names: list[str], market: Whereabouts) -> None:
    """A pair is suggested only if no other could be where the market is."""
    if len(names) < 2 or mapper.given.keys() & _AXES:
        return
    middles = {name: _degrees(mapper.samples[name]) or 0 for name in names}
    pairs = [
        (y, x) for y, x in permutations(names, 2) if _is_possible(middles[y], middles[x], market)
    ]
    raise (Doubt if len(pairs) == 1 else OpenDoubt)(
        f"{mapper.table.name}: no heading names the coordinates, and {mapper.shown(names, ' and ')}"
        " look like them. Say which is the latitude and which the longitude.",
        column=dict(zip(_AXES, pairs[0] if pairs else names, strict=False)),
    )
