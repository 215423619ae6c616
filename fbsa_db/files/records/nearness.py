"""Drops movement that cannot come near a billboard. It errs on the side of keeping."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from fbsa_db.arrays import Floats

# A sphere is up to 0.6% off the ellipsoid that PostGIS measures on.
_EARTH_METRES, _MARGIN = 6_371_000, 1.01


@dataclass
class Nearness:
    billboards: list[tuple[float, float]]
    metres: float
    longest_leg_metres: float

    def keep(self, visits: pa.Table) -> pa.Table:
        """A fix stays if the longest leg from it could get there, as the next is unknown."""
        is_fix = visits["is_fix"].to_numpy()
        reach = (self.metres + self.longest_leg_metres * is_fix) * _MARGIN + 1
        points = _in_space(visits["longitude"].to_numpy(), visits["latitude"].to_numpy())
        distances, _ = self._tree.query(points, distance_upper_bound=reach.max(initial=1) + 1)
        return visits.filter(distances <= reach)

    @cached_property
    def _tree(self) -> Any:
        from pykdtree.kdtree import KDTree

        return KDTree(_in_space(*np.array(self.billboards).T))


def _in_space(longitudes: Floats, latitudes: Floats) -> Floats:
    east, north = np.radians(longitudes), np.radians(latitudes)
    unit = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return np.asarray(_EARTH_METRES * np.column_stack(unit))
