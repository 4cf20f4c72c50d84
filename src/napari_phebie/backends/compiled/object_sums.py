"""Adding up the threads' sums over the object, in one pass with no temporaries.

It lies between the passes over frames, so its time limits what more cores can gain.
"""

from napari_phebie.backends.base import Slope
from napari_phebie.backends.compiled.compiler import entry, kernel
from napari_phebie.backends.compiled.wave_steps import scaled
from napari_phebie.model.arrays import Array, Complex, Real


@kernel
def _drain_row(parts: Array, whole: Array, row: int) -> None:
    target = whole[row]
    for k in range(len(target)):
        target[k] = 0
    for part in range(len(parts)):
        source = parts[part, row]
        for k in range(len(target)):
            target[k] += source[k]
            source[k] = 0


@entry
def drain(
    totals: Complex, curvatures: Real, obj: Complex, slope: Slope, first: int, end: int
) -> None:
    """Set some rows of `slope` from stacks of `sum_for_object`'s sums, and leave those at 0."""
    for row in range(first, end):
        _drain_row(totals, slope.gradient, row)
        _drain_row(curvatures, slope.curvature, row)
        gradient, curvature, values = slope.gradient[row], slope.curvature[row], obj[row]
        for k in range(len(values)):
            gradient[k] = scaled(values[k], curvature[k]) - gradient[k]
