"""What a run found of the beam and the detector, in the user's terms."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from napari_phebie.model.arrays import Indices, evenly
from napari_phebie.model.finding import Finding
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.model.scan import slow_axis
from napari_phebie.physics.drift import eigenprobe_curves
from napari_phebie.physics.priors import Priors
from napari_phebie.terms import every_term, forward_model
from napari_phebie.terms.base import Setup, Term

_MOST_NAMED, _SAMPLE = 20, 6
_SLIGHT_CHANGE = 0.01
"""Below this, eigenprobes have found nothing."""
_AMBIGUOUS_CHANGE, _LARGE_CHANGE = 0.06, 0.12


def instrument_findings(result: Result, examined: Examined, fits: bool) -> Iterator[Finding]:
    """`fits` unless the misfit is known to be well above the noise."""
    counts = examined.scan.statistics.counts
    if (wild := result.frame_numbers[result.left_out]).size:
        text = f"No model explains {_frames(wild)} (counted from 0 in the file); left out."
        effect = (result.frame_misfits * counts)[result.left_out].sum() / counts.sum()
        yield Finding("frames", text, effect=float(effect))
    yield from _pixels(result, examined)
    yield from _detector(result, float(np.median(counts)))
    yield from _beam(result, fits)
    setup = Setup(examined.scan, result.settings, Priors())
    for term in (kind(setup) for kind in every_term()):
        for finding in term.findings(result, examined):
            yield replace(finding, effect=_effect_of(term, result, examined))


def _effect_of(term: Term, result: Result, examined: Examined) -> float:
    """The misfit between a few frames as they are predicted with the term and without."""
    scan, rows = examined.scan, evenly(len(result.positions), _SAMPLE)
    model = forward_model(scan.geometry, scan.frame_size, result.settings)
    both = (result.estimate, term.removed(result.estimate))
    pairs = zip(*(model.predictions(one, rows, scan.frames) for one in both), strict=True)
    sums = np.sum([(np.square(a**0.5 - b**0.5).sum(), a.sum()) for (_, a), (_, b) in pairs], axis=0)
    return float(sums[0] / sums[1])


def _pixels(result: Result, examined: Examined) -> Iterator[Finding]:
    if dead := int(examined.dead_pixels.sum()):
        text = f"{_counted(dead, 'pixel')} read 0 in every frame, with light around; masked."
        yield Finding("pixels", text, effect=float(examined.dead_pixels.mean()))
    if hot := int(examined.hot_pixels.sum()):
        text = f"{_counted(hot, 'pixel')} read far more than those around in every frame; masked."
        yield Finding("pixels", text, effect=float(examined.hot_pixels.mean()))
    if share := examined.saturated_share:
        level = result.readout.clipped_at
        how = "saturated" if np.isinf(level) else f"clipped at {level:g} counts"
        text = f"{100 * share:.2g}% of the values are {how}; taken as at least that much."
        yield Finding("pixels", text, effect=share)
    hits = (result.struck_pixels >= 0).sum(axis=1) * ~result.left_out
    if hits.any():
        struck, where = _counted(hits.sum(), "pixel"), _frames(result.frame_numbers[hits > 0], 5)
        text = f"Cosmic rays or the like struck {struck} in {where}; masked."
        yield Finding("pixels", text, effect=float(0.01 * hits.mean()))


def _detector(result: Result, photons: float) -> Iterator[Finding]:
    gain, offset, read_noise, _ = result.readout
    background = result.background[~result.detector_mask] if result.background.size else np.zeros(1)
    if set(result.settings.chosen) & {"counts_per_photon", "offset"}:
        is_rough = offset and not read_noise  # The darkest pixels had light.
        text = f"The detector gives {'at most ' if is_rough else ''}{gain:.3g} counts a photon"
        if offset:  # An even haze cannot be told from it.
            offset += gain * float(np.median(background))
            text += f", on an offset of {offset:.4g}"
        text += f" with a read noise of {read_noise:.2g}" * bool(read_noise)
        pedestal = offset * result.detector_mask.size / gain
        yield Finding("camera", f"{text}; corrected.", effect=pedestal / (pedestal + photons))


def _beam(result: Result, fits: bool) -> Iterator[Finding]:
    if len(result.probe_variations):
        change = np.sqrt(np.nanmean(eigenprobe_curves(result) ** 2, axis=0).sum())
        text = f"The probe drifted by {change:.0%} of its amplitude RMS; fitted."
        is_unsure = change > _LARGE_CHANGE and not fits
        if slow_axis(result.positions) is not None:
            is_unsure = change > _AMBIGUOUS_CHANGE
            text += (
                " On a raster that cannot be told from a slow bend in the specimen's phase, so "
                "only the detail is sure. A spiral avoids this."
            )
        elif is_unsure:
            text += " The fit does not follow all of it, so only the detail is sure."
        if change > _SLIGHT_CHANGE:
            yield Finding("varying-beam", text, True, bool(is_unsure), float(change**2 / 4))


def _counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * int(count != 1)}"


def _frames(numbers: Indices, most: int = _MOST_NAMED) -> str:
    *names, last = map(str, numbers.tolist())
    if len(numbers) > most:
        names, last = names[:most], f"{len(numbers) - most} more"
    return f"frames {', '.join(names)} and {last}" if names else f"frame {last}"
