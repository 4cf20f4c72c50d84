"""The resolution alone, for those who ask for nothing else."""

from dataclasses import replace

from napari_phebie.model.errors import PhebieError
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.resolution import Resolution
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Effect, Settings
from napari_phebie.prepare.examination import examine
from napari_phebie.run.halves import with_error
from napari_phebie.run.starting import reconstruct


def measure_resolution(
    scan: Scan, settings: Settings | None = None, *, progress: Progress = silent
) -> Resolution:
    """Reconstruct the scan, and then each half of it. Their agreement is the resolution."""
    settings = (settings or Settings()).replace(estimate_error=True)
    return resolution_in(reconstruct(scan, settings, progress=progress))


def measured_later(result: Result, scan: Scan, here: Settings, progress: Progress) -> Result:
    """A result that is at hand with its scan, on the machine of `here`."""
    local = replace(result, settings=result.settings.taking(Effect.MACHINE, here))
    measured = with_error(local, scan, examine(scan, result.settings), progress)
    return replace(measured, settings=result.settings)


def resolution_in(result: Result) -> Resolution:
    if result.resolution:
        return result.resolution
    if result.agreement:
        raise PhebieError("The lit field is too narrow to measure a resolution. Scan a wider one.")
    raise PhebieError(f"No resolution was measured. {' '.join((*result.verdict, *result.notes))}")
