"""A program written against any release must keep working.

Each release wrote its `surface*.json`, and the first wrote `histories.json`. Never regenerate them.
"""

import inspect
import json
import pickle
from operator import attrgetter
from pathlib import Path

import numpy as np
import pydantic
import pytest
import typer

import napari_phebie
from napari_phebie import PhebieError, Settings, Shape, SimulationSettings, reconstruct, simulate
from napari_phebie.cli import app

HERE = Path(__file__).parent
SURFACES = {path.stem: json.loads(path.read_text()) for path in sorted(HERE.glob("surface*.json"))}
HISTORIES = json.loads((HERE / "histories.json").read_text())
SCAN = SimulationSettings(
    frame_size=32, frames=36, step_px=3.3, defocus_um=1500, specimen="clouds", photons=0
)


@pytest.fixture(params=SURFACES)
def surface(request):
    return SURFACES[request.param]


def every(key):
    return [
        pytest.param(name, words.split(), id=f"{release}-{name}")
        for release, surface in SURFACES.items()
        for name, words in surface[key].items()
    ]


def test_public_names(surface):
    assert set(surface["names"]) <= set(napari_phebie.__all__)


@pytest.mark.parametrize(("name", "released"), every("calls"))
def test_arguments_keep_their_names_and_places(name, released):
    now = [
        f"{one.name}{'=' * (one.default is not one.empty)}:{one.kind.name.lower()}"
        for one in inspect.signature(attrgetter(name)(napari_phebie)).parameters.values()
    ]
    assert now[: len(released)] == released
    assert all("=" in added for added in now[len(released) :])


@pytest.mark.parametrize(
    ("key", "kind"), [("settings", Settings), ("simulation", SimulationSettings)]
)
def test_settings_keep_their_names_and_defaults(surface, key, kind):
    """One that `auto` may now choose is unset, and otherwise means what it did."""
    defaults, settled = (one.model_dump(mode="json") for one in (kind(), kind().settled()))
    assert [
        name for name, one in surface[key].items() if one not in (defaults[name], settled[name])
    ] == []


@pytest.mark.parametrize(("command", "released"), every("flags"))
def test_flags(command, released):
    options = typer.main.get_command(app).commands[command].params
    now = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
    assert set(released) <= now


def test_the_documented_attributes():
    scan = simulate(SCAN)
    result = reconstruct(scan, Settings(iterations=2, defocus_px=12))
    assert (scan.frames.shape, scan.positions.shape, scan.notes) == ((36, 32, 32), (36, 2), ())
    assert (result.object.ndim, result.probe.shape, result.positions.shape) == (
        2,
        (1, 32, 32),
        (36, 2),
    )
    assert (result.pixel_m, result.settings.iterations) == (scan.pixel_m, 2)
    assert list(result.history) == ["objective", "misfit", "r_factor", "step", "seconds", "stage"]
    assert {type(line) for line in result.notes + result.verdict} == {str}


@pytest.mark.parametrize("name", HISTORIES)
def test_the_papers_solvers_repeat_their_histories(name):
    expected = dict(HISTORIES[name])
    history = reconstruct(simulate(SCAN), Settings(**expected.pop("settings"))).history
    for column, values in expected.items():
        np.testing.assert_allclose(history[column], values, rtol=1e-3, err_msg=column)


@pytest.mark.parametrize("caught", [PhebieError, pydantic.ValidationError, ValueError])
@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: Settings(iterations=0), "^iterations: Input should be greater"),
        (lambda: Settings().replace(iteratons=1), "no such setting"),
        (lambda: Settings(energy_kev=8, wavelength_nm=1), "^Give energy_kev or"),
        (
            lambda: Settings(probe_support=[{"kind": "star", "vertices": ()}]),
            "^probe_support.0.kind",
        ),
        (lambda: Settings(mask_file=False), "^mask_file: Input is not a valid path"),
        (lambda: SimulationSettings(frames=1), "^frames: "),
        (lambda: Shape(kind="polygon", vertices=((0, 0),)), "^a polygon needs"),
    ],
)
def test_a_bad_value_is_caught_as_either_error(caught, mistake, words):
    with pytest.raises(caught, match=words):
        mistake()


def test_that_error_keeps_pydantics_details_and_crosses_processes():
    with pytest.raises(pydantic.ValidationError) as raised:
        Settings(iterations=0)
    copy = pickle.loads(pickle.dumps(raised.value))
    assert isinstance(copy, PhebieError)
    assert [(one["loc"], one["type"]) for one in copy.errors()] == [
        (("iterations",), "greater_than_equal")
    ]
