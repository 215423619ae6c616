"""What the models share."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self


@dataclass(frozen=True, kw_only=True)
class Record:
    """Its values are those that JSON has, since SQL reads it and a load keeps it for undoing."""

    # The fields that its file speaks of.
    given: frozenset[str] = field(default=frozenset(), compare=False, repr=False)

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> Self:
        """What an earlier release did not have gets its default."""
        return cls(**{name: values[name] for name in cls.__dataclass_fields__ if name in values})

    def as_json(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "given"}

    def saying(self, **values: Any) -> Self:
        return replace(self, **values, given=self.given | values.keys())

    def over(self, stored: Self | None) -> Self:
        """What its file does not speak of stays as it is stored."""
        if stored is None:
            return self
        return replace(stored, **{name: getattr(self, name) for name in self.given})


@dataclass(frozen=True, kw_only=True)
class Retirable(Record):
    """One that is kept when it is no longer listed, since runs and logs may name it."""

    retired: bool = False

    def over(self, stored: Self | None) -> Self:
        return super().over(None if stored is None or stored.retired else stored)
