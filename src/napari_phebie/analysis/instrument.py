"""What a run found of the beam and the detector, in the user's terms."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from napari_phebie.analysis.evidence import Claim, supported
from napari_phebie.analysis.noise import Levels
from napari_phebie.analysis.stage import position_findings
from napari_phebie.model.arrays import Indices
from napari_phebie.model.finding import Finding
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.model.words import counted
from napari_phebie.physics.priors import Priors
from napari_phebie.terms import every_term
from napari_phebie.terms.base import Setup
from napari_phebie.terms.flux import Flux
from napari_phebie.terms.stage import Positions, StageMatrix

_MOST_NAMED = 20


def fault_findings(result: Result, examined: Examined) -> Iterator[Finding]:
    """Of frames, pixels and the camera."""
    counts = examined.scan.statistics.counts
    if (wild := result.frame_numbers[result.left_out]).size:
        text = f"No model explains {_frames(wild)} (counted from 0 in the file); left out."
        effect = (result.frame_misfits * counts)[result.left_out].sum() / counts.sum()
        yield Finding("frames", text, effect=float(effect))
    yield from _pixels(result, examined)
    yield from _detector(result, float(np.median(counts)))


def term_findings(result: Result, examined: Examined, levels: Levels) -> Iterator[Finding]:
    # The matrix is reported with the geometry, so it is no part of the positions' effect.
    setup = Setup(examined.scan, result.settings, Priors(), switched_on={StageMatrix.setting})
    terms, claims = [kind(setup) for kind in every_term()], []
    for term in terms:
        own = (
            position_findings(result)
            if isinstance(term, Positions)
            else term.findings(result, examined)
        )
        if not (found := [*own]):
            continue
        timeline = term.timeline(result)
        found = [replace(one, timeline=timeline.title if timeline else "") for one in found]
        if isinstance(term, Flux) and result.settings.intensities == "monitor":
            yield from found  # It was read, not fitted.
            continue
        without = term.removed(result.estimate)
        for other in (one for one in terms if one.adds_waves and one.cause == term.cause):
            without = other.removed(without)  # Eigenprobes may hold the drift that it reports.
        claims.append(Claim(term, found, without))
    yield from supported(claims, result, examined, levels)


def _pixels(result: Result, examined: Examined) -> Iterator[Finding]:
    if dead := int(examined.dead_pixels.sum()):
        text = f"{counted(dead, 'pixel')} read 0 in every frame, with light around; masked."
        yield Finding("pixels", text, effect=float(examined.dead_pixels.mean()))
    if hot := int(examined.hot_pixels.sum()):
        text = f"{counted(hot, 'pixel')} read far more than those around in every frame; masked."
        yield Finding("pixels", text, effect=float(examined.hot_pixels.mean()))
    if share := examined.saturated_share:
        level = result.readout.clipped_at
        how = "saturated" if np.isinf(level) else f"clipped at {level:g} counts"
        text = f"{100 * share:.2g}% of the values are {how}; taken as at least that much."
        yield Finding("pixels", text, effect=share)
    hits = (result.struck_pixels >= 0).sum(axis=1) * ~result.left_out
    if hits.any():
        struck, where = counted(hits.sum(), "pixel"), _frames(result.frame_numbers[hits > 0], 5)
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


def _frames(numbers: Indices, most: int = _MOST_NAMED) -> str:
    *names, last = map(str, numbers.tolist())
    if len(numbers) > most:
        names, last = names[:most], f"{len(numbers) - most} more"
    return f"frames {', '.join(names)} and {last}" if names else f"frame {last}"
