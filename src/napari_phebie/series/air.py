"""Empty space, which gives every page its amplitude 1 and its phase 0."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import ndimage

from napari_phebie.model.arrays import Complex, Mask, Real
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.shapes import Shape, rasterise
from napari_phebie.physics.phase import levelled
from napari_phebie.series.fields import Grid
from napari_phebie.series.registration import gradients

_BLUR_PX = 1.5
_FLAT = 0.1
"""Of the mean squared gradient. If the flattest part of a picture is rougher, it has no air."""
_OF_THE_CONTRAST = {"amplitude": 0.03, "phase": 0.3}
"""By how much air may vary beyond its noise. The coarse phase is the less certain."""
_FEWEST_PIXELS = 9


def no_air(name: str, where: str = "") -> str:
    return (
        f"No air was found{where} in {name}, so the zero of phase and of absorption is not "
        "known. Draw the air in the window, or scan a field that has some."
    )


def drawn_air(shapes: Sequence[Shape], grid: Grid, lit: Mask, shift: Real | None = None) -> Mask:
    """On a page that has yet to be moved by `shift`."""
    corner = grid.corner + (0 if shift is None else shift)
    air = rasterise([one.moved(-corner) for one in shapes], grid.size) & lit
    if air.sum() < _FEWEST_PIXELS:
        raise PhebieError(
            "The air that is drawn lies outside the lit field. Move it, or delete it."
        )
    return air


def found_air(pictures: Iterable[Complex], lit: Mask) -> Mask | None:
    """Air is flat in every page, and matter only ever absorbs and, off an edge, delays."""
    roughness, amplitude, first = np.zeros(lit.shape), np.zeros(lit.shape), None
    for picture in pictures:
        first = picture if first is None else first
        slopes = ndimage.gaussian_filter(gradients(picture, lit), (0, _BLUR_PX, _BLUR_PX))
        roughness += (abs(slopes) ** 2).sum(axis=0)
        amplitude += np.log(abs(picture) / abs(picture[lit]).mean() + 1e-3)
    assert first is not None
    roughness = ndimage.gaussian_filter(roughness, _BLUR_PX)
    least, usual = np.percentile(roughness[lit], 3), roughness[lit].mean()
    if least > _FLAT * usual:
        return None
    air = lit & (roughness <= max(4 * least, 0.1 * _FLAT * usual))
    air = _highest(amplitude, air, lit, _OF_THE_CONTRAST["amplitude"])
    air = _highest(np.angle(levelled(first, air)), air, lit, _OF_THE_CONTRAST["phase"])
    return air if air.sum() >= _FEWEST_PIXELS else None


def _highest(values: Real, among: Mask, lit: Mask, slack: float) -> Mask:
    smooth = ndimage.gaussian_filter(values, _BLUR_PX)
    noise = np.median(abs(values - smooth)[among])
    return among & (
        smooth >= np.percentile(smooth[among], 90) - 3 * noise - slack * smooth[lit].std()
    )


def normalised(picture: Complex, air: Mask) -> Complex:
    picture = levelled(picture, air)
    return (picture / abs(picture[air]).mean()).astype(np.complex64)
