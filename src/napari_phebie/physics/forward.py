"""The forward model: detector(propagate(illumination × object)).

The simulator, the findings and the array backend call it. The kernels are tested against it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from napari_phebie.model.arrays import SMALL_CHUNK_PIXELS, Indices, Real, Size, chunks, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.settings import SolvingSettings
from napari_phebie.physics.detector import Detector
from napari_phebie.physics.illumination import illuminate
from napari_phebie.physics.namespace import AnyArray
from napari_phebie.physics.placement import Placement
from napari_phebie.physics.propagators import Propagator, propagator_for
from napari_phebie.physics.specimen import Passage, slices_of


class ForwardModel(NamedTuple):
    propagator: Propagator
    detector: Detector

    @classmethod
    def of(
        cls,
        geometry: Geometry,
        size: Size,
        settings: SolvingSettings | None = None,
        read_variance: float = 0.0,
    ) -> Self:
        """Without settings, the ideal instrument."""
        detector = Detector.of(settings, read_variance) if settings else Detector()
        return cls(propagator_for(geometry, size), detector)

    def predict(self, estimate: Estimate, frames: Indices | Sequence[int]) -> AnyArray:
        """The photons expected in a few frames."""
        part = estimate.of_frames(np.asarray(frames))
        corners, shifts = Placement.exact(part.positions)
        beams = illuminate(part, shifts)
        exit_waves = Passage.of(beams, slices_of(part), corners, part.slice_gap).exit_waves
        return self.detector.expected(self.propagator.forward(exit_waves, shifts), part)

    def predictions(self, estimate: Estimate, frames: Indices) -> Iterator[tuple[Indices, Real]]:
        """The same for any number of frames, a few at a time, with their indices."""
        for chunk in chunks(len(frames), size_of(estimate.probe), SMALL_CHUNK_PIXELS):
            yield frames[chunk], self.predict(estimate, frames[chunk])
