"""How frames are divided among threads must not show in the result."""

import threading
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.scans import QUICK, assert_same, simulated

from napari_phebie import reconstruct
from napari_phebie.backends.compiled import division
from napari_phebie.backends.compiled.team import Team
from napari_phebie.physics.placement import Placement


@given(st.integers(2, 900), st.integers(1, 16), st.sampled_from([16, 128, 512]))
def test_every_frame_is_in_one_piece(count, threads, side):
    positions = np.random.default_rng(count).uniform(2, 200, (count, 2))
    placement = Placement.of(positions)
    cut = division.Division.of(positions, placement, (side, side), (800, 800), threads)
    for pieces in (cut.shares, cut.pieces):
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


def test_a_free_thread_takes_over_from_one_that_is_held_up():
    done, last = {}, threading.Event()

    def job(member, number):
        if number == 0:
            assert last.wait(30)
        done[number] = member
        if number == 1:
            last.set()

    with closing(Team(2)) as team:
        team.run(job, 6)
    assert sorted(done) == list(range(6))
    assert done[1] == done[2] == 1


@pytest.mark.parametrize("failing", [0, 3])
def test_a_failing_job_is_reported(failing):
    with closing(Team(2)) as team, pytest.raises(IndexError):
        team.run(lambda _, number: [][0] if number == failing else None, 4)
