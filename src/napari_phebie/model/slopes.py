"""What one pass over a scan tells of the likelihood."""

from typing import NamedTuple

from napari_phebie.model.arrays import Array, Real


class Slopes(NamedTuple):
    """A small move d adds about sum 2 Re(conj(gradient) d) + curvature |d|² to the cost."""

    table: Real
    """A row of scores for each frame."""
    gradients: dict[str, Array]
    """By the names in `Estimate`, with "object" for its specimen. Those in the beam's amplitudes
    and in the slices' gap are in their logarithms."""
    curvatures: dict[str, Real]
    """Of probe and object: PHeBIE-II's Lipschitz constants."""
