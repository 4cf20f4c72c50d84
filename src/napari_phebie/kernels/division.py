"""How a scan's frames are divided among threads."""

from math import ceil
from typing import NamedTuple, Self

import numpy as np

from napari_phebie.kernels.placement import Placement
from napari_phebie.model.arrays import Indices, Real, Size

_SHARE_OF_A_ROUND = 0.6
_MOST_ROUNDS = 5  # Each piece needs probe-sized sums of its own.
_SMALLEST_PIECE_PIXELS = 1 << 18  # Below this, handing a piece out costs more than it saves.


class Piece(NamedTuple):
    frames: Indices
    placement: Placement


class Division(NamedTuple):
    """Two ways to cut the same frames."""

    positions: Real
    object_size: Size
    equal: list[Piece]
    """One for each thread."""
    shrinking: list[Piece]
    """For whichever thread is free, so that a slow or busy core does not hold up the rest."""

    @classmethod
    def of(
        cls, positions: Real, placement: Placement, window: Size, object_size: Size, threads: int
    ) -> Self:
        placement.check_inside(window, object_size)

        def pieces(frames: Indices) -> list[Piece]:
            return [
                Piece(part, Placement(placement.corners[part], placement.shifts[part]))
                for part in np.array_split(frames, threads)
            ]

        order = rest = placement.order(window)
        smallest_round = threads * ceil(_SMALLEST_PIECE_PIXELS / (window[0] * window[1]))
        shrinking = []
        for _ in range(_MOST_ROUNDS - 1):
            if threads == 1 or len(rest) * (1 - _SHARE_OF_A_ROUND) < smallest_round:
                break
            taken, rest = np.split(rest, [int(len(rest) * _SHARE_OF_A_ROUND)])
            shrinking += pieces(taken)
        return cls(positions.copy(), object_size, pieces(order), shrinking + pieces(rest))

    def holds_for(self, positions: Real, object_size: Size) -> bool:
        return object_size == self.object_size and np.array_equal(positions, self.positions)
