"""FFTW plans that compiled code executes by itself, so that a whole pass needs no GIL."""

import contextlib
import ctypes
import os
import threading
from collections.abc import Callable, Iterator
from functools import cache
from importlib.util import find_spec
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from napari_phebie.backends.compiled.compiler import CACHE_LINE_BYTES
from napari_phebie.machine.folders import is_writable, user_folder
from napari_phebie.model.arrays import Complex, Size, size_of

_FORWARD, _BACKWARD = -1, 1
_MEASURE = 0
_POINTER, _INT = ctypes.c_void_p, ctypes.c_int
_EXECUTE = ctypes.CFUNCTYPE(None, _POINTER, _POINTER, _POINTER)
_planner = threading.Lock()  # FFTW's planner is not thread-safe; executing a plan is.


class Plans(NamedTuple):
    """Addresses of `fftwf_execute_dft` and of two unnormalised, in-place 2-D plans.

    They take one image of `padded_waves`.
    """

    execute: int
    forward: int
    backward: int
    calls_python: bool = False


def aligned_waves(count: int, size: Size) -> Complex:
    """Zeroed images that start on a cache line."""
    pixels = count * size[0] * size[1]
    memory = np.zeros(8 * pixels + CACHE_LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE_BYTES
    return memory[start : start + 8 * pixels].view(np.complex64).reshape(count, *size)


def padded(size: Size) -> Size:
    """With rows lengthened to an odd number of cache lines.

    Otherwise the pixels of a column compete for a few places in the cache, and a transform
    of 256 × 256 takes a third longer.
    """
    pixels_a_line = CACHE_LINE_BYTES // 8
    return size[0], (ceil(size[1] / pixels_a_line) | 1) * pixels_a_line


def padded_waves(count: int, size: Size) -> Complex:
    """Images of `size` in the layout that the plans assume. Transforms leave the padding 0."""
    return aligned_waves(count, padded(size))


@cache
def plans_for(size: Size) -> Plans:
    library = _find_library()
    if library is None:
        return portable_plans(size)
    plan = library.fftwf_plan_many_dft
    plan.restype = _POINTER
    layout_types = (_POINTER, _POINTER, _INT, _INT)
    plan.argtypes = [_INT, _POINTER, _INT, *layout_types, *layout_types, _INT, _INT]
    scratch = padded_waves(1, size)
    stride, next_image = 1, 0
    layout = (scratch.ctypes.data, (_INT * 2)(*padded(size)), stride, next_image)
    with _planner, _saved_wisdom(library):
        forward, backward = (
            plan(2, (_INT * 2)(*size), 1, *layout, *layout, sign, _MEASURE)
            for sign in (_FORWARD, _BACKWARD)
        )
    return Plans(_address(library.fftwf_execute_dft), forward, backward)


@contextlib.contextmanager
def _saved_wisdom(library: ctypes.CDLL) -> Iterator[None]:
    """Without the file, planning takes longer, and may choose plans that round differently."""
    folder = user_folder("cache")
    if folder:
        library.fftwf_import_wisdom_from_filename(os.fsencode(folder / "fftw-wisdom"))
    yield
    if folder and is_writable(folder):
        with contextlib.suppress(OSError):
            draft = folder / f"fftw-wisdom.{os.getpid()}"
            library.fftwf_export_wisdom_to_filename(os.fsencode(draft))
            draft.replace(folder / "fftw-wisdom")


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
            if hasattr(library, "fftwf_plan_many_dft"):
                return library
    return None


_callbacks: list[object] = []  # Compiled code holds only their addresses.


def portable_plans(size: Size) -> Plans:
    """The same interface through a Python callback, for builds that hide FFTW's symbols."""
    from scipy import fft

    def execute(direction: int, source: int, _target: int) -> None:
        height, pitch = padded(size)
        memory = (ctypes.c_float * (2 * height * pitch)).from_address(source)
        wave = np.ctypeslib.as_array(memory).view(np.complex64).reshape(height, -1)[:, : size[1]]
        wave[:] = fft.fft2(wave) if direction == 1 else fft.ifft2(wave, norm="forward")

    _callbacks.append(_EXECUTE(execute))
    return Plans(_address(_callbacks[-1]), forward=1, backward=2, calls_python=True)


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


def transformed(waves: Complex, execute: int, plan: int) -> Complex:
    """The same from Python, on a copy of each image of a stack."""
    call = _EXECUTE(execute)
    size = size_of(waves)
    images = padded_waves(len(waves), size)[..., : size[1]]
    images[:] = waves
    for image in images:
        call(plan, image.ctypes.data, image.ctypes.data)
    return np.ascontiguousarray(images)
