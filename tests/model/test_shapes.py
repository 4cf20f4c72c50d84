import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_phebie import PhebieError, Settings
from napari_phebie.model.shapes import Shape, outlines_of, rasterise
from napari_phebie.physics.constraints import ProbeSet
from napari_phebie.prepare.pixels import mask_from_runs, runs_from_mask


def box(top, left, bottom, right, hole=False):
    return Shape(
        kind="rectangle",
        vertices=((top, left), (top, right), (bottom, right), (bottom, left)),
        hole=hole,
    )


def test_edges_count_and_shapes_are_clipped():
    expected = np.zeros((30, 30), bool)
    expected[10:21, 0:6] = True
    np.testing.assert_array_equal(rasterise([box(10, -7, 20, 5)], (30, 30)), expected)


@given(angle=st.floats(0, 3.1), long=st.floats(3, 25), short=st.floats(1, 10))
def test_turned_ellipse(angle, long, short):
    along = np.array([np.cos(angle), np.sin(angle)])
    across = np.array([-along[1], along[0]])
    corners = [
        (14.3, 17.1) + a * long * along + b * short * across
        for a, b in ((-1, -1), (-1, 1), (1, 1), (1, -1))
    ]
    points = np.moveaxis(np.indices((32, 40)), 0, -1) - (14.3, 17.1)
    radius = np.hypot(points @ along / long, points @ across / short)
    mask = Shape(kind="ellipse", vertices=np.array(corners).tolist()).covers((32, 40))
    assert mask[radius <= 1].all()
    assert not mask[radius > 1.001].any()


def test_shapes_unite_and_holes_cut_in_any_order():
    shapes = [box(2, 2, 3, 3, hole=True), box(0, 0, 4, 4), box(4, 4, 5, 5)]
    assert rasterise(shapes, (8, 8)).sum() == 25 + 3 - 4
    assert rasterise(shapes[:1], (8, 8)).sum() == 64 - 4


@pytest.mark.parametrize(
    ("shapes", "words"),
    [
        ([box(0, 0, 3, 3), box(50, 50, 60, 60)], "misses the probe"),
        ([box(1, 1, 2, 2), box(0, 0, 3, 3, True)], "holes"),
    ],
)
def test_useless_supports_are_refused(shapes, words):
    with pytest.raises(PhebieError, match=words):
        ProbeSet.of(Settings(probe_support=shapes), (8, 8))


@given(seed=st.integers(0, 1000))
def test_painted_masks_survive_as_runs(seed):
    mask = np.random.default_rng(seed).random((7, 9)) < 0.5
    np.testing.assert_array_equal(mask_from_runs(runs_from_mask(mask), mask.shape), mask)


@given(st.integers(0, 10**6), st.floats(0.2, 0.9))
def test_the_outlines_of_any_mask_give_it_back(seed, share):
    mask = np.random.default_rng(seed).random((14, 17)) < share
    np.testing.assert_array_equal(rasterise(outlines_of(mask), mask.shape), mask)


def test_an_island_in_a_hole_is_kept():
    rings = np.hypot(*np.indices((31, 31)) - 15) % 6 < 3
    np.testing.assert_array_equal(rasterise(outlines_of(rings), rings.shape), rings)
