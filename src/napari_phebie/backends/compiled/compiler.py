"""One set of Numba options for every kernel, and one place for their machine code."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

from napari_phebie.backends.compiled.cache import cache_folder

_Function = TypeVar("_Function", bound=Callable[..., object])

CACHE_LINE_BYTES = 64

# All of fast-math except the promise of finite values: NaN marks an unmeasured pixel.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}


def kernel(function: _Function) -> _Function:
    """Compile on first use, cache on disk if there is a place, and run without the GIL.

    Kernels allocate nothing, so reference counting is off: its atomic updates on shared arrays
    would make threads wait for each other. That option is private, so Numba's version is bounded.
    """
    folder, usual = cache_folder(), numba.config.CACHE_DIR
    options = numba.njit(
        cache=folder is not None, nogil=True, fastmath=_FAST_MATH, error_model="numpy", _nrt=False
    )
    numba.config.CACHE_DIR = str(folder or usual)  # Read while decorating, and only then.
    try:
        return cast(_Function, options(function))
    finally:
        numba.config.CACHE_DIR = usual
