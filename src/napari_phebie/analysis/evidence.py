"""What a fitted term must show before it is named as a flaw, and how well its size is known."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import prod
from typing import NamedTuple

import numpy as np

from napari_phebie.analysis.noise import Levels
from napari_phebie.model.arrays import Real, evenly
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.finding import Finding
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.terms import forward_model
from napari_phebie.terms.base import Term

_SAMPLE_PIXELS, _FEWEST_FRAMES = 1 << 16, 6
_HIDDEN = 1e-3
"""Of the misfit: a change that probe and object can hide. It sets every error bar."""
_OF_THE_UNEXPLAINED = 0.05
"""Of the misfit beyond the noise: as much as may happen to look like any one term."""
_BEST_BAR, _WORST_BAR = 0.02, 0.3
"""No fitted law is more exact than the first. Beyond the second there is no evidence of a flaw."""
_SHADOW = 0.25
"""Of the largest effect. A lesser term may only patch that one's law, if what the probe could not
take up of it is below the noise."""
_ALIKE = 0.6
"""The correlation between two terms' changes of the frames, beyond which they act as one."""


class Claim(NamedTuple):
    term: Term
    findings: list[Finding]
    without: Estimate
    """What the fit holds besides."""


def supported(
    claims: Sequence[Claim], result: Result, examined: Examined, levels: Levels
) -> Iterator[Finding]:
    """With their effects and error bars."""
    if not claims:
        return
    fitted, changes = _changes(claims, result, examined)
    misfit = float(result.history["misfit"][-1])
    effects = np.square(changes).sum(axis=(1, 2), dtype=float) + 1e-30
    doubt = _HIDDEN * misfit + _OF_THE_UNEXPLAINED * levels.beyond_noise(misfit)
    bars = np.sqrt(doubt / effects)
    # What a term does to all frames alike, the probe has taken up.
    shared = (changes * fitted).sum(axis=1, keepdims=True) / (np.square(fitted).sum(axis=0) + 1e-30)
    own = changes - shared * fitted
    overlaps = np.einsum("ikl,jkl", own, own, dtype=float)
    is_shadow = (effects < _SHADOW * effects.max()) & (overlaps.diagonal() < misfit)
    is_shown = (bars < _WORST_BAR) & ~is_shadow
    alike = overlaps**2 > _ALIKE**2 * np.outer(*[overlaps.diagonal()] * 2)
    for index in np.argsort(-effects):
        if not is_shown[index]:
            continue
        (term, findings, _), is_shown[index] = claims[index], False
        others = [one for one, close in enumerate(alike[index] & is_shown) if close]
        others = [one for one in others if claims[one].term.cause != term.cause]
        is_shown[others] = False
        rivals = [claims[one].term.describe() for one in others]
        for finding in findings:
            yield _weighed(finding, term, result, float(effects[index]), bars[index], rivals)


def _weighed(
    finding: Finding, term: Term, result: Result, effect: float, bar: float, rivals: list[str]
) -> Finding:
    finding = replace(finding, effect=effect)
    if term.is_absurd(result):
        text = f"{finding.text} No real instrument does that, so the picture is probably wrong."
        return replace(finding, text=text, mended=False, casts_doubt=True)
    remark = f"That is known to ±{max(bar, _BEST_BAR):.0%}."
    if rivals:
        remark = f"These data cannot tell that from {' or '.join(rivals)}; both were fitted."
    return replace(finding, text=f"{finding.text} {remark}")


def _changes(claims: Sequence[Claim], result: Result, examined: Examined) -> tuple[Real, Real]:
    """The roots of a few fitted frames, and what each term's removal does to them.

    The squares of a change sum to a misfit.
    """
    scan, kept = examined.scan, np.flatnonzero(~result.left_out)
    rows = kept[evenly(len(kept), max(_SAMPLE_PIXELS // prod(scan.frame_size), _FEWEST_FRAMES))]
    model = forward_model(scan.geometry, scan.frame_size, result.settings)
    variance = np.float32(examined.readout.read_variance)

    def roots(estimate: Estimate) -> Real:
        frames = [one for _, one in model.predictions(estimate, rows, scan.frames)]
        return np.sqrt(np.concatenate(frames) + variance)[:, ~result.detector_mask]

    fitted, total = roots(result.estimate), scan.statistics.counts[rows].sum()
    changes = [roots(claim.without) - fitted for claim in claims]
    return fitted, np.array(changes) / np.float32(total**0.5)
