"""A run need not wait for the kernels. It starts on the array backend, twenty times slower."""

from collections.abc import Callable

from napari_phebie.backends.base import PROJECT, Backend, Rule, Slope, Steps, Sums
from napari_phebie.model.arrays import Indices
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.priors import Priors


class Handover(Backend):
    """`fast` takes over at the first pass for which it `is_ready`, and makes z again.

    That cannot be done once z has a history of its own.
    """

    def __init__(self, slow: Backend, fast: Backend, is_ready: Callable[[Estimate], bool]) -> None:
        super().__init__(slow.frames, slow.model, slow.regime)
        self._now, self._fast, self._is_ready = slow, fast, is_ready
        self._made_from: Estimate | None = None
        self._may_change = True

    def update_exit_waves(self, estimate: Estimate, rule: Rule = PROJECT) -> Sums:
        if self._may_change and self._is_ready(estimate):
            self._now.close()
            self._now, self._may_change = self._fast, False
            if self._made_from is not None:
                self._fast.update_exit_waves(self._made_from)
        self._made_from, self._may_change = estimate, self._may_change and rule == PROJECT
        return self._now.update_exit_waves(estimate, rule)

    def object_slope(self, estimate: Estimate) -> Slope:
        return self._now.object_slope(estimate)

    def sweep(self, estimate: Estimate, order: Indices, steps: Steps, priors: Priors) -> Estimate:
        backend = self._fast if self._is_ready(estimate) else self._now
        return backend.sweep(estimate, order, steps, priors)

    def close(self) -> None:
        self._now.close()
        self._fast.close()
