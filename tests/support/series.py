"""Small seeded series, as files or as finished pictures."""

import numpy as np

from napari_phebie import Series, Settings
from napari_phebie.loading.samples import write_simulated_series
from napari_phebie.model.arrays import centred_axes
from napari_phebie.series.fields import Field
from napari_phebie.series.running import planned
from napari_phebie.simulation.series import SimulatedSeries
from napari_phebie.simulation.settings import SeriesSimulation

SMALL = SeriesSimulation(
    frame_size=32, frames=100, step_px=4.5, defocus_um=1700, path="jittered", wander_px=1.2
)


def written(folder, kind, scans, **changes):
    settings = SMALL.replace(series=kind, scans=scans, **changes)
    return SimulatedSeries(settings), write_simulated_series(settings, folder)


def plan(paths, kind=None, values=None, **settings) -> Series:
    return planned(list(paths), Settings(**settings), kind, values)


def fields_of(made, size, spoil=lambda _page, logs: logs, noise=0.005):
    """As reconstructions leave them: each with noise, and a factor and a ramp of its own."""

    def field(page):
        rng, (rows, columns) = np.random.default_rng(page), centred_axes(size)
        down, across = made.wander[page]
        logs = spoil(page, made.log_transmission(page, rows - down, columns - across))
        gauge = rng.normal(0, 0.2) + 1j * (
            rng.normal(0, 0.1, 3) @ np.array([10, rows, columns], object)
        )
        picture = np.exp(logs + gauge) + rng.normal(0, noise, (*size, 2)) @ (1, 1j)
        corner = -(np.array(size) // 2)
        return Field(picture.astype(np.complex64), np.ones(size, bool), corner, np.full(2, 1e-8))

    return field
