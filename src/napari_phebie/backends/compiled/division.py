"""How a scan's frames are divided among threads."""

from math import prod
from typing import NamedTuple, Self

import numpy as np

from napari_phebie.model.arrays import Indices, Real, Size
from napari_phebie.physics.placement import Placement

_LEFT_AFTER_A_PIECE = 0.35
_MOST_PIECES_A_SHARE = 4  # Each piece needs probe-sized sums of its own.
_SMALLEST_PIECE_PIXELS = 1 << 17  # Below this, handing a piece out costs more than it saves.


class Piece(NamedTuple):
    frames: Indices
    placement: Placement


class Division(NamedTuple):
    """Two ways to cut the same frames."""

    positions: Real
    object_size: Size
    shares: list[Piece]
    """One for each thread."""
    pieces: list[Piece]
    """Each share cut into as many shrinking pieces, so that a free thread can help a slow one."""

    @classmethod
    def of(
        cls, positions: Real, placement: Placement, window: Size, object_size: Size, threads: int
    ) -> Self:
        def piece(frames: Indices) -> Piece:
            return Piece(frames, Placement(placement.corners[frames], placement.shifts[frames]))

        check_inside(placement.corners, window, object_size)
        shares = np.array_split(visiting_order(placement, window), threads)
        left = len(shares[-1]) * _LEFT_AFTER_A_PIECE ** np.arange(1, _MOST_PIECES_A_SHARE)
        worth_it = (left >= 1) & (left * prod(window) >= _SMALLEST_PIECE_PIXELS) & (threads > 1)
        cuts = -left[worth_it].astype(int)
        pieces = [piece(part) for share in shares for part in np.split(share, cuts)]
        return cls(positions.copy(), object_size, list(map(piece, shares)), pieces)

    def holds_for(self, positions: Real, object_size: Size) -> bool:
        return object_size == self.object_size and np.array_equal(positions, self.positions)


def visiting_order(placement: Placement, window: Size, by_shift: bool = True) -> Indices:
    """Frames with equal shifts together; within those, along bands of the object.

    So most of a window is still in cache from the one before, however large the object.
    """
    tops, lefts = placement.corners.T
    shifts = placement.shifts.T[::-1] if by_shift else ()
    return np.lexsort((lefts, tops // max(1, window[0] // 2), *shifts))


def check_inside(corners: Indices, window: Size, object_size: Size) -> None:
    """Kernels do not check bounds, and read one pixel around each window."""
    if corners.min() < 1 or (corners + window >= object_size).any():
        raise IndexError("a window touches the edge of the object array")
