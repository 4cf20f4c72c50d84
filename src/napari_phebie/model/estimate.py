"""The unknowns of blind ptychography at one moment."""

from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np

from napari_phebie.model.arrays import Array, Complex, Indices, Mask, Real, intensity, size_of

_WELL_LIT = 0.2


@dataclass(frozen=True, eq=False)
class Estimate:
    """Named blocks. Inertia, saving and Dask treat them alike, so a new one is a new field,
    with a default array for the results that were saved before it.

    Solvers make a new estimate each step and never write into an old one,
    so other threads may keep and read it.
    """

    probe: Complex
    """(modes, h, w), centred in its window."""
    object: Complex
    """(H, W)"""
    positions: Real = field(metadata={"per_frame": True})
    """(frames, 2): (row, column) of each window's first pixel in `object`."""
    beam_amplitudes: Real = field(metadata={"per_frame": True})
    """The beam's amplitude in each frame, relative to the probe's."""

    @staticmethod
    def steady(probe: Complex, obj: Complex, positions: Real) -> "Estimate":
        """With the same beam in every frame."""
        return Estimate(probe, obj, positions, np.ones(len(positions)))

    @property
    def blocks(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in BLOCKS}

    @property
    def nbytes(self) -> int:
        return sum(block.nbytes for block in self.blocks.values())

    def moved(self, **blocks: Array) -> Self:
        return replace(self, **blocks)

    def of_frames(self, which: Indices | slice) -> "Estimate":
        own = (one.name for one in fields(Estimate) if one.metadata.get("per_frame"))
        return Estimate(**self.blocks | {name: getattr(self, name)[which] for name in own})

    def illumination(self) -> Real:
        """The counts that each pixel of the object receives over the whole scan."""
        brightness = intensity(self.probe)
        height, width = size_of(brightness)
        dose = np.zeros(self.object.shape, np.float32)
        corners = np.rint(self.positions).astype(int)
        for (top, left), amplitude in zip(corners, self.beam_amplitudes.tolist(), strict=True):
            dose[top : top + height, left : left + width] += amplitude**2 * brightness
        return dose

    def lit_field(self) -> Mask:
        """Where the object is well lit. The rim beyond is mostly noise."""
        dose = self.illumination()
        typical = np.square(dose, dtype=float).sum() / max(float(dose.sum(dtype=float)), 1e-300)
        return dose >= _WELL_LIT * typical


BLOCKS = tuple(one.name for one in fields(Estimate))
