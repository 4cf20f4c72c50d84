"""The projections are nearest points."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from napari_phebie.physics.constraints import ObjectSet, ProbeSet


@given(
    point=st.complex_numbers(max_magnitude=2, allow_subnormal=False),
    low=st.floats(0, 1),
    span=st.floats(0, 1),
    real=st.booleans(),
)
def test_object_projection_against_brute_force(point, low, span, real):
    sets = ObjectSet(smallest=low, largest=low + span, real=real)
    members = np.outer(
        np.linspace(low, low + span, 60),
        [1] if real else np.exp(1j * np.linspace(0, 2 * np.pi, 400)),
    )
    nearest = sets.prox(np.array([[point]], np.complex64))[0, 0]
    assert abs(members - nearest).min() < 0.03
    assert abs(nearest - point) <= abs(members - point).min() + 1e-5


def test_probe_bound_is_on_all_modes_together():
    probe = np.array([[[3, 0.3, 1]], [[4j, 0.4, 1]]])
    nearest = ProbeSet(support=np.array([[True, True, False]]), largest=1).prox(probe)
    np.testing.assert_allclose(nearest, [[[0.6, 0.3, 0]], [[0.8j, 0.4, 0]]], rtol=1e-6)
