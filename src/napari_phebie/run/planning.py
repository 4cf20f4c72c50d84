"""What comes before a run: the scan that its settings ask for, and every quick check."""

from typing import NamedTuple

from napari_phebie.backends import devices
from napari_phebie.backends.memory import plan_memory
from napari_phebie.initialise.orientation import describe_ranking, rank_orientations
from napari_phebie.loading.scans import load_scan
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Effect, Settings
from napari_phebie.model.settings.applicability import check_combination
from napari_phebie.model.turning import PROPAGATION, SIGNS, TURNING, adjusted
from napari_phebie.physics.priors import Priors
from napari_phebie.physics.specimen import gap_of
from napari_phebie.prepare.positions import check_scale


class Plan(NamedTuple):
    """A scan, and settings that agree on how it was loaded and leave no orientation to find."""

    scan: Scan
    settings: Settings
    notes: tuple[str, ...] = ()


def plan_run(
    scan: Scan, settings: Settings, progress: Progress = silent, previous: Result | None = None
) -> Plan:
    """Loading settings left at their defaults are the scan's. Others make it load again."""
    settings = settings.with_absolute_paths()
    asked = settings.pick(tuple(settings.loading.changed()))
    settings = settings.taking(Effect.SCAN, scan.settings).replace(**asked)
    if scan.path is None and not _only_turns(scan, settings):
        raise PhebieError(
            f"{', '.join(asked)} apply while a file is read, and this scan has no file. Save it "
            "first."
        )
    scan, notes = loaded_with(scan, settings, progress), []
    if settings.find_orientation and previous is None:
        _check_scan(scan, settings)
        ranking = rank_orientations(scan, settings, progress)
        settings = settings.replace(**ranking[0].orientation._asdict())
        scan, notes = loaded_with(scan, settings, progress), describe_ranking(ranking)
    settings = settings.replace(find_orientation=False) if settings.find_orientation else settings
    return Plan(scan, settings, tuple(notes))


def loaded_with(
    scan: Scan, settings: Settings, progress: Progress = silent, copy: bool = True
) -> Scan:
    """A scan without a file can only be turned."""
    if scan.path is None or _only_turns(scan, settings):
        return adjusted(scan, settings, copy)
    return load_scan(scan.path, settings.replace(follow=False), progress=progress)


def _only_turns(scan: Scan, settings: Settings) -> bool:
    """Holograms are cropped otherwise than patterns, so a cropped file must be read again."""
    detector = scan.detector
    whole = detector is None or (detector.corner, detector.size) == ((0, 0), detector.preview.shape)
    free = TURNING + (PROPAGATION if whole and not scan.geometry.near_field else ())
    # Negated after blank frames were dropped, it would get another grid than loading gives.
    free = tuple(name for name in free if scan.path is None or name not in SIGNS)
    return settings.replace(**scan.settings.pick(free)).agrees_with(scan.settings, Effect.SCAN)


def check_run(scan: Scan, settings: Settings) -> None:
    """Before any slow search."""
    _check_scan(scan, settings)
    Priors.of(settings, scan)


def _check_scan(scan: Scan, settings: Settings) -> None:
    check_combination(settings)
    check_scale(scan)
    if settings.slice_spacing_um and settings.slice_count > 1:
        gap_of(settings.slice_spacing_um, scan.geometry, scan.frame_size)
    if settings.device != "cpu" and not settings.scheduler:
        devices.open_device(settings.device)
    plan_memory(scan, settings)
