"""FFTW plans that compiled code executes by itself, so that a whole pass needs no GIL."""

import contextlib
import ctypes
import os
import threading
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from platformdirs import user_cache_path

from napari_phebie.model.arrays import Complex, Size

_FORWARD, _BACKWARD = -1, 1
_MEASURE, _UNALIGNED = 0, 2
_ALIGNMENT = 64
_POINTER, _INT = ctypes.c_void_p, ctypes.c_int
_planner = threading.Lock()  # FFTW's planner is not thread-safe; executing a plan is.


class Plans(NamedTuple):
    """Addresses of `fftwf_execute_dft` and of two unnormalised, in-place 2-D plans."""

    execute: int
    forward: int
    backward: int


def aligned_waves(count: int, size: Size) -> Complex:
    """Zeroed images on the memory boundary that the plans assume."""
    pixels = count * size[0] * size[1]
    memory = np.zeros(8 * pixels + _ALIGNMENT, np.uint8)
    start = -memory.ctypes.data % _ALIGNMENT
    return memory[start : start + 8 * pixels].view(np.complex64).reshape(count, *size)


@cache
def plans_for(size: Size) -> Plans:
    library = _find_library()
    if library is None:
        return portable_plans(size)
    library.fftwf_plan_dft_2d.restype = _POINTER
    library.fftwf_plan_dft_2d.argtypes = [_INT, _INT, _POINTER, _POINTER, _INT, ctypes.c_uint]
    scratch = aligned_waves(1, size)
    data = scratch.ctypes.data
    # With an odd number of pixels, every second image of a stack is off the 16-byte boundary.
    flags = _UNALIGNED if size[0] * size[1] % 2 else _MEASURE
    wisdom = user_cache_path("napari-phebie") / "fftw-wisdom"
    with _planner:
        library.fftwf_import_wisdom_from_filename(os.fsencode(wisdom))
        forward, backward = (
            library.fftwf_plan_dft_2d(*size, data, data, sign, flags)
            for sign in (_FORWARD, _BACKWARD)
        )
        with contextlib.suppress(OSError):  # Without the file, planning only takes longer.
            wisdom.parent.mkdir(parents=True, exist_ok=True)
            draft = wisdom.with_suffix(f".{os.getpid()}")
            library.fftwf_export_wisdom_to_filename(os.fsencode(draft))
            draft.replace(wisdom)
    return Plans(_address(library.fftwf_execute_dft), forward, backward)


def _find_library() -> ctypes.CDLL | None:
    """The single-precision FFTW that pyFFTW brought, where its symbols are visible.

    pyFFTW itself is not imported: it would import Dask, which takes a third of a second.
    """
    spec = find_spec("pyfftw")
    if spec is None or spec.origin is None:
        return None
    folder = Path(spec.origin).parent
    for candidate in (*folder.glob("pyfftw*.so"), *folder.parent.glob("pyfftw*/*fftw3f*.dll")):
        with contextlib.suppress(OSError):
            library = ctypes.CDLL(str(candidate))
            if hasattr(library, "fftwf_plan_dft_2d"):
                return library
    return None


_callbacks: list[object] = []  # Compiled code holds only their addresses.


def portable_plans(size: Size) -> Plans:
    """The same interface through a Python callback, for builds that hide FFTW's symbols."""
    from scipy import fft

    def execute(direction: int, source: int, _target: int) -> None:
        memory = (ctypes.c_float * (2 * size[0] * size[1])).from_address(source)
        wave = np.ctypeslib.as_array(memory).view(np.complex64).reshape(size)
        wave[:] = fft.fft2(wave) if direction == 1 else fft.ifft2(wave, norm="forward")

    _callbacks.append(ctypes.CFUNCTYPE(None, _POINTER, _POINTER, _POINTER)(execute))
    return Plans(_address(_callbacks[-1]), forward=1, backward=2)


def _address(function: Any) -> int:
    return ctypes.cast(function, _POINTER).value or 0


def _call_in_place(_context: Any, execute: Any, plan: Any, wave: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pointer = ir.IntType(8).as_pointer()
        prototype = ir.FunctionType(ir.VoidType(), [pointer] * 3)
        function = builder.inttoptr(arguments[0], prototype.as_pointer())
        array = context.make_array(wave)(context, builder, arguments[2])
        data = builder.bitcast(array.data, pointer)
        builder.call(function, [builder.inttoptr(arguments[1], pointer), data, data])
        return context.get_dummy_value()

    return types.void(execute, plan, wave), generate


# Calling through an address that is passed in, not captured, keeps kernels cacheable.
transform: Callable[[int, int, Complex], None] = intrinsic(_call_in_place)
