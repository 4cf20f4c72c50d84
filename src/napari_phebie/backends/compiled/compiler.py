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
    """For other kernels to call. Python cannot: the wrappers for that take long to compile.

    Kernels allocate nothing, so reference counting is off: its atomic updates on shared arrays
    would make threads wait for each other. That option is private, so Numba's version is bounded.
    """
    return _compiled(function, no_cpython_wrapper=True)


def entry(function: _Function) -> _Function:
    """A kernel for Python to call. It is compiled on first use, and runs without the GIL."""
    return _compiled(function, nogil=True)


def _compiled(function: _Function, **options: bool) -> _Function:
    """Cached on disk, if there is a place."""
    folder, usual = cache_folder(), numba.config.CACHE_DIR
    options |= {"cache": folder is not None, "no_cfunc_wrapper": True, "_nrt": False}
    numba.config.CACHE_DIR = str(folder or usual)  # Read while decorating, and only then.
    try:
        compile_ = numba.njit(fastmath=_FAST_MATH, error_model="numpy", **options)
        return cast(_Function, compile_(function))
    finally:
        numba.config.CACHE_DIR = usual
