"""What became of the plays in a load's files."""

from dataclasses import dataclass

from fbsa_db.delivery.merging import Merged

_PARTS = {
    "stored": "stored",
    "already_known": "already known",
    "unknown_screen": "of unknown screens",
    "unknown_ad": "of unknown ads",
    "bad_rows": "in bad rows",
    "filler": "filler",
    "within_layouts": "media within layouts",
    "events": "events",
}
_ALWAYS_SAID = 5


@dataclass
class Tally:
    """Each play of `in_files` is in one of the parts."""

    in_files: float = 0
    stored: float = 0
    already_known: float = 0
    unknown_screen: float = 0
    unknown_ad: float = 0
    bad_rows: float = 0
    filler: float = 0
    within_layouts: float = 0
    events: float = 0
    alike: float = 0  # No part. See `Merged`.

    def add(self, merged: Merged) -> None:
        self.stored += merged.stored
        self.already_known += merged.known
        self.within_layouts += merged.within_layouts
        self.alike += merged.alike

    def figures(self) -> dict[str, float]:
        return {name: round(float(getattr(self, name)), 6) + 0.0 for name in ("in_files", *_PARTS)}

    def __str__(self) -> str:
        whole, *figures = (f"{one:,.15g}" for one in self.figures().values())
        parts = [
            f"{figure} {words}"
            for place, (figure, words) in enumerate(zip(figures, _PARTS.values(), strict=True))
            if place < _ALWAYS_SAID or figure != "0"
        ]
        return f"Plays read: {whole} = {' + '.join(parts)}."
