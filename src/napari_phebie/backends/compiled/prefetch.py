"""A hint to the processor that Numba has no function for."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from napari_phebie.backends.compiled.compiler import CACHE_LINE_BYTES, kernel
from napari_phebie.model.arrays import Array

_LEAD_BYTES = 4096


def _emit_prefetch(_context: Any, address: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        prototype = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], prototype)
        to_read, into_second_level, as_data = word(0), word(2), word(1)
        target = builder.inttoptr(arguments[0], pointer)
        builder.call(function, [target, to_read, into_second_level, as_data])
        return context.get_dummy_value()

    return types.void(address), generate


_prefetch: Callable[[int], None] = intrinsic(_emit_prefetch)


@kernel
def fetch_ahead(row: Array) -> None:
    """Ask for the memory a page beyond `row`; the processor's own guesses stop at each page.

    A prefetch never faults, so it may reach past the end of the array.
    """
    for offset in range(0, row.nbytes, CACHE_LINE_BYTES):
        _prefetch(row.ctypes.data + _LEAD_BYTES + offset)
