"""The path for GPUs, with PyTorch on the CPU: its results, its time, and its transfers.

Without PyTorch in this environment, it borrows the peers'.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from unittest.mock import patch

import numpy as np
from timing import THREADS, hardware, peers_python, star

from napari_phebie import Scan, Settings, Shape, SimulationSettings, reconstruct, simulate
from napari_phebie.backends import devices
from napari_phebie.physics import namespace
from napari_phebie.run.reconstruction import Run

_PLAIN = Settings(solver="phebie-2", iterations=10, defocus_px=26, threads=THREADS)
_TERMS = {"noise": "poisson", "background": True, "detector_blur": True, "varying_probe": 3}
_CASES = {
    "phebie-1": {"solver": "phebie-1", "probe_support": [Shape.ellipse((32, 32), (30, 30))]},
    "phebie-2": {"object_bounds": (0.3, 1.2)},
    "dm": {"solver": "dm", "iterations": 4},
    "raar": {"solver": "raar", "iterations": 4},
    "epie": {"solver": "epie", "iterations": 3, "object_kind": "phase"},
    "every term": _TERMS | {"smoothing": 0.1, "modes": 2, "refine_positions": True},
    "three slices": {"slices": 3, "inertia": True, "intensities": "fit"},
}


@cache
def _cpu() -> devices.Device:
    if find_spec("torch") is None:
        asking = [peers_python(), "-c", "import site; print(site.getsitepackages()[-1])"]
        sys.path.append(subprocess.check_output(asking, text=True).strip())
    import torch
    from array_api_compat import torch as xp

    torch.set_num_threads(THREADS)
    return devices.Device.with_room("cpu", xp, torch.device("cpu"), "cpu", free_bytes=8e9)


@contextmanager
def pytorch_on_the_cpu(batch_pixels: int = 1 << 19) -> Iterator[None]:
    """It stands in for any device. A CPU's batches must fit in its cache."""
    with patch.object(
        devices, "open_device", return_value=_cpu()._replace(batch_pixels=batch_pixels)
    ):
        yield


def agreement() -> None:
    made = SimulationSettings(frame_size=64, frames=100, step_px=6, defocus_um=750)
    cases = [(name, simulate(made), _PLAIN.replace(**choices)) for name, choices in _CASES.items()]
    cases.append(
        ("near field", simulate(made.replace(focus_distance_mm=3)), _PLAIN.replace(defocus_px=None))
    )
    for name, scan, settings in cases:
        compiled = reconstruct(scan, settings).object
        with pytorch_on_the_cpu():
            found = reconstruct(scan, settings.replace(device="cuda")).object
        print(
            f"{name}: differs by {np.linalg.norm(found - compiled) / np.linalg.norm(compiled):.0e}"
        )


def transfers(scan: Scan) -> None:
    """With the batches of a GPU that has 8 GB free."""
    up = patch.object(namespace, "uploaded", wraps=namespace.uploaded)
    down = patch.object(
        devices.Device, "download", autospec=True, side_effect=devices.Device.download
    )
    with (
        pytorch_on_the_cpu(_cpu().batch_pixels),
        up as uploads,
        down as downloads,
        patch.object(devices, "uploaded", uploads),
    ):
        states = Run(scan, _PLAIN.replace(device="cuda", defocus_px=None, warmup=0)).states()
        for _ in range(3):
            uploads.reset_mock(), downloads.reset_mock()
            next(states)
    sent = sum(np.asarray(call.args[0]).nbytes for call in uploads.call_args_list)
    back = sum(call.args[1].nbytes for call in downloads.call_args_list)
    print(
        f"An iteration on the star: {uploads.call_count} transfers of {sent / 1e6:.1f} MB to the "
        f"device, and {downloads.call_count} of {back / 1e6:.1f} MB back."
    )


if __name__ == "__main__":
    print(f"On {hardware()}.")
    agreement()
    transfers(star())
