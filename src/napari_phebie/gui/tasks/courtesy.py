"""What keeps a solver from starving the window, and the window from starving the solver."""

import os
import sys
from contextlib import ExitStack

from threadpoolctl import threadpool_limits

_NICENESS = 8
_holders: set[object] = set()
_limit = ExitStack()


def lower_priority() -> None:
    """Of this thread and those that it starts. It cannot be undone, so never on a pool's thread."""
    if sys.platform == "linux":  # Elsewhere it would affect the whole process.
        os.nice(max(0, _NICENESS - os.nice(0)))


def hold_blas(holder: object) -> None:
    """To one thread, or after any product its threads would spin on the solver's cores.

    Only from the GUI thread, since threadpoolctl heeds only one.
    """
    if not _holders:
        _limit.enter_context(threadpool_limits(1, "blas"))
    _holders.add(holder)


def release_blas(holder: object) -> None:
    _holders.discard(holder)
    if not _holders:
        _limit.close()
