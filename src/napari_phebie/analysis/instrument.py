"""What a run found of the instrument, in the user's terms."""

from collections.abc import Iterator

import numpy as np

from napari_phebie.analysis.drift import drift_curves
from napari_phebie.model.arrays import Indices
from napari_phebie.model.finding import Finding
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.physics.blur import WIDEST_PX

_MOST_NAMED = 20
_FWHM = 2.355


def instrument_findings(result: Result, examined: Examined) -> Iterator[Finding]:
    if (wild := result.frame_numbers[result.left_out]).size:
        text = f"No model explains {_frames(wild)} (counted from 0 in the file); left out."
        yield Finding("frames", "note", text)
    yield from _pixels(result, examined)
    yield from _terms(result, examined)


def _pixels(result: Result, examined: Examined) -> Iterator[Finding]:
    if dead := int(examined.dead_pixels.sum()):
        text = f"{_counted(dead, 'pixel')} read 0 in every frame, with light around; masked."
        yield Finding("pixels", "note", text)
    if share := examined.saturated_share:
        level = result.readout.clipped_at
        how = "saturated" if np.isinf(level) else f"clipped at {level:g} counts"
        text = f"{100 * share:.2g}% of the values are {how}; taken as at least that much."
        yield Finding("pixels", "note", text)
    hits = (result.struck_pixels >= 0).sum(axis=1) * ~result.left_out
    if hits.any():
        struck, where = _counted(hits.sum(), "pixel"), _frames(result.frame_numbers[hits > 0], 5)
        yield Finding(
            "pixels", "note", f"Cosmic rays or the like struck {struck} in {where}; masked."
        )


def _terms(result: Result, examined: Examined) -> Iterator[Finding]:
    readout = result.readout
    if readout.read_noise:
        photons = readout.read_variance**0.5
        text = (
            f"The camera's read noise is {readout.read_noise:.3g} counts, or {photons:.2g} photons."
        )
        yield Finding("camera", "note", text)
    if result.background.size:
        counts = np.median(examined.scan.statistics.counts)
        share = result.background[~result.detector_mask].sum() / max(counts, 1e-30)
        yield Finding("background", "note", f"A background holds {share:.1%} of the counts.")
    if width := float(result.blur_px):
        text = f"The detector blurs by {width:.2f} px RMS, or {_FWHM * width:.1f} px FWHM."
        if width >= WIDEST_PX:
            yield Finding("blur", "advice", f"{text} No more can be fitted: bin the frames.")
        else:
            yield Finding("blur", "note", text)
    if len(result.probe_variations):
        change = np.sqrt(np.nanmean(drift_curves(result) ** 2, axis=0).sum())
        text = f"The probe changed along the scan by {change:.1%} of its amplitude, RMS."
        yield Finding("varying-beam", "note", text)
    if result.smoothing and result.settings.smoothing == "auto":
        text = f"Smoothing of {float(result.smoothing):.2g} best predicted hidden pixels."
        yield Finding("dose", "note", text)


def _counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * int(count != 1)}"


def _frames(numbers: Indices, most: int = _MOST_NAMED) -> str:
    *names, last = map(str, numbers.tolist())
    if len(numbers) > most:
        names, last = names[:most], f"{len(numbers) - most} more"
    return f"frames {', '.join(names)} and {last}" if names else f"frame {last}"
