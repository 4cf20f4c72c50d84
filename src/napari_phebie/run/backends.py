"""The backend that a run's settings and memory call for."""

from dataclasses import replace

from napari_phebie.backends.base import Backend, Regime
from napari_phebie.backends.local import local_backend
from napari_phebie.backends.memory import MemoryPlan
from napari_phebie.machine.resources import thread_count
from napari_phebie.model.readout import Examined
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Settings
from napari_phebie.terms import forward_model


def open_backend(
    examined: Examined, scan: Scan, settings: Settings, modes: int, plan: MemoryPlan
) -> Backend:
    """For `examined.measured`, which was taken at the positions of `scan`."""
    measured, variance = examined.measured, examined.readout.read_variance
    model = forward_model(scan.geometry, scan.frame_size, settings, variance)
    if settings.scheduler:
        from napari_phebie.backends.cluster import ClusterBackend

        return ClusterBackend(replace(scan, frames=measured), model, settings, modes)
    keeps = plan.keeps_exit_waves
    if settings.device != "cpu":  # It keeps them anyway if it has room.
        keeps = settings.needs_stored_exit_waves
    refines = bool(settings.refine_positions)
    return local_backend(
        measured, model, Regime(thread_count(settings), refines, keeps, settings.device)
    )
