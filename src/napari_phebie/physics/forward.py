"""The forward model: detector(propagate(illumination × object)).

The simulator, the findings and the array backend call it. The kernels are tested against it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from napari_phebie.model.arrays import SMALL_CHUNK_PIXELS, Indices, Real, Size, chunks, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.scan import Frames
from napari_phebie.physics.detector import Detector
from napari_phebie.physics.effects import Exposure
from napari_phebie.physics.illumination import illuminate
from napari_phebie.physics.namespace import AnyArray, intensity_of
from napari_phebie.physics.placement import Placement
from napari_phebie.physics.propagators import Propagator, propagator_for
from napari_phebie.physics.specimen import Passage, slices_of


class ForwardModel(NamedTuple):
    propagator: Propagator
    detector: Detector

    @classmethod
    def of(cls, geometry: Geometry, size: Size) -> Self:
        """With the paper's likelihood. `terms.forward_model` heeds the settings."""
        return cls(propagator_for(geometry, size), Detector())

    def predict(
        self, estimate: Estimate, frames: Indices | Sequence[int], photons: Frames | None = None
    ) -> AnyArray:
        """The photons expected in a few frames. An afterglow needs the `photons` measured."""
        part = estimate.of_frames(np.asarray(frames))
        corners, shifts = Placement.exact(part.positions)
        beams = illuminate(part, shifts)
        exit_waves = Passage.of(beams, slices_of(part), corners, part.slice_gap).exit_waves
        light = intensity_of(self.propagator.forward(exit_waves, shifts))
        before = np.maximum(np.asarray(frames) - 1, 0)
        earlier = None if photons is None else lambda: np.fmax(photons[before], 0)
        return self.detector.stages(light, Exposure(part, earlier))[-1]

    def predictions(
        self, estimate: Estimate, frames: Indices, photons: Frames | None = None
    ) -> Iterator[tuple[Indices, Real]]:
        """The same for any number of frames, a few at a time, with their indices."""
        for chunk in chunks(len(frames), size_of(estimate.probe), SMALL_CHUNK_PIXELS):
            yield frames[chunk], self.predict(estimate, frames[chunk], photons)
