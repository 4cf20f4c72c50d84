"""One record an iteration."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from napari_phebie.model.arrays import Array


class Record(NamedTuple):
    objective: float
    misfit: float
    r_factor: float
    step: float
    seconds: float
    """Time spent since the run began, not counting pauses."""
    stage: int
    """Rises whenever the problem or the algorithm changes. PHeBIE's guarantee holds within one."""


def as_columns(records: Sequence[Record]) -> dict[str, Array]:
    kinds = Record.__annotations__
    return {name: np.array([getattr(r, name) for r in records], kinds[name]) for name in kinds}


def as_records(columns: Mapping[str, Array]) -> list[Record]:
    values = (columns[name].tolist() for name in Record._fields)
    return [Record(*row) for row in zip(*values, strict=True)]
