"""What the models share."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any, ClassVar, Self

from fbsa_db.files.roles import Role, Roles


def column(roles: Role | Roles, default: Any = MISSING) -> Any:
    """A field, and the columns that it is read from. A single role has the field's own name."""
    if isinstance(default, list):
        return field(default_factory=list, metadata={"roles": roles})
    return field(default=default, metadata={"roles": roles})


@dataclass(frozen=True, kw_only=True)
class Record:
    """Its values are those that JSON has, since SQL reads it and a load keeps it for undoing."""

    # The words for what a row is, which add nothing to a heading.
    SUBJECT: ClassVar[str] = ""
    # The roles of what it is known by.
    KEY: ClassVar[Roles] = {}

    # The fields that its file speaks of.
    given: frozenset[str] = field(default=frozenset(), compare=False, repr=False)

    @classmethod
    def roles(cls) -> dict[str, Role]:
        found = dict(cls.KEY)
        for one in fields(cls):
            roles = one.metadata.get("roles", {})
            found |= {one.name: roles} if isinstance(roles, Role) else roles
        return found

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
