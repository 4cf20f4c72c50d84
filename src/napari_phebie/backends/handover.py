"""A run need not wait for the kernels. It starts on the array backend, twenty times slower."""

from collections.abc import Callable

from napari_phebie.backends.base import PROJECT, Backend, Request, Rule, Slope, Steps, Sums
from napari_phebie.model.arrays import Indices, Real
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.slopes import Slopes
from napari_phebie.physics.priors import Priors


class Handover(Backend):
    """`fast` takes over at the first pass for which it `is_ready`, and makes z again.

    That cannot be done once z has a history of its own.
    """

    def __init__(
        self, slow: Backend, fast: Backend, is_ready: Callable[[Estimate, bool], bool]
    ) -> None:
        super().__init__(slow.frames, slow.model, slow.regime)
        self._now, self._fast, self._is_ready = slow, fast, is_ready
        self._made_from: Estimate | None = None
        self._may_change = True

    def update_exit_waves(self, estimate: Estimate, rule: Rule = PROJECT) -> Sums:
        if self._may_change and self._is_ready(estimate, True):
            self._now.close()
            self._now, self._may_change = self._fast, False
            if self._made_from is not None:
                self._fast.update_exit_waves(self._made_from)
        self._made_from, self._may_change = estimate, self._may_change and rule == PROJECT
        return self._now.update_exit_waves(estimate, rule)

    def slopes(self, estimate: Estimate, request: Request) -> Slopes:
        return self._fastest(estimate).slopes(estimate, request)

    def expected(self, estimate: Estimate, which: Indices, request: Request) -> Real:
        return self._fastest(estimate).expected(estimate, which, request)

    def object_slope(self, estimate: Estimate) -> Slope:
        return self._now.object_slope(estimate)

    def sweep(self, estimate: Estimate, order: Indices, steps: Steps, priors: Priors) -> Estimate:
        return self._fastest(estimate).sweep(estimate, order, steps, priors)

    def _fastest(self, estimate: Estimate) -> Backend:
        """For work that does not depend on z."""
        backend = self._fast if self._is_ready(estimate, False) else self._now
        backend.earlier = self.earlier
        return backend

    def close(self) -> None:
        self._now.close()
        self._fast.close()
