"""How long steps tell whoever is watching what they are doing."""

from collections.abc import Callable

Progress = Callable[[str], None]


def silent(step: str) -> None:
    """Report progress to nobody."""


# Those who show the current step, and want to hear what is holding it up.
listeners: list[Progress] = []


def aside(remark: str) -> None:
    """Add a remark to the current step. An empty one takes it back."""
    for listener in listeners:
        listener(remark)
