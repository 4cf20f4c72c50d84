"""The run that a scan and its settings call for, and the public way through one."""

from napari_phebie.loading.arrivals import GrowingFile
from napari_phebie.loading.stream import Stream
from napari_phebie.model.arrays import Complex
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Effect, Settings
from napari_phebie.run.live.run import LiveRun
from napari_phebie.run.planning import plan_run
from napari_phebie.run.reconstruction import Run


def reconstruct(
    scan: Scan | Stream,
    settings: Settings | None = None,
    *,
    start: Result | None = None,
    progress: Progress = silent,
) -> Result:
    """Find the probe and the object that explain `scan`.

    With `start`, an earlier result on the same scan, the run continues it: by any solver,
    for up to `settings.iterations` more, adding to its history. If it fails on the way, the
    error's `result` holds the run so far. A `Stream` is followed to its end, and so is the
    scan's file with `settings.follow`.
    """
    settings = settings or (scan.settings if isinstance(scan, Stream) else Settings())
    if isinstance(scan, Stream) or (settings.follow and scan.path and start is None):
        run: Run = live_run(scan, settings)
    else:
        run = Run(*plan_run(scan, settings, progress, start), previous=start)
    try:
        for state in run.states(progress):
            progress(run.activity or "Reconstructing", state.iterations / run.until)
        return run.measured(run.result(), progress)
    except PhebieError as error:
        error.result = run.result() if run.state else None
        raise


def live_run(scan: Scan | Stream, settings: Settings, probe: Complex | None = None) -> LiveRun:
    """Loading settings that are left at their defaults are the scan's."""
    asked = settings.pick(tuple(settings.loading.changed()))
    settings = settings.taking(Effect.SCAN, scan.settings).replace(**asked).with_absolute_paths()
    if isinstance(scan, Stream):
        scan.settings = settings
        return LiveRun(scan, settings, probe=probe)
    assert scan.path is not None
    return LiveRun(GrowingFile(scan.path, settings), settings, scan, probe)
