"""The scans that come with the package, and the series that it makes when asked."""

import atexit
import shutil
import subprocess
import sys
import tempfile
import time
from importlib.resources import files
from pathlib import Path

from napari_phebie.io.cxi_writer import write_scan
from napari_phebie.io.gate import make_folder
from napari_phebie.io.live_writer import write_live
from napari_phebie.machine.folders import is_writable, user_folder
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.progress import Progress, silent
from napari_phebie.simulation.series import SimulatedSeries
from napari_phebie.simulation.settings import SeriesSimulation

_SMALL = SeriesSimulation(frame_size=64, frames=144, step_px=7, defocus_um=750, path="jittered")
_LIVE = "--frames 900 --frame-size 64 --step-px 7 --defocus-um 750 --path jittered --rate 20"
_WITH_FRAMES_BYTES = 700_000
SAMPLE_SERIES = {
    "rotation": _SMALL.replace(series="rotation", scans=45, phase_shift_rad=6, wander_px=2),
    "energy": _SMALL.replace(
        series="energy", energy_kev=0.7, distance_m=0.16, defocus_um=220, scans=16, wander_px=2
    ),
}


def sample_path(name: str = "zone_plate") -> Path:
    return Path(str(files("napari_phebie_assets") / "sample_data" / f"{name}.cxi"))


def sample_series(name: str, progress: Progress = silent) -> Path:
    """Its folder. It is made only once."""
    cache, settings = user_folder("cache"), SAMPLE_SERIES[name]
    home = cache if cache and is_writable(cache) else Path(tempfile.mkdtemp(prefix="phebie-"))
    folder = home / "samples" / name
    if len(list(folder.glob("scan_*.cxi"))) != settings.count:
        write_simulated_series(settings, folder, progress)
    return folder


def begin_live_sample() -> Path:
    """Returns once another process has begun to write it, as a beamline's would."""
    folder = tempfile.mkdtemp(prefix="phebie-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path = Path(folder, "live.cxi")
    command = [sys.executable, "-m", "napari_phebie", "simulate", "--live", "-o", str(path)]
    nowhere = subprocess.DEVNULL
    writer = subprocess.Popen([*command, *_LIVE.split()], stdout=nowhere, stderr=nowhere)
    atexit.register(writer.kill)
    while not (path.exists() and path.stat().st_size > _WITH_FRAMES_BYTES):
        if writer.poll():
            raise PhebieError("The sample could not be written. Check the room in TMPDIR.")
        time.sleep(0.05)
    return path


def write_simulated_series(
    settings: SeriesSimulation, folder: Path, progress: Progress = silent, rate: float | None = None
) -> list[Path]:
    """With a `rate`, frame by frame, so many a second."""
    make_folder(folder)
    paths = [folder / f"scan_{index:04d}.cxi" for index in range(settings.count)]
    for done, (path, scan) in enumerate(zip(paths, SimulatedSeries(settings), strict=True)):
        progress("Simulating the series", done / len(paths))
        if rate:
            write_live(scan, path, rate)
        else:
            write_scan(scan, path)
    return paths
