"""A batch: what is to be done, what can be skipped, and the summary."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

from napari_phebie.io.gate import make_folder
from napari_phebie.io.stamps import stamp_of
from napari_phebie.io.tables import Row
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.settings import Settings
from napari_phebie.run.batch.outputs import Outputs
from napari_phebie.run.batch.queues import Queue, queue_for
from napari_phebie.run.batch.summary import FAILED, summary_in, update_summary
from napari_phebie.run.batch.task import Task, guarded
from napari_phebie.run.checkpoints import Checkpoint


class BatchJob:
    """Results go to one folder, beside a summary that is rewritten after every scan."""

    def __init__(self, folder: Path, settings: Settings, overwrite: bool = False) -> None:
        make_folder(folder)
        self.settings, self._overwrite = settings.with_absolute_paths(), overwrite
        self.rows: dict[Path, Row] = {}
        self.pending: set[Path] = set()
        self.summary_trouble = ""
        """Why the summary is out of date, if it is."""
        self._outputs, self.summary = Outputs(folder.resolve()), summary_in(folder.resolve())

    @property
    def failures(self) -> int:
        return sum(map(self.has_failed, self.rows))

    @property
    def results(self) -> list[Path]:
        return [self._outputs.by_scan[path] for path in self.rows if not self.has_failed(path)]

    def has_failed(self, scan: Path) -> bool:
        return scan in self.rows and self.rows[scan]["status"] == FAILED

    def wrote(self, path: Path) -> bool:
        return Checkpoint.is_named(path) or path in self._outputs.taken

    def process(self, scans: Sequence[Path], progress: Progress = silent) -> Iterator[Row]:
        """Yields a row as each scan ends. A broken scan gets a row, and the rest go on."""
        return self.serve([scans], progress)

    def serve(self, arrivals: Iterable[Sequence[Path]], progress: Progress) -> Iterator[Row]:
        """The same, for scans that keep arriving while others are under way."""
        with closing(queue_for(self.settings.scheduler)) as queue:
            for scans in arrivals:
                yield from self._record(self._admit(scans, queue))
                if self.pending:
                    yield from self._advance(queue, progress)
            while self.pending:
                yield from self._advance(queue, progress)

    def _advance(self, queue: Queue, progress: Progress) -> Iterator[Row]:
        for _, row in queue.advance(progress):
            yield from self._record([row])

    def _admit(self, scans: Sequence[Path], queue: Queue) -> list[Row]:
        """Queue what is still to do, and return rows for the rest."""
        scans = list(dict.fromkeys(Path(os.path.realpath(path)) for path in scans))
        self._outputs.assign(scans)
        rows = (guarded(path, partial(self._admit_one, path, queue)) for path in scans)
        return list(filter(None, rows))

    def _admit_one(self, path: Path, queue: Queue) -> Row | None:
        output = self._outputs.by_scan[path]
        found = stamp_of(output) if self._outputs.is_of(output, path) else None
        task = Task(path, output, self.settings, self._overwrite, found)
        if row := task.row_if_done(task.earlier_result() if found else None):
            return row
        self.pending.add(path)
        queue.add(task)
        return None

    def _record(self, rows: list[Row]) -> list[Row]:
        for row in (row for row in rows if row["result"]):
            self._outputs.give(Path(row["path"]), self.summary.with_name(row["result"]))
        if rows:
            known = self.rows | {Path(row["path"]): row for row in rows}
            # A new dictionary in the scans' order, since the window reads it from another thread.
            self.rows = {path: known[path] for path in self._outputs.by_scan if path in known}
            self.pending -= {Path(row["path"]) for row in rows}
        if rows or self.summary_trouble:
            self._write_summary()
        return rows

    def _write_summary(self) -> None:
        """It may be open in a spreadsheet, which must not end the batch."""
        try:
            update_summary(self.summary, self.rows.values())
            self.summary_trouble = ""
        except PhebieError as error:
            self.summary_trouble = f"{error} Running the batch again only writes the summary."
