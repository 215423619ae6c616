"""How long steps tell whoever is watching what they are doing."""

from collections.abc import Callable

Progress = Callable[[str], None]


def silent(step: str) -> None:
    """Report progress to nobody."""
