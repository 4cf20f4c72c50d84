"""A synthetic series: a rotation, an absorption edge, tiles, or a specimen that changes."""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from napari_phebie.model.arrays import Complex, Real, Size, centred_axes, ramp, size_of
from napari_phebie.model.scan import Scan
from napari_phebie.simulation.experiment import simulate_with
from napari_phebie.simulation.phantom import Phantom
from napari_phebie.simulation.settings import SeriesSimulation, SimulationSettings
from napari_phebie.simulation.specimens import thickness

_EDGE_EV, _SPAN_EV = 2.0, 24.0
"""The width of the absorption line, and the range of energies around it."""
_START_S, _SCAN_S = 1.8e9, 60.0


class SimulatedSeries:
    """Its truth is in pixels of the first scan, with the middle of the field at 0."""

    def __init__(self, settings: SeriesSimulation) -> None:
        self.settings, count = settings, settings.count
        rng, for_specimen = np.random.default_rng([settings.seed, 1]).spawn(2)
        self._span = settings.frames**0.5 * settings.step_px
        self.wander = rng.normal(0, settings.wander_px, (count, 2))
        """Where the specimen stood in each scan."""
        self._fluxes = 1 + settings.flux_change * (rng.permutation(np.linspace(0, 1, count)) - 0.5)
        self._pointings = rng.normal(0, settings.pointing_change_px, (count, 2))
        self._centres, self.values = np.zeros((count, 2)), np.arange(count) * _SCAN_S
        if settings.series == "rotation":
            self.values = np.arange(count) * 180 / count
            self.phantom = Phantom(0.3 * self._span, settings.off_axis_px, for_specimen)
            return
        if settings.series == "energy":
            self.values = 1e3 * settings.energy_kev + np.linspace(0, _SPAN_EV, count)
        elif settings.series == "tiles":
            places = np.transpose(np.divmod(np.arange(count), ceil(count**0.5)))
            self._centres = (places - places.mean(axis=0)) * 0.75 * self._span
        side = int(np.ptp(self._centres) + 1.3 * self._span) + 2 * settings.frame_size
        self._materials = _two_materials(settings, (side, side), for_specimen)

    def __iter__(self) -> Iterator[Scan]:
        return map(self.scan, range(len(self.values)))

    def scan(self, index: int) -> Scan:
        settings, value = self.settings, float(self.values[index])
        settings = settings.replace(photons=settings.photons * self._fluxes[index])
        zoom = 1.0
        if settings.series == "energy":
            zoom = settings.energy_kev * 1e3 / value
            settings = settings.replace(energy_kev=value / 1e3, step_px=settings.step_px / zoom)

        # Whole pixels, so that all scans sample one specimen alike. The stage takes the rest.
        true = self._centres[index] - self.wander[index]
        place = np.rint(true) if settings.series in ("tiles", "time") else true

        def specimen(size: Size) -> Complex:
            rows, columns = (
                zoom * axis + at for axis, at in zip(centred_axes(size), place, strict=True)
            )
            tilt = ramp(size, 2 * np.pi * self._pointings[index] / settings.frame_size)
            return np.exp(self.log_transmission(index, rows, columns)) * tilt

        scan = simulate_with(settings, lambda size, _: specimen(size)[None], index + 1)
        assert scan.truth
        first = scan.truth.positions[0] + settings.frame_size // 2
        on_stage = first - np.array(size_of(scan.truth.object)) // 2
        on_stage = on_stage + self._centres[index] + place - true
        return replace(
            scan,
            origin_px=on_stage - scan.positions[0],
            angle_deg=value if settings.series == "rotation" else None,
            started_s=_START_S + index * _SCAN_S,
        )

    def log_transmission(self, index: int, rows: Real, columns: Real) -> Complex:
        """Of the specimen in that scan, where it has not wandered."""
        settings, done = self.settings, index / (len(self.values) - 1)
        thickest = np.log(1 - 0.999 * settings.absorption) - 1j * settings.phase_shift_rad
        if settings.series == "rotation":
            return thickest * self.phantom.projection(self.values[index], rows, columns)
        at = np.add(np.broadcast_arrays(rows, columns), len(self._materials[0]) // 2)
        first, second = (
            ndimage.map_coordinates(one, at, mode="nearest") for one in self._materials
        )
        if settings.series == "energy":
            lines = (1 / ((centre - done) * _SPAN_EV / _EDGE_EV - 1j) for centre in (0.4, 0.55))
            one, two = (0.4 * thickest + 1j * settings.absorption * line for line in lines)
            return one * first + two * second
        return thickest * (first + second * (1 - 0.8 * done if settings.series == "time" else 1))


def _two_materials(settings: SimulationSettings, size: Size, rng: Generator) -> tuple[Real, Real]:
    """The specimen is mostly of one on the left, and of the other on the right."""
    whole = thickness(settings.specimen, size, rng)
    share = (1 + np.tanh(centred_axes(size)[1] / 8)) / 2
    return whole * (1 - share), whole * share
