"""The unknowns of blind ptychography at one moment."""

from dataclasses import dataclass

import numpy as np

from napari_phebie.model.arrays import Complex, Mask, Real, intensity, size_of

_WELL_LIT = 0.2


@dataclass(frozen=True, eq=False)
class Estimate:
    """Exit wave j is `gains[j] * probe * object[window at positions[j]]`.

    Solvers make a new estimate each step and never write into an old one,
    so other threads may keep and read it.
    """

    probe: Complex
    """(modes, h, w)"""
    object: Complex
    positions: Real
    gains: Real
    """The beam's amplitude in each frame, relative to the probe's."""

    def illumination(self) -> Real:
        """The counts that each pixel of the object receives over the whole scan."""
        brightness = intensity(self.probe)
        height, width = size_of(brightness)
        dose = np.zeros(self.object.shape, np.float32)
        corners = np.rint(self.positions).astype(int)
        for (top, left), gain in zip(corners, self.gains.tolist(), strict=True):
            dose[top : top + height, left : left + width] += gain**2 * brightness
        return dose

    def lit_field(self) -> Mask:
        """Where the object is well lit. The rim beyond is mostly noise."""
        dose = self.illumination()
        typical = np.square(dose, dtype=float).sum() / max(float(dose.sum(dtype=float)), 1e-300)
        return dose >= _WELL_LIT * typical
