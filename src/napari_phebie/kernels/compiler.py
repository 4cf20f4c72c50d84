"""One set of Numba options for every kernel."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])

CACHE_LINE_BYTES = 64

# All of fast-math except the promise of finite values: NaN marks an unmeasured pixel.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}


def kernel(function: _Function) -> _Function:
    """Compile on first use, cache on disk, and run without the GIL.

    Kernels allocate nothing, so reference counting is off: its atomic updates
    on shared arrays would make threads wait for each other.
    """
    options = numba.njit(
        cache=True, nogil=True, fastmath=_FAST_MATH, error_model="numpy", _nrt=False
    )
    return cast(_Function, options(function))
