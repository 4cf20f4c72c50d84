"""The table of formats. The first whose rules fit a file's content reads it."""

from napari_phebie.io.formats import (
    cxi,
    eiger,
    fold_slice,
    plain_npz,
    ptychodus,
    ptychopinn,
    ptylab,
    ptypy,
)
from napari_phebie.io.formats.base import Reader

READERS: tuple[Reader, ...] = tuple(
    module.read
    for module in (cxi, ptypy, ptylab, fold_slice, eiger, ptychodus, ptychopinn, plain_npz)
)
