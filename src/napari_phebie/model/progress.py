"""How a long job tells its caller where it is."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with what is going on and the fraction done. It may raise `CancelledError`."""


def silent(activity: str, fraction: float) -> None:
    """The `Progress` of a caller that is not watching."""
