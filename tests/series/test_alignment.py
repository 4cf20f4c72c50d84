"""From finished pictures to an aligned stack and a volume, against their truth."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.transform import iradon
from support.series import SMALL, fields_of

from napari_phebie import Shape
from napari_phebie.model.arrays import centred_axes
from napari_phebie.model.progress import silent
from napari_phebie.series.alignment import aligned_pages
from napari_phebie.series.projector import Projector, angle_weights
from napari_phebie.series.rotation import aligned_views
from napari_phebie.simulation.series import SimulatedSeries

SIZE = (56, 72)


def turning(angles, **changes):
    given = {"series": "rotation", "scans": len(angles), "phase_shift_rad": 9, "step_px": 5.5}
    made = SimulatedSeries(SMALL.replace(**given | changes))
    made.values = np.asarray(angles, float)
    return made


def views_of(made, fields, air=()):
    count = len(made.values)
    return aligned_views(
        fields, made.values, np.ones(count, bool), air, np.zeros((count, 2)), silent
    )


def shift_errors(made, aligned):
    """Less the sinusoid that only moves the specimen from the axis."""
    sound = [one for one in range(len(made.values)) if one not in aligned.troubles]
    (down, across), angles = (aligned.shifts + made.wander)[sound].T, np.radians(made.values[sound])
    gauge = np.transpose([np.ones(len(sound)), np.cos(angles), np.sin(angles)])
    return down.std(), (across - gauge @ np.linalg.lstsq(gauge, across)[0]).std()


def test_back_projection_agrees_with_scikit_image():
    made, columns = turning(np.arange(60) * 3, off_axis_px=8), np.arange(64) - 32
    sinogram = np.array([made.phantom.projection(one, np.zeros(1), columns) for one in made.values])
    ours = Projector(made.values, 64).back_projected(sinogram * (1 + 2j))
    theirs = iradon(sinogram.T, -made.values, interpolation="cubic")
    inside = np.hypot(*centred_axes((64, 64))) < 30
    np.testing.assert_allclose(ours[inside], (1 + 2j) * theirs[inside], atol=0.02 * theirs.max())
    again = Projector(made.values, 64).projected(made.phantom.volume(0, columns[:, None], columns))
    np.testing.assert_allclose(again, sinogram, atol=0.002)


@given(st.integers(0, 1000), st.integers(20, 90))
def test_views_share_half_a_turn_however_they_are_spread(seed, count):
    angles = (
        (np.arange(count) + np.random.default_rng(seed).uniform(-0.5, 0.5, count)) * np.pi / count
    )
    once, twice = angle_weights(angles), angle_weights(np.append(angles, angles + np.pi))
    assert (once.sum(), twice.sum()) == pytest.approx((np.pi, np.pi), rel=1e-3)


@pytest.mark.parametrize(
    "angles",
    [
        np.arange(30) * 6,
        np.arange(31) * 360 / 31,
        np.sort(np.arange(34) * 137.5 % 180),
        np.arange(-60, 61, 5),
    ],
    ids=["half a turn", "a whole turn", "uneven", "a missing wedge"],
)
def test_views_are_aligned_and_unwrapped(angles):
    made = turning(angles, off_axis_px=6)
    aligned = views_of(made, fields_of(made, SIZE))
    assert (aligned.troubles, aligned.has_air) == ({}, True)
    assert max(shift_errors(made, aligned)) < 0.05
    pictures, phases = map(np.array, zip(*aligned.pages, strict=True))
    mass = made.log_transmission(0, *centred_axes(SIZE)).imag.sum()
    np.testing.assert_allclose(phases.sum(axis=(1, 2)), mass, rtol=0.01)
    assert abs(pictures[:, :, :4].mean(axis=(1, 2)) - 1).max() < 0.02


def test_vortices_do_no_harm_and_ruined_views_are_named():
    made = turning(np.arange(30) * 6)
    rows, columns = centred_axes(SIZE)

    def spoil(page, logs):
        if page in (4, 17):
            return logs + 1j * np.angle((columns - 3.5 + 1j * rows) / (columns + 1.5 + 1j * rows))
        return {9: 0.6 * logs, 22: np.roll(logs, 5, axis=0) * (1 + columns / 40)}.get(page, logs)

    aligned = views_of(made, fields_of(made, SIZE, spoil))
    assert {9, 22} <= set(aligned.troubles) <= {4, 9, 17, 22}
    assert max(shift_errors(made, aligned)) < 0.1


def test_a_specimen_that_is_wider_than_the_field_has_no_air():
    made = turning(np.arange(14) * 13, step_px=16)
    assert not views_of(made, fields_of(made, SIZE)).has_air


def test_pages_are_aligned_across_an_edge_where_the_contrast_reverses():
    made = SimulatedSeries(SMALL.replace(series="energy", scans=8, step_px=7))
    fields = fields_of(made, (80, 80), lambda page, logs: logs.conj() if page > 3 else logs)
    aligned = aligned_pages(fields, np.ones(8, bool), (), silent)
    offsets = aligned.shifts + made.wander
    assert offsets.std(axis=0).max() < 0.05
    axes = np.ogrid[: aligned.grid.size[0], : aligned.grid.size[1]]
    places = [
        n + c - o for n, c, o in zip(axes, aligned.grid.corner, offsets.mean(axis=0), strict=True)
    ]
    for page, (picture,) in enumerate(aligned.pages):
        true = made.log_transmission(page, *places)
        assert np.log(abs(picture)).mean() == pytest.approx(true.real.mean(), abs=0.004)
        assert abs(picture[abs(true) < 1e-3].mean() - 1) < 0.01


def test_without_air_the_user_can_draw_some():
    made = SimulatedSeries(SMALL.replace(series="time", scans=3, specimen="clouds"))
    fields, kept = fields_of(made, SIZE), np.ones(3, bool)
    assert not aligned_pages(fields, kept, (), silent).has_air
    aligned = aligned_pages(fields, kept, [Shape.ellipse((5, -8), (6, 6))], silent)
    patch = Shape.ellipse(tuple((5, -8) - aligned.grid.corner), (6, 6)).covers(aligned.grid.size)
    assert [abs(one[patch]).mean() for (one,) in aligned.pages] == pytest.approx([1, 1, 1], 1e-4)
