"""Values along a line, and the width of an edge that the line crosses."""

from typing import NamedTuple

import numpy as np
import scipy

from napari_phebie.model.arrays import Array, Pair, Real

_TEN_TO_NINETY, _FWHM = 2.563, 2.355
"""Of a Gaussian's standard deviation."""
_GOOD_FIT = 0.9
"""The share of the values' variance that one edge must explain."""


class Edge(NamedTuple):
    fitted: Real
    width: float
    """The standard deviation of the Gaussian that blurs it."""
    width_error: float

    def describe(self, unit: str, pixel: float) -> str:
        rise, bar = _TEN_TO_NINETY * self.width, _TEN_TO_NINETY * self.width_error
        if rise < pixel:
            return "sharper than\na pixel can show"
        fwhm = f"FWHM {_FWHM * self.width:.2g} {unit}"
        return f"{fwhm}\n10–90% {rise:.2g} ± {float(f'{bar:.1g}'):g}"


class Cut(NamedTuple):
    distance: Real
    curves: dict[str, Real]
    unit: str

    def edge_in(self, name: str) -> Edge | None:
        return fit_edge(self.distance, self.curves[name])


def cut_through(
    amplitude: Array, phase: Array, ends: Real, width_px: int, pixel: Pair, unit: str
) -> Cut:
    """`ends` are two (row, column) pairs. Values are averaged across the line's width."""
    from skimage.measure import profile_line

    start, end = ends
    along = [
        profile_line(values, start, end, width_px, order=1, mode="constant", cval=np.nan)
        for values in (amplitude, np.cos(phase), np.sin(phase))
    ]
    # Interpolating across a wrap would invent values: go by the circle, then pick the turn.
    wrapped = np.arctan2(along[2], along[1])
    nearby = profile_line(phase, start, end, order=0, mode="nearest")
    turned = wrapped + 2 * np.pi * np.rint((nearby - wrapped) / (2 * np.pi))
    distance = np.linspace(0, np.linalg.norm((end - start) * pixel), len(turned))
    return Cut(distance, {"Amplitude": along[0], "Phase (rad)": turned}, unit)


def fit_edge(distance: Real, values: Real) -> Edge | None:
    """None unless the values are one blurred step, with level ground on both sides."""
    known = np.isfinite(values)
    if known.sum() < 6 or not np.ptp(values[known]) > 0:
        return None
    length = distance[-1]
    x, y = distance[known] / length, values[known]

    def step(guess: Real, at: Real) -> Real:
        return guess[0] + guess[1] * scipy.special.ndtr((at - guess[2]) / guess[3])

    first = (y[0], y[-1] - y[0], x[abs(np.gradient(y)).argmax()].clip(0.01, 0.99), 2 / len(x))
    bounds = ([-np.inf, -np.inf, 0, 0.2 / len(distance)], [np.inf, np.inf, 1, 1])
    fit = scipy.optimize.least_squares(lambda guess: step(guess, x) - y, first, bounds=bounds)
    (*_, middle, width), variance = fit.x, 2 * fit.cost / (len(x) - 4)
    if variance > (1 - _GOOD_FIT) * y.var() or not x[0] + 2 * width < middle < x[-1] - 2 * width:
        return None
    error = np.sqrt(variance * np.linalg.pinv(fit.jac.T @ fit.jac)[3, 3])
    return Edge(step(fit.x, distance / length), float(width * length), float(error * length))
