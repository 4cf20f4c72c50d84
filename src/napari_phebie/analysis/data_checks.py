"""What is wrong with the data themselves. No flaw of the instrument is to blame for it."""

from collections.abc import Iterator
from math import prod

import numpy as np

from napari_phebie.model.arrays import Real, evenly, neighbour_products
from napari_phebie.model.finding import Finding
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan

NOT_COUNTS, NO_SIGNAL = "not-counts", "no-signal"
_SAMPLE_PIXELS = 1 << 17
_FEWEST_FRAMES = 9
_RUNGS = 7
"""So many random steps fall in order once in 5,000 times."""
_ALIKE = 0.01
"""The correlation of neighbouring pixels below which a change of the frames is only noise."""


def data_findings(result: Result, scan: Scan) -> Iterator[Finding]:
    """`scan` has its values as they were stored."""
    if (count := int((~result.left_out).sum())) < _FEWEST_FRAMES and not result.settings.fix_probe:
        text = f"{count} frames are too few to tell the probe from the object. Scan more positions,"
        yield Finding.doubt("few-frames", f"{text} or give a known probe and hold it fixed.")
    frames, peaks = _sample(scan), scan.statistics.peaks
    peaks = peaks[peaks > 0]
    is_rescaled = np.ptp(peaks) < 1e-4 * peaks.max() and np.median(_at_their_peak(frames)) < 4
    if (rungs := _shrinking_rungs(frames)) is not None:
        yield _compressed(rungs)
    elif is_rescaled or (np.ptp(counts := scan.statistics.counts) < 1e-5 * counts.max()):
        if (frames == 0).any() or is_rescaled:  # A noiseless phase object has equal sums too.
            text = "Each frame was rescaled by itself, which hides how much the specimen absorbs."
            yield Finding(NOT_COUNTS, f"{text} Use the raw counts if you have them.", mended=False)
    elif peaks.max() == np.iinfo(np.uint8).max and not np.nan_to_num(frames % 1).any():
        text = "The values end at 255, as in 8-bit pictures, which lose the faintest light."
        yield Finding(NOT_COUNTS, f"{text} Use the raw counts if you have them.", mended=False)


def frames_differ(scan: Scan) -> bool:
    """Beyond their noise, in whatever units. Speckle spans several pixels, and noise does not."""
    frames = np.nan_to_num(_sample(scan))
    usual = frames.mean(axis=0) * (frames.sum(axis=(1, 2)) / frames.mean(0).sum())[:, None, None]
    changes = (frames - usual) / np.sqrt(usual + usual.mean() + 1e-30)
    variance = max(np.square(changes).sum(), 1e-10 * frames.sum())
    return bool(neighbour_products(changes) > _ALIKE * variance)


def _sample(scan: Scan) -> Real:
    return scan.frames[evenly(len(scan), max(_SAMPLE_PIXELS // prod(scan.frame_size), 8))]


def _at_their_peak(frames: Real) -> Real:
    """Many pixels are, if a detector saturates."""
    frames = np.nan_to_num(frames)
    return (frames == frames.max(axis=(1, 2), keepdims=True)).sum(axis=(1, 2))


def _shrinking_rungs(frames: Real) -> Real | None:
    """Counts lie on an even ladder. These are rungs that come ever closer, if there are such."""
    values, uses = np.unique(frames[np.isfinite(frames)], return_counts=True)
    rungs = values[(first := int(uses.argmax())) : first + _RUNGS + 1].astype(float)
    steps = np.diff(rungs)
    is_ladder = len(steps) == _RUNGS and uses[first : first + _RUNGS].min() > 2
    return rungs if is_ladder and (steps[1:] < 0.998 * steps[:-1]).all() else None


def _compressed(rungs: Real) -> Finding:
    if np.ptp(steps := np.diff(rungs**2)) < 0.01 * steps.mean():
        text = "The values are the square roots of counts. Set frame_values to amplitudes."
        return Finding.doubt(NOT_COUNTS, text, frame_values="amplitudes")
    text = "The values are not counts: they rise ever more slowly with the light, as logarithms do."
    return Finding.doubt(NOT_COUNTS, f"{text} Open the raw frames instead.")
