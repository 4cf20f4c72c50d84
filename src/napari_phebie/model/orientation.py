"""Which way round a detector is."""

from typing import NamedTuple, Self

from napari_phebie.model.arrays import Array
from napari_phebie.model.settings import LoadingSettings


class Orientation(NamedTuple):
    """One of a detector's eight: transpose first, then flip."""

    transpose: bool = False
    flip_rows: bool = False
    flip_columns: bool = False

    @classmethod
    def of(cls, settings: LoadingSettings) -> Self:
        return cls(settings.transpose, settings.flip_rows, settings.flip_columns)

    def __str__(self) -> str:
        names = ("transposed", "flipped up-down", "flipped left-right")
        return ", ".join(name for name, on in zip(names, self, strict=True) if on) or "as stored"

    def apply(self, frames: Array) -> Array:
        return self._flip(frames.swapaxes(-2, -1) if self.transpose else frames)

    def undo(self, frames: Array) -> Array:
        return self._flip(frames).swapaxes(-2, -1) if self.transpose else self._flip(frames)

    def _flip(self, frames: Array) -> Array:
        return frames[..., :: -1 if self.flip_rows else 1, :: -1 if self.flip_columns else 1]
