"""Each setting declares what a change to it invalidates, and all else follows from that."""

import pytest

from napari_phebie import Settings, SimulationSettings, load_scan
from napari_phebie.model.look import Look
from napari_phebie.model.settings import SUPPORTS, Effect, LoadingSettings
from napari_phebie.model.settings.applicability import unused_settings


@pytest.mark.parametrize("kind", [Settings, SimulationSettings, Look])
def test_every_setting_explains_itself_in_one_paragraph(kind):
    for setting in kind.describe().values():
        assert setting.explanation.endswith("."), setting.name
        assert "\n" not in setting.explanation


def test_the_loading_settings_are_those_that_invalidate_the_scan():
    assert list(Settings().pick(Effect.SCAN)) == list(LoadingSettings.model_fields)
    assert SUPPORTS == ("probe_support", "object_support")


@pytest.mark.parametrize(
    ("change", "effect"),
    [
        ({"crop": 32}, Effect.SCAN),
        ({"intensities": "monitor"}, Effect.START),
        ({"modes": 2}, Effect.SOLVER),
        ({"probe_max": 2}, Effect.PRIORS),
        ({"checkpoint_seconds": 2}, Effect.LENGTH),
        ({"threads": 2}, Effect.MACHINE),
    ],
)
def test_a_change_has_one_effect(change, effect):
    changed = Settings(**change)
    assert changed.agrees_with(Settings(), ~effect)
    assert not changed.agrees_with(Settings(), effect)
    assert Settings().taking(effect, changed) == changed


def test_unused_settings_say_why():
    reasons = unused_settings(Settings(solver="dm", raster=(3, 3)))
    assert reasons["refine_positions"] == "Only auto, phebie-1, phebie-2 refine positions."
    assert reasons["relaxation"] == "Used only by raar."
    assert reasons.keys().isdisjoint({"snake", "inner_iterations", "intensities"})
    assert "refine_positions" not in unused_settings(Settings(solver="dm", refine_positions=True))


def test_a_scan_keeps_only_the_settings_that_loaded_it(scan_file):
    assert load_scan(scan_file, Settings(crop=40, modes=3)).settings == LoadingSettings(crop=40)
