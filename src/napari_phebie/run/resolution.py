"""Resolution, from two independent reconstructions."""

import numpy as np

from napari_phebie.analysis.ring_correlation import ring_correlation
from napari_phebie.model.arrays import Indices
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.resolution import Resolution
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Effect, Settings
from napari_phebie.run.planning import plan_run
from napari_phebie.run.reconstruction import Run, reconstruct

_FEWEST_FRAMES = 16


def measure_resolution(
    scan: Scan, settings: Settings | None = None, *, progress: Progress = silent
) -> Resolution:
    """Each half of the scan finds its own probe and object; their agreement is the resolution."""
    scan, settings, _ = plan_run(scan, settings or Settings(), progress)
    if len(scan) < _FEWEST_FRAMES:
        raise PhebieError(
            f"A resolution needs at least {_FEWEST_FRAMES} frames, and {scan.name} has {len(scan)}."
        )
    if settings.chooses_model and not settings.chosen:  # Both halves need one model, and one grid.
        run = Run(scan, settings)
        for state in run.states(progress):
            progress("Working out the instrument", state.iterations / run.until)
        scan, settings = run.scan, run.settings
    if settings.chooses_model:
        settings = settings.replace(instrument="ideal")
    # A shared object or outline would agree at every frequency, whatever the data.
    settings = settings.replace(object_from=None, object_support=())
    halves = []
    for done, frames in enumerate(split_in_two(scan, settings.seed)):

        def report(activity: str, fraction: float, done: int = done) -> None:
            progress(f"Half {done + 1} of 2: {activity}", (done + fraction) / 2)

        seeded = settings.replace(seed=(settings.seed + done) % 2**31)
        halves.append(reconstruct(scan.subset(frames), seeded, progress=report))
    first, second = halves
    lit = first.lit_field() & second.lit_field()
    return ring_correlation(first.object, second.object, lit, scan.pixel_m)


def resolution_of(
    result: Result, scan: Scan, here: Settings, progress: Progress = silent
) -> Resolution:
    """With the result's own settings and as many iterations as it had, on the machine of `here`."""
    settings = result.settings.replace(
        iterations=max(result.iterations, result.settings.iterations),
        **scan.settings.pick(Effect.SCAN),  # Its mask or dark may have moved.
        **here.pick(Effect.MACHINE),
    )
    return measure_resolution(scan, settings, progress=progress)


def split_in_two(scan: Scan, seed: int) -> tuple[Indices, Indices]:
    """Near neighbours go to opposite halves, so that each covers the field evenly, on no grid."""
    rng = np.random.default_rng(seed)
    side = np.zeros(len(scan))
    distances, neighbours = scan.neighbours
    for frame in rng.permutation(len(scan)):
        lean = (side[neighbours[frame]] / (distances[frame] + 1e-3)).sum()
        side[frame] = -np.sign(lean) or -np.sign(side.sum()) or 1
    return np.flatnonzero(side > 0), np.flatnonzero(side < 0)
