"""The table of formats. The first whose rules fit a file's content reads it."""

from napari_phebie.io.formats import cxi, plain_npz
from napari_phebie.io.formats.base import Reader

READERS: tuple[Reader, ...] = (cxi.read, plain_npz.read)
