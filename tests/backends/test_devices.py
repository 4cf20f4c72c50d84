"""Runs on a stand-in for a GPU."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
from support.devices import strict_device
from support.scans import EVERY_TERM, QUICK, distance, simulated

from napari_phebie import PhebieError, Shape, reconstruct
from napari_phebie.backends import devices
from napari_phebie.backends.arrays import ArrayBackend
from napari_phebie.backends.base import Regime, Rule
from napari_phebie.backends.handover import Handover
from napari_phebie.backends.local import local_backend
from napari_phebie.physics.forward import ForwardModel

SMALL = {"frame_size": 32, "frames": 36, "step_px": 3.3, "defocus_um": 1500}
SETTINGS = QUICK.replace(iterations=4, defocus_um=1500)


def on_device(monkeypatch, scan, settings, free_bytes=1e9):
    monkeypatch.setattr(devices, "open_device", lambda _: strict_device(free_bytes))
    return reconstruct(scan, settings.replace(device="cuda"))


@pytest.mark.parametrize(
    ("choices", "free_bytes"),
    [
        ({"solver": "phebie-1", "gamma": 0.3, "object_bounds": (0.5, 1)}, 1e9),
        ({**EVERY_TERM, "iterations": 10, "slices": 2, "refine_positions": True, "modes": 2}, 1e9),
        ({"solver": "dm", "probe_support": [Shape.ellipse((16, 16), (15, 15))]}, 1e9),
        ({"solver": "raar"}, 3e6),
        ({"solver": "epie", "iterations": 1, "warmup": 0}, 1e9),
        ({"iterations": 1, "warmup": 0}, 1e5),
    ],
)
def test_every_solver_gives_the_compiled_result(monkeypatch, choices, free_bytes):
    scan, settings = simulated(**SMALL), SETTINGS.replace(**choices)
    found = on_device(monkeypatch, scan, settings, free_bytes)
    assert 0 < distance(found.object, reconstruct(scan, settings).object) < 2e-3


def test_auto_sweeps_in_batches_and_ends_as_well(monkeypatch):
    scan, settings = (
        simulated(**SMALL),
        SETTINGS.replace(solver="auto", instrument="ideal", iterations=30),
    )
    misfits = [
        one.history["misfit"][-1]
        for one in (on_device(monkeypatch, scan, settings), reconstruct(scan, settings))
    ]
    assert misfits[0] == pytest.approx(misfits[1], rel=0.15)


def test_frames_stay_there_and_transfers_do_not_grow_with_them(monkeypatch):
    sizes, download, upload = [], devices.Device.download, devices.Device.upload
    monkeypatch.setattr(
        devices.Device, "download", lambda self, v: sizes.append(v.size) or download(self, v)
    )
    monkeypatch.setattr(
        devices.Device, "upload", lambda self, v: sizes.append(v.size) or upload(self, v)
    )

    def an_iteration(frames):
        totals, scan = [], simulated(**SMALL | {"frames": frames})
        for iterations in (3, 4):
            sizes.clear()
            on_device(monkeypatch, scan, SETTINGS.replace(iterations=iterations))
            totals.append((len(sizes), sum(sizes)))
        return np.subtract(*totals[::-1])

    (few, _), (many, values) = an_iteration(16), an_iteration(100)
    assert few == many
    assert values < 0.4 * 100 * 32 * 32


def test_a_missing_device_is_named_before_any_work(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(PhebieError, match=r"cuda needs PyTorch.*\[gpu\]"):
        reconstruct(simulated(), QUICK.replace(device="cuda"))
    absent = SimpleNamespace(mps=SimpleNamespace(is_available=lambda: False))
    monkeypatch.setitem(sys.modules, "torch", SimpleNamespace(backends=absent, __version__="2.9"))
    monkeypatch.setitem(sys.modules, "array_api_compat.torch", SimpleNamespace())
    with pytest.raises(PhebieError, match=r"finds no Apple GPU here\. Set device to cpu"):
        reconstruct(simulated(), QUICK.replace(device="mps"))


def test_a_device_out_of_memory_loses_no_run(monkeypatch):
    scan, honest, calls = simulated(**SMALL), ArrayBackend._update, iter(range(3))

    def failing(*arguments):
        if next(calls, None) is None:
            raise RuntimeError("CUDA out of memory. Tried to allocate 2.00 GiB")
        return honest(*arguments)

    monkeypatch.setattr(ArrayBackend, "_update", failing)
    with pytest.raises(PhebieError, match=r"cuda ran out of memory.*device cpu") as failure:
        on_device(monkeypatch, scan, SETTINGS)
    later = reconstruct(scan, SETTINGS.replace(iterations=2), start=failure.value.result)
    assert distance(later.object, reconstruct(scan, SETTINGS).object) < 1e-4


@pytest.mark.parametrize("rule", [Rule(), Rule(keep=0.5)], ids=["projection", "with a history"])
def test_the_kernels_take_over_without_a_trace(rule):
    scan, ready = simulated(**SMALL), []
    first = reconstruct(scan, SETTINGS).estimate
    given, second = (
        (scan.frames, ForwardModel.of(scan.geometry, (32, 32)), Regime()),
        first.with_object_times(0.9),
    )
    changing = Handover(slow := ArrayBackend(*given), local_backend(*given), lambda *_: bool(ready))
    tables = []
    for backend in (changing, local_backend(*given)):
        backend.update_exit_waves(first, rule)
        ready.append(True)
        tables.append(backend.update_exit_waves(second, rule).table)
    assert distance(*tables) < 1e-4
    assert (slow._made_from is None) == (rule == Rule())
