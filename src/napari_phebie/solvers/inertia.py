"""Extrapolation along the last step, by k / (k + 3) after k steps without a setback."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from napari_phebie.model.arrays import Array
from napari_phebie.model.estimate import Estimate

_PARTS = tuple(part.name for part in fields(Estimate))


@dataclass(eq=False)
class Inertia:
    streak: int = 0
    previous: Estimate | None = None

    def extrapolate(self, latest: Estimate) -> Estimate:
        previous, self.previous = self.previous, latest
        if previous is None:
            return latest
        self.streak += 1
        weight = self.streak / (self.streak + 3)
        pairs = ((getattr(latest, part), getattr(previous, part)) for part in _PARTS)
        return Estimate(*(new + weight * (new - old) for new, old in pairs))

    def reset(self) -> None:
        self.streak, self.previous = 0, None

    def as_arrays(self) -> dict[str, Array]:
        if self.previous is None:
            return {}
        return {"streak": np.array(self.streak)} | {p: getattr(self.previous, p) for p in _PARTS}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> Self:
        if "streak" not in arrays:
            return cls()
        return cls(int(arrays["streak"]), Estimate(*(arrays[part] for part in _PARTS)))
