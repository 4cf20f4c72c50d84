"""The runs made or opened so far, with snapshots of each under one memory cap."""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from psygnal import Signal

from napari_phebie.model.estimate import Estimate
from napari_phebie.model.result import Result
from napari_phebie.report.two_runs import differences
from napari_phebie.run.unsaved import Copy

SNAPSHOT_BYTES = 200_000_000
_MOST_SNAPSHOTS_A_RUN = 64


class Snapshots:
    """Estimates along one run, thinned as they accumulate."""

    def __init__(self) -> None:
        self.by_iteration: dict[int, Estimate] = {}
        self._stride = 1

    @property
    def nbytes(self) -> int:
        return sum(one.nbytes for one in self.by_iteration.values())

    def offer(self, iteration: int, estimate: Estimate) -> None:
        """Called by the solver's thread, which swaps the dictionary so that readers are safe."""
        if iteration % self._stride:
            return
        self.by_iteration = self.by_iteration | {iteration: estimate}
        while len(self.by_iteration) > _MOST_SNAPSHOTS_A_RUN or self.nbytes > SNAPSHOT_BYTES / 2:
            self._stride *= 2
            thinned = list(self.by_iteration.items())[::2]
            self.by_iteration = dict(thinned[: len(self.by_iteration) - 1])


@dataclass(eq=False)
class KeptRun:
    name: str
    result: Result
    snapshots: Snapshots = field(default_factory=Snapshots)
    saved_as: Path | None = None
    overlaid: bool = False
    changes: str = ""
    """Of the settings, since the last run of its scan."""
    copy: Copy | None = None
    """For recovery, until it is saved."""
    ended: datetime = field(default_factory=lambda: datetime.now().astimezone())

    @property
    def description(self) -> str:
        result, last = self.result, self.result.last_record
        scan = result.scan_path.name if result.scan_path else "Simulated"
        fit = f"misfit {last['misfit']:.3g} in {last['seconds']:.0f} s" if last else "no fit"
        lines = [scan, f"{result.settings.solver}, {fit}, at {self.ended:%H:%M}"]
        if result.error is not None:
            resolution = (
                f", resolution {result.resolution.half_period}" if result.resolution else ""
            )
            lines.append(f"{result.grade}, error {result.error:.2g}{resolution}")
        return "\n".join([*lines, *filter(None, [self.changes])])

    def mark_saved(self, path: Path) -> None:
        self.saved_as = path
        if self.copy:
            self.copy.discard()


class RunList:
    changed = Signal()

    def __init__(self) -> None:
        self.entries: list[KeptRun] = []
        self.selected: KeptRun | None = None
        self._made = 0

    def keep(
        self,
        result: Result,
        snapshots: Snapshots | None = None,
        name: str = "",
        copy: Copy | None = None,
    ) -> KeptRun:
        self._made += 1
        name = name or f"Run {self._made}"
        entry = KeptRun(name, result, snapshots or Snapshots(), copy=copy)
        earlier = [one.result for one in self.entries if one.result.scan_path == result.scan_path]
        entry.changes = "; ".join(differences(earlier[-1].asked, result.asked) if earlier else ())
        self.entries.append(entry)
        # Half of the cap is left for the next run. Results themselves are never dropped.
        for old in self.entries:
            if sum(one.snapshots.nbytes for one in self.entries) > SNAPSHOT_BYTES / 2:
                old.snapshots = Snapshots()
        self.select(entry)
        return entry

    def select(self, entry: KeptRun | None) -> None:
        self.selected = entry
        self.changed.emit()

    def delete(self, entry: KeptRun) -> None:
        self.entries.remove(entry)
        self.select(None if entry is self.selected else self.selected)
