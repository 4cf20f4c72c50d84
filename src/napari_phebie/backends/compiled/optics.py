"""The forward model in the form that kernels take, and their scratch memory."""

from typing import NamedTuple, Self

import numpy as np

from napari_phebie.backends.compiled.fftw import Plans, padded, padded_waves, plans_for, transformed
from napari_phebie.model.arrays import Complex, Real, Size
from napari_phebie.physics.forward import ForwardModel
from napari_phebie.physics.propagators import FarField, NearField, Propagator


def kernels_cover(model: ForwardModel) -> bool:
    return isinstance(model.propagator, FarField | NearField) and not model.detector.effects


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

    def probe_of(self, spectrum: Complex) -> Complex:
        """The inverse of `spectrum_of`."""
        return transformed(spectrum, self.plans.execute, self.plans.backward) * self.centring.conj()


class Workspace(NamedTuple):
    """One thread's scratch memory, a few frames in size so that it stays in cache.

    Its images have `padded` rows, whose padding stays 0.
    """

    size: Size
    probe: Complex
    wave: Complex
    gradient: Complex
    transfer: Complex
    probe_intensity: Real
    object_intensity: Real
    row_intensity: Real
    row_factor: Real
    row_ramp: Complex
    column_ramp: Complex

    @classmethod
    def of(cls, modes: int, size: Size) -> Self:
        return cls(
            size=size,
            probe=padded_waves(modes, size),
            wave=padded_waves(modes, size),
            gradient=padded_waves(modes, size),
            transfer=np.zeros(padded(size), np.complex64),
            probe_intensity=np.zeros(padded(size), np.float32),
            object_intensity=np.zeros(padded(size), np.float32),
            row_intensity=np.zeros(size[1], np.float32),
            row_factor=np.zeros(size[1], np.float32),
            row_ramp=np.zeros(size[0], np.complex64),
            column_ramp=np.zeros(size[1], np.complex64),
        )
