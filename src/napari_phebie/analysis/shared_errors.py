"""Errors that both halves of a scan have alike, so that their difference cannot show them."""

import numpy as np
from numpy.polynomial import Legendre

from napari_phebie.analysis.limits import Limit
from napari_phebie.model.result import Result
from napari_phebie.model.scan import slow_axis
from napari_phebie.physics.drift import drift_of

_OF_THE_UNEXPLAINED = 0.5
"""A misfit m that is not noise is that of an object with a squared error of about m. A wrong model
puts some of that into the picture."""
_PER_FRAME = ("positions", "varying-beam")
_DRIFT_DEGREE = 4


def from_the_model(result: Result, unexplained: float) -> float:
    """Squared. Terms with values for each frame hide part of what a wrong model leaves.

    The hidden part lies between what is left and all that they took up.
    """
    taken_up = sum(one.effect for one in result.findings if one.cause in _PER_FRAME)
    taken_up *= any(one.cause == Limit.MODEL.cause for one in result.findings)
    return _OF_THE_UNEXPLAINED * unexplained + (unexplained * taken_up) ** 0.5


def from_the_drift(result: Result) -> float:
    """Squared, in the phase. Along a raster's slow axis, a beam that turns passes for a bend.

    Across that axis its turn is measured. Whatever less was found along it may be in the picture.
    """
    tilts, axis = drift_of(result).tilts, slow_axis(result.positions)
    if axis is None or not tilts.any():
        return 0.0
    places = result.positions @ axis
    along, across = (
        Legendre.fit(places, tilts @ one - (tilts @ one).mean(), _DRIFT_DEGREE, full=True)[
            0
        ].integ()
        for one in (axis, (axis[1], -axis[0]))
    )
    found, usual = (
        np.var(one(places) - Legendre.fit(places, one(places), 1)(places))
        for one in (along, across)
    )
    return max(float(usual - found), 0) / 2
