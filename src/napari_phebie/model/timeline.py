"""Something that changed during a scan, in the user's units."""

from typing import NamedTuple, Self

import numpy as np

from napari_phebie.model.arrays import Mask, Real


class Timeline(NamedTuple):
    title: str
    unit: str
    values: Real
    """(frames, 1), or (frames, 2) for down and across. NaN at frames that were left out."""

    @classmethod
    def of(cls, title: str, unit: str, changes: Real, left_out: Mask) -> Self:
        """About their mean."""
        values = changes.reshape(len(left_out), -1)
        values = values - values[~left_out].mean(axis=0)
        return cls(title, unit, np.where(left_out[:, None], np.nan, values))

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})"

    @property
    def curves(self) -> dict[str, Real]:
        names = ("Down", "Across") if self.values.shape[1] == 2 else ("",)
        return dict(zip(names, self.values.T, strict=True))

    @property
    def span(self) -> float:
        """From one extreme to the other, without the outermost frames, which may be strays."""
        ordered = np.sort(self.values[~np.isnan(self.values[:, 0])], axis=0)
        strays = int(len(ordered) > 20)
        return float(np.linalg.norm(ordered[-1 - strays] - ordered[strays]))

    @property
    def amount(self) -> str:
        return f"{float(f'{self.span:.2g}'):g}{' ' * (self.unit != '%')}{self.unit}"


def in_handy_units(values: Real, base_unit: str) -> tuple[str, Real]:
    """For metres or radians: the prefix that suits their range, and the values with it."""
    prefixes = ("", "m", "µ", "n", "p")
    thousands = int(np.clip(-np.floor(np.log10(np.ptp(values, axis=0).max() + 1e-30) / 3), 0, 4))
    return prefixes[thousands] + base_unit, values * 1000.0**thousands
