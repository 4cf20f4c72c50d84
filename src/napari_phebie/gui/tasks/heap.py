"""Keeps Python's garbage collector from stalling the window."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_holders: list[None] = []


@contextmanager
def frozen_heap() -> Iterator[None]:
    """Existing objects are not scanned meanwhile; any garbage among them is collected afterwards.

    A full collection of napari's heap takes a quarter of a second, and napari asks for one
    whenever a layer is removed.
    """
    _holders.append(None)
    gc.freeze()
    try:
        yield
    finally:
        _holders.pop()
        if not _holders:
            gc.unfreeze()
