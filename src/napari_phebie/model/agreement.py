"""How wrong a picture is, as two independent halves of its scan tell it."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from napari_phebie.model.arrays import Real

Grade = Literal["good", "limited", "unreliable"]
_NO_PICTURE = 0.5
"""Such a picture is wrong by all of the specimen's contrast, which is unknown, from 0 to 1."""


@dataclass(frozen=True, eq=False)
class Agreement:
    """Errors and contrasts are RMS over the lit field, as shares of the object's own RMS."""

    error: float
    phase_error: float
    """The part of `error` that is in the phase. In radians."""
    from_noise: float
    """What `error` would be if noise were its only cause."""
    resolved_error: float
    contrast: float
    resolved_contrast: float
    """The resolved two are of the picture when it is blurred to its resolution."""
    phase_contrast: float
    error_map: Real
    """(H, W): the error around each pixel."""
    splits_photons: bool
    """Otherwise each half has every other frame."""

    def void(self) -> Self:
        """For a picture that is not of the specimen, whatever its halves say."""
        error = max(self.error, _NO_PICTURE)
        return replace(
            self,
            error=error,
            phase_error=max(self.phase_error, error / 2**0.5),
            resolved_error=max(self.resolved_error, error),
            error_map=np.maximum(self.error_map, np.float32(error)),
        )

    @property
    def is_void(self) -> bool:
        return self.resolved_error >= _NO_PICTURE

    @property
    def amplitude_error(self) -> float:
        return max(self.error**2 - self.phase_error**2, 0.0) ** 0.5

    @property
    def amplitude_contrast(self) -> float:
        return max(self.contrast**2 - self.phase_contrast**2, 0.0) ** 0.5

    @property
    def relative_error(self) -> float:
        return self.error / max(self.contrast, 1e-30)

    @property
    def is_grainy(self) -> bool:
        """Whether most of the picture's variance is noise that is finer than its resolution."""
        return self.resolved_contrast**2 < self.contrast**2 / 2
