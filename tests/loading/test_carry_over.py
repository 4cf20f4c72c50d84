from support.writers import DET, FRAMES, cxi

from napari_phebie import Settings, load_scan
from napari_phebie.loading.carry_over import settings_for_next


def test_preparation_carries_over_to_the_same_shape_only(tmp_path):
    choices = Settings(crop=20, flip_rows=True, exclude_frames=[2], energy_kev=9, distance_m=2)
    first = load_scan(cxi(tmp_path), choices)
    same = cxi(tmp_path, {DET + "distance": None}, "same.cxi")
    assert settings_for_next(same, choices, first).changed() == {
        "crop": [20, 20],
        "flip_rows": True,
        "distance_m": 2,
    }
    other = cxi(tmp_path, {DET + "data": FRAMES[:, 1:]}, "other.cxi")
    assert settings_for_next(other, choices, first) == Settings()
