"""The choice among the backends that work in this process."""

import threading

from napari_phebie.backends import devices
from napari_phebie.backends.arrays import ArrayBackend
from napari_phebie.backends.base import Backend, Regime
from napari_phebie.backends.compiled.cache import KINDS, is_cached
from napari_phebie.backends.compiled.optics import kernels_cover
from napari_phebie.backends.compiled.recomputing import RecomputingBackend
from napari_phebie.backends.compiled.threaded import ThreadedBackend
from napari_phebie.backends.handover import Handover
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.scan import Frames
from napari_phebie.physics.forward import ForwardModel

compiling_elsewhere = threading.Event()
"""Set while another process fills the kernels' cache."""


def sweeps_hold_the_gil() -> bool:
    """Until their kernels are compiled. Threads that sweep then only slow each other."""
    return compiling_elsewhere.is_set() and not is_cached(KINDS[0])


def local_backend(frames: Frames, model: ForwardModel, regime: Regime) -> Backend:
    """The fastest that can run `model`."""
    if regime.device != "cpu":
        return ArrayBackend(frames, model, regime, devices.open_device(regime.device))
    if not kernels_cover(model):
        return ArrayBackend(frames, model, regime)
    kind = ThreadedBackend if regime.keeps_exit_waves else RecomputingBackend
    compiled = kind(frames, model, regime)
    if not compiling_elsewhere.is_set():
        return compiled

    def is_ready(estimate: Estimate, for_exit_waves: bool) -> bool:
        needed = KINDS[for_exit_waves * (1 + estimate.is_thick)]
        return not compiling_elsewhere.is_set() or is_cached(needed)

    return Handover(ArrayBackend(frames, model, regime), compiled, is_ready)
