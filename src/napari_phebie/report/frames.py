"""A frame as measured and as predicted, and the background, as pictures of photons."""

import numpy as np

from napari_phebie.analysis.prediction import predicted_frames
from napari_phebie.model.arrays import Real
from napari_phebie.model.readout import without_strikes
from napari_phebie.model.result import Result
from napari_phebie.report.pictures import Picture

MEASURED, PREDICTED, RESIDUAL = "Measured", "Predicted", "Residual"
_UNIT = "log₁₀ photons"


def frame_pictures(measured: Real, result: Result | None, row: int) -> dict[str, Picture]:
    """Without a result, the measured frame alone."""
    frames = [measured]
    if result is not None:
        fitted = np.where(result.detector_mask, np.nan, measured)[None]
        frames = [without_strikes(fitted, result.struck_pixels[[row]])[0]]
        frames.append(predicted_frames(result, np.array([row]))[0])
        offset, gain = result.readout.offset, result.readout.counts_per_photon
        frames = [np.maximum((frame - offset) / gain, 0) for frame in frames]
    brightest = float(np.fmax(frames[0], 0).max())
    pictures = {MEASURED: _logarithmic(frames[0], brightest)}
    if result is not None:
        variance = result.readout.read_variance
        residual = np.sqrt(frames[1] + variance) - np.sqrt(frames[0] + variance)
        reach = 4 * float(np.sqrt(np.mean(np.nan_to_num(residual) ** 2))) or 1.0
        pictures[PREDICTED] = _logarithmic(frames[1], brightest)
        pictures[RESIDUAL] = Picture(residual, (-reach, reach), "√photons", "RdBu_r")
    return pictures


def background_picture(result: Result) -> Picture:
    return _logarithmic(result.background, float(result.background.max()))


def _logarithmic(counts: Real, brightest: float) -> Picture:
    brightest = brightest or 1.0
    floor = min(1.0, 1e-3 * brightest)
    low, high = np.log10([floor, brightest + floor]).tolist()
    return Picture(np.log10(counts + floor), (low, high), _UNIT, "inferno")
