"""Which drawn support holds a fit back, and where."""

from collections.abc import Iterator
from contextlib import closing

import numpy as np
from scipy import ndimage

from napari_phebie.backends.base import OBJECTIVE, Regime, Request
from napari_phebie.backends.local import local_backend
from napari_phebie.model.arrays import Mask, Real, intensity
from napari_phebie.model.finding import Finding
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.physics.priors import Priors
from napari_phebie.terms import forward_model

_BINDS = 0.05
"""Of the cost, that one step beyond a support would remove. Noise gives far less."""
_RIVAL = 0.5
"""Of the other's gain. A support that cuts distorts the other wave too, which then pulls a bit."""
_AT_THE_OUTLINE = 4
"""Times the gain of a pixel further out. Other flaws pull alike everywhere."""
_SIDES = (
    "right",
    "lower right",
    "bottom",
    "lower left",
    "left",
    "upper left",
    "top",
    "upper right",
)


def binding_supports(result: Result, examined: Examined) -> dict[str, Real]:
    """For "probe" or "object": the share of the cost that each pixel outside would remove."""
    scan, settings = examined.scan, result.settings
    sets = Priors.of(settings, scan).sets
    if not (supports := {k: one.support for k, one in sets.items() if one.support is not None}):
        return {}
    model = forward_model(scan.geometry, scan.frame_size, settings, examined.readout.read_variance)
    with closing(
        local_backend(examined.measured, model, Regime(keeps_exit_waves=False))
    ) as backend:
        table, gradients, curvatures = backend.slopes(result.estimate, Request(frozenset(sets)))
    gains = {}
    for name, support in supports.items():
        curvature = curvatures[name].reshape(-1, *support.shape)[0]
        gain = intensity(gradients[name]) / (curvature + 0.01 * curvature.max() + 1e-30)
        gains[name] = np.where(support, 0, gain) / (table[:, OBJECTIVE].sum() + 1e-30)
    least = max(_BINDS, _RIVAL * max(one.sum() for one in gains.values()))
    binding = {name: one for name, one in gains.items() if one.sum() >= least}
    return binding or {k: one for k, one in gains.items() if _hugs(one, supports[k])}


def _hugs(gains: Real, support: Mask) -> bool:
    """Within a support that is far too tight, a fit contorts until only the outline still pulls."""
    beside, away = ndimage.binary_dilation(support, iterations=2) & ~support, gains > 0
    return bool(away.any() and gains[beside].mean() > _AT_THE_OUTLINE * gains[away].mean())


def hardest_pulls(gains: Real) -> Mask:
    smooth = ndimage.gaussian_filter(gains, 1)
    return (smooth > 0.25 * smooth.max()) & (gains > 0)


def support_findings(result: Result, examined: Examined) -> Iterator[Finding]:
    for name, gains in binding_supports(result, examined).items():
        inside = Priors.of(result.settings, examined.scan).sets[name].support
        assert inside is not None
        what = "beam" if name == "probe" else "specimen"
        text = f"The {name} support seems to cut the {what} {_where(gains, inside)}: enlarge it."
        effect = float(gains.sum() * result.history["misfit"][-1])
        yield Finding("support", text, mended=False, effect=effect)


def _where(gains: Real, inside: Mask) -> str:
    middle = np.argwhere(inside).mean(axis=0)
    rows, columns = np.indices(gains.shape) - middle[:, None, None]
    lean = np.average(np.exp(1j * np.arctan2(rows, columns)), weights=gains)
    side = _SIDES[round(np.angle(lean) / (np.pi / 4)) % len(_SIDES)]
    return f"at the {side}" if abs(lean) > 0.5 else "on several sides"
