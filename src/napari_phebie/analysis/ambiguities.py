"""What no fit of these data could tell."""

import numpy as np

from napari_phebie.model.result import Result
from napari_phebie.model.scan import slow_axis
from napari_phebie.physics.drift import drift_of

_LONGEST_X_RAYS_M = 1e-8
_CLEARLY = 0.3
"""A correlation between absorption and phase that noise and mixed materials do not reach."""


def caveat_on(result: Result) -> str:
    """One line, which names only what applies to this scan."""
    settings, geometry = result.settings, result.geometry
    is_raster = slow_axis(result.positions) is not None
    is_level = bool(settings.object_support) or settings.object_kind == "real"
    open_ = [] if is_level else ["a true phase ramp from a false one"]
    trends = ["absorption"] * (settings.intensities != "monitor")
    trends += ["phase"] * bool(drift_of(result).tilts.any())
    if is_raster and trends:
        open_.append(f"a slow trend in {' or '.join(trends)} from the beam's drift")
    if geometry.electrons or settings.descan:
        open_.append("a bowl in the phase from a descan")
    text = f"These data cannot tell {', or '.join(open_)}." * bool(open_)
    if suggests_twin(result):
        text += " The phase rises where the specimen absorbs, so this may be the twin of the truth."
    return text.strip()


def suggests_twin(result: Result) -> bool:
    """Matter that absorbs X-rays nearly always makes their phase fall."""
    geometry = result.geometry
    is_x_rays = not geometry.electrons and 0 < (geometry.wavelength_m or 0) < _LONGEST_X_RAYS_M
    if not is_x_rays or geometry.near_field or result.is_thick:
        return False
    # Steps between pixels are blind to a ramp and to wraps.
    obj, lit = result.object, result.lit_field()
    ahead = np.concatenate([obj[2:][lit[1:-1]], obj[:, 2:][lit[:, 1:-1]]])
    behind = np.concatenate([obj[:-2][lit[1:-1]], obj[:, :-2][lit[:, 1:-1]]])
    absorbed, turned = abs(ahead) - abs(behind), np.angle(ahead * behind.conj())
    spread = absorbed.std() * turned.std()
    return bool(np.mean(absorbed * (turned - turned.mean())) < -_CLEARLY * spread)
