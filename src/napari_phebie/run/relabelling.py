"""A result under a calibration that was given after its run."""

from dataclasses import replace

from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Effect, LoadingSettings
from napari_phebie.prepare.examination import examine
from napari_phebie.run.moment import with_verdict

_CALIBRATION = LoadingSettings.names(lambda setting: setting.scope == "geometry")


def relabelled(result: Result, scan: Scan) -> Result | None:
    """None if the new scan differs in more than its labels, as when positions in metres move."""
    calibrated = result.settings.replace(**scan.settings.pick(_CALIBRATION))
    is_far = not (scan.geometry.near_field or result.geometry.near_field)
    if not (is_far and result.is_of(scan) and calibrated.agrees_with(scan.settings, Effect.SCAN)):
        return None
    if rings := result.resolution:
        factor = max(result.pixel_m or (1,)) / max(scan.pixel_m or (1,))
        rings = replace(rings, frequency=factor * rings.frequency, in_metres=bool(scan.pixel_m))
    result = replace(result, geometry=scan.geometry, settings=calibrated, resolution=rings)
    return with_verdict(result, scan, examine(scan, calibrated))
