"""A named area."""

from dataclasses import dataclass, replace
from typing import ClassVar

from fbsa_db.files.kinds.record import Record, column
from fbsa_db.files.kinds.where_and_when import PLACE
from fbsa_db.files.roles import Role, Roles, cells_like
from fbsa_db.files.values.sizes import parse_radius


@dataclass(frozen=True, kw_only=True)
class Zone(Record):
    SUBJECT: ClassVar[str] = r"zone|cent(?:er|re)|circle"
    KEY: ClassVar[Roles] = {
        "name": Role(
            (
                r"(?:zone)?name|zone",
                r".+name|borough|district|neighbou?rhood|label",
                r"(?:zone)?id",
            ),
            words=r"name|zone|title|area",
            examples=("Centre", "Station"),
        )
    }

    # Hex WKB.
    area: str = column(
        {
            # An outline goes before a point beside it.
            "geometry": replace(
                PLACE["geometry"],
                names=(*PLACE["geometry"].names, "polygon|boundary|area"),
                rivals=(),
                lookalike=None,
            ),
            **{role: replace(PLACE[role], rivals=()) for role in ("latitude", "longitude")},
            "radius": Role(
                (r"(?:radius|buffer|distance|r)(?:in)?(?:k?m|met(?:er|re)s|mi|miles|ft|feet)?",),
                words=r"radius|buffer|distance|range",
                tells=cells_like(r"[\d.,]+ ?(?:k?m|mi)", 0.9),
                parse=parse_radius,
                like="500, 500 m or 1.5 km",
                examples=("500 m", "1 km"),
            ),
        }
    )
