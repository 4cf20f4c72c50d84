"""What the speed benchmarks share."""

import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from napari_phebie import Scan, load_scan
from napari_phebie.simulation.experiment import simulate
from napari_phebie.simulation.settings import SimulationSettings

THREADS = 2
_RELEASE = "1ed0a00"


def star() -> Scan:
    if "PHEBIE_TEST_DATA" not in os.environ:
        raise SystemExit("Set PHEBIE_TEST_DATA to the folder that holds siemens_star/.")
    return load_scan(Path(os.environ["PHEBIE_TEST_DATA"]) / "siemens_star" / "siemens_star.npz")


def first_release() -> dict[str, str]:
    """The environment of a process that imports it. It needs git."""
    root = Path(__file__).parent.parent
    folder = root / ".venv-release"  # Kept, with its compiled kernels.
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", _RELEASE, "src"], cwd=root)
        folder.mkdir()
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return os.environ | {"PYTHONPATH": str(folder / "src")}


def peers_python() -> Path:
    home = Path(os.environ.get("PHEBIE_PEERS_VENV", Path(__file__).parent.parent / ".venv-peers"))
    python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
    subprocess.run(
        [python, "-m", "pip", "install", "--quiet", "ptychi==2.2.0", "ptylab==0.3.7"],
        check=True,
        capture_output=True,
    )
    return python


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return f"{len(names)} cores of {names[0]}" if names else platform.processor()


def seconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def typical_scan(size: int, frames: int = 516, whole_pixels: bool = True) -> Scan:
    """A defocused zone plate whose beam is 40% of the window, at 75% overlap."""
    return simulate(
        SimulationSettings(
            frame_size=size,
            frames=frames,
            step_px=size / 10,
            defocus_um=48_000 / size,
            whole_pixels=whole_pixels,
            specimen="clouds",
        )
    )
