"""A Fourier ring correlation, and the resolution that it gives."""

from dataclasses import dataclass

import numpy as np

from napari_phebie.model.arrays import Real


@dataclass(frozen=True, eq=False)
class Resolution:
    frequency: Real
    """Cycles per metre, or per pixel without geometry. The last ring is the finest sampled."""
    correlation: Real
    threshold: Real
    """The half-bit curve."""
    in_metres: bool

    @property
    def cutoff(self) -> float:
        """Where the correlation first falls below the threshold and stays there for three rings."""
        margin = self.correlation - self.threshold
        below = np.append(margin < 0, (True, True))
        # The innermost rings hold too few pixels to judge.
        lasting = np.flatnonzero((below[:-2] & below[1:-1] & below[2:])[2:]) + 2
        if not len(lasting):
            return float(self.frequency[-1])
        pair = [lasting[0], lasting[0] - 1]
        if margin[pair[1]] >= 0:
            return float(np.interp(0, margin[pair], self.frequency[pair]))
        return float(self.frequency[pair[1]])

    @property
    def is_at_the_pixel(self) -> bool:
        return bool(self.cutoff == self.frequency[-1])

    @property
    def frequency_axis(self) -> tuple[Real, str]:
        if not self.in_metres:
            return self.frequency, "1/pixel"
        is_fine = self.frequency[-1] > 2.5e8
        return (self.frequency * 1e-9, "1/nm") if is_fine else (self.frequency * 1e-6, "1/µm")

    @property
    def half_period(self) -> str:
        length, unit = (0.5e9 / self.cutoff, "nm") if self.in_metres else (0.5 / self.cutoff, "px")
        length, unit = (length / 1e3, "µm") if unit == "nm" and length > 999 else (length, unit)
        return f"{float(f'{length:.2g}'):g} {unit}"

    def __str__(self) -> str:
        period, unit = (1e9 / self.cutoff, "nm") if self.in_metres else (1 / self.cutoff, "pixels")
        half, full = (float(f"{length:.3g}") for length in (period / 2, period))
        limit = " The pixel size sets this limit, not the data." * self.is_at_the_pixel
        return (
            f"Resolution {half:g} {unit} (half period; full period {full:g} {unit}), "
            f"by FRC at half a bit.{limit}"
        )
