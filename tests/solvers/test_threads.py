"""How frames are divided among threads must not show in the result."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.scans import QUICK, assert_same, simulated

from napari_phebie import reconstruct
from napari_phebie.kernels import division
from napari_phebie.kernels.placement import Placement


@given(st.integers(2, 900), st.integers(1, 16), st.sampled_from([16, 128, 512]))
def test_every_frame_is_in_one_piece(count, threads, side):
    positions = np.random.default_rng(count).uniform(2, 200, (count, 2))
    placement = Placement.of(positions)
    cut = division.Division.of(positions, placement, (side, side), (800, 800), threads)
    for pieces in (cut.equal, cut.shrinking):
        frames = np.concatenate([piece.frames for piece in pieces])
        np.testing.assert_array_equal(np.sort(frames), np.arange(count))
        corners = np.concatenate([piece.placement.corners for piece in pieces])
        np.testing.assert_array_equal(corners, placement.corners[frames])


@pytest.mark.parametrize("choices", [{}, {"modes": 2, "refine_positions": True}])
def test_many_small_pieces_repeat_to_the_last_bit(monkeypatch, choices):
    monkeypatch.setattr(division, "_SMALLEST_PIECE_PIXELS", 1)
    settings = QUICK.replace(threads=3, **choices)
    first, *repeats = (reconstruct(simulated(), settings) for _ in range(4))
    for repeat in repeats:
        np.testing.assert_array_equal(repeat.object, first.object)
    assert_same(first, reconstruct(simulated(), settings.replace(threads=1)))
