"""What keeps a solver from starving the window, and the window from starving the solver."""

import os
import sys
from contextlib import ExitStack

from threadpoolctl import threadpool_limits

_NICENESS = 8
_SWITCH_S = 3e-4
"""A solver wants the GIL many times an iteration, and by default waits 5 ms for it each time."""
_holders: set[object] = set()
_limit = ExitStack()


def lower_priority() -> None:
    """Of this thread and those that it starts. It cannot be undone, so never on a pool's thread."""
    if sys.platform == "linux":  # Elsewhere it would affect the whole process.
        os.nice(max(0, _NICENESS - os.nice(0)))


def share_cores(holder: object) -> None:
    """Hand the GIL over often, and hold BLAS to one thread, or it spins on the solver's cores.

    Only from the GUI thread, since threadpoolctl heeds only one.
    """
    if not _holders:
        _limit.enter_context(threadpool_limits(1, "blas"))
        _limit.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_S)
    _holders.add(holder)


def stop_sharing(holder: object) -> None:
    _holders.discard(holder)
    if not _holders:
        _limit.close()
