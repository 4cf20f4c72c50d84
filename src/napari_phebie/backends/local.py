"""The choice among the backends that work in this process."""

from napari_phebie.backends import devices
from napari_phebie.backends.arrays import ArrayBackend
from napari_phebie.backends.base import Backend, Regime
from napari_phebie.backends.compiled.optics import kernels_cover
from napari_phebie.backends.compiled.recomputing import RecomputingBackend
from napari_phebie.backends.compiled.threaded import ThreadedBackend
from napari_phebie.model.scan import Frames
from napari_phebie.physics.forward import ForwardModel


def local_backend(frames: Frames, model: ForwardModel, regime: Regime) -> Backend:
    """The fastest that can run `model`."""
    if regime.device != "cpu":
        return ArrayBackend(frames, model, regime, devices.open_device(regime.device))
    if not kernels_cover(model):
        return ArrayBackend(frames, model, regime)
    kind = ThreadedBackend if regime.keeps_exit_waves else RecomputingBackend
    return kind(frames, model, regime)
