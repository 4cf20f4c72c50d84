"""The forward model in the form that kernels take, and their scratch memory."""

from typing import NamedTuple, Self

import numpy as np

from napari_phebie.backends.base import COLUMNS
from napari_phebie.backends.compiled.fftw import Plans, padded, padded_waves, plans_for, transformed
from napari_phebie.model.arrays import Complex, Real, Size
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.forward import ForwardModel
from napari_phebie.physics.propagators import FarField, NearField, Propagator


def kernels_cover(model: ForwardModel) -> bool:
    return isinstance(model.propagator, FarField | NearField)


class Optics(NamedTuple):
    """In the far field, kernels work on the probe times the phase ramp that moves zero
    frequency to the middle of a frame, so that no frame or wave is ever `fftshift`ed.
    """

    plans: Plans
    has_transfer: bool
    transfer: Complex
    centring: Complex
    row_frequencies: Real
    column_frequencies: Real

    @classmethod
    def of(cls, propagator: Propagator, size: Size) -> Self:
        rows, columns = map(np.fft.fftfreq, size)
        plans, ones = plans_for(size), np.ones(size, np.complex64)
        if isinstance(propagator, NearField):
            return cls(plans, True, propagator.transfer, ones, rows, columns)
        down, across = (np.exp(2j * np.pi * (n // 2) * np.arange(n) / n) for n in size)
        centring = np.outer(down, across).astype(np.complex64)
        return cls(plans, False, ones, centring, np.fft.fftshift(rows), np.fft.fftshift(columns))

    def spectrum_of(self, probe: Complex) -> Complex:
        """What a kernel's unnormalised inverse transform turns into its working probe."""
        ramp = self.centring * np.float32(1 / self.centring.size)
        return transformed(probe * ramp, self.plans.execute, self.plans.forward)

    def spectra_of(self, estimate: Estimate) -> Complex:
        """Of the modes. If the first varies, it comes after the others, then its variations."""
        probe, variations = estimate.probe, estimate.probe_variations
        stack = np.concatenate([probe[1:], probe[:1], variations]) if len(variations) else probe
        return self.spectrum_of(stack)

    def probe_of(self, spectrum: Complex) -> Complex:
        """The inverse of `spectrum_of`."""
        return transformed(spectrum, self.plans.execute, self.plans.backward) * self.centring.conj()


class Workspace(NamedTuple):
    """One thread's scratch memory, a few frames in size so that it stays in cache.

    Its complex images have `padded` rows, whose padding stays 0. `probe` and `gradient` begin
    with a frame's modes. For a varying probe, the basis that its first is mixed from follows.
    """

    size: Size
    probe: Complex
    wave: Complex
    gradient: Complex
    transfer: Complex
    probe_intensity: Real
    object_intensity: Real
    frame: Real
    spare_row: Real
    """For scores that are not wanted."""
    row_intensity: Real
    row_factor: Real
    row_ramp: Complex
    column_ramp: Complex

    @classmethod
    def of(cls, modes: int, size: Size, variations: int = 0) -> Self:
        basis = variations and variations + 1
        return cls(
            size=size,
            probe=padded_waves(modes + basis, size),
            wave=padded_waves(modes, size),
            gradient=padded_waves(modes + basis, size),
            transfer=np.zeros(padded(size), np.complex64),
            probe_intensity=np.zeros(padded(size), np.float32),
            object_intensity=np.zeros(padded(size), np.float32),
            frame=np.zeros(size, np.float32),
            spare_row=np.zeros(COLUMNS),
            row_intensity=np.zeros(size[1], np.float32),
            row_factor=np.zeros(size[1], np.float32),
            row_ramp=np.zeros(size[0], np.complex64),
            column_ramp=np.zeros(size[1], np.complex64),
        )
