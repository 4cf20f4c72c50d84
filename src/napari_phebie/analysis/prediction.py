"""The frames that a result expects."""

import numpy as np

from napari_phebie.model.arrays import Indices, Real, size_of
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.lazy_frames import LazyFrames
from napari_phebie.model.orientation import Orientation
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Frames, Scan
from napari_phebie.model.turning import adjusted
from napari_phebie.terms import forward_model


def predict(result: Result, scan: Scan) -> Real:
    """The expected frames, in the layout and units of `scan.frames`, at unmeasured pixels too.

    They include every fitted term, and a camera's gain and offset. Nothing is clipped.
    """
    rows = np.searchsorted(result.frame_numbers, scan.frame_numbers) % len(result.frame_numbers)
    fitted, wanted = Orientation.of(result.settings), Orientation.of(scan.settings)
    if not (
        np.array_equal(result.frame_numbers[rows], scan.frame_numbers)
        and size_of(result.probe) == (as_run := adjusted(scan, result.settings)).frame_size
        and np.ptp(result.initial_positions[rows] - as_run.positions, axis=0).max() < 1e-2
    ):
        raise PhebieError(
            f"That result is of another scan than {scan.name}, or of one prepared differently. "
            "Load the scan with the result's settings."
        )
    return wanted.apply(
        fitted.undo(
            predicted_frames(
                result, rows, as_run.frames if len(rows) == len(result.positions) else None
            )
        )
    )


def predicted_frames(result: Result, rows: Indices, measured: Frames | None = None) -> Real:
    """Those of some rows of `result.positions`, as the run saw them.

    An afterglow comes from the frames that were `measured`, if all are at hand.
    """
    size, readout = size_of(result.probe), result.readout
    model = forward_model(result.geometry, size, result.settings)
    frames, done = np.empty((len(rows), *size), np.float32), 0
    before = None
    if measured is not None:
        before = LazyFrames(
            lambda some: (measured[some] - readout.offset) / readout.counts_per_photon,
            np.arange(len(rows)),
        )
    for _, photons in model.predictions(result.estimate, rows, before):
        frames[done : done + len(photons)] = readout.counts_per_photon * photons + readout.offset
        done += len(photons)
    return frames
