"""A batch: what is to be done, what can be skipped, and the summary."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

from napari_phebie.io.files import make_folder
from napari_phebie.io.results import load_result
from napari_phebie.io.tables import Row, read_table, write_table
from napari_phebie.loading.presets import with_preset
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.result import Result
from napari_phebie.model.settings import Settings
from napari_phebie.run.batch.outputs import Outputs, is_up_to_date
from napari_phebie.run.batch.queues import ClusterQueue, LocalQueue, Queue, Task
from napari_phebie.run.batch.rows import FAILED, result_row
from napari_phebie.run.checkpoints import Checkpoint

SUMMARY = "summary.csv"
_OTHER_SETTINGS = "Done earlier with other settings. Overwrite it, or use another folder."


class BatchJob:
    """Results go to one folder, beside a summary that is rewritten after every scan."""

    def __init__(self, folder: Path, settings: Settings, overwrite: bool = False) -> None:
        make_folder(folder)
        self.settings, self._overwrite = settings.with_absolute_paths(), overwrite
        self.rows: dict[Path, Row] = {}
        self.pending: set[Path] = set()
        self.summary_trouble = ""
        """Why the summary is out of date, if it is."""
        self._outputs, self._summary = Outputs(folder.resolve()), folder.resolve() / SUMMARY
        self._earlier_rows = read_table(self._summary) if self._summary.is_file() else []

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
        address = self.settings.scheduler
        queue: Queue = ClusterQueue(address) if address else LocalQueue()
        with closing(queue):
            for scans in arrivals:
                yield from self._record(self._admit(scans, queue))
                if self.pending:
                    yield from self._advance(queue, progress)
            while self.pending:
                yield from self._advance(queue, progress)

    def _advance(self, queue: Queue, progress: Progress) -> Iterator[Row]:
        for row in queue.advance(progress):
            yield from self._record([row])

    def _admit(self, scans: Sequence[Path], queue: Queue) -> list[Row]:
        """Queue what is still to do, and return rows for the rest."""
        scans = list(dict.fromkeys(path.resolve() for path in scans))
        self._outputs.assign(scans)
        skipped: list[Row] = []
        for path in scans:
            output = self._outputs.by_scan[path]
            earlier = None if self._overwrite else _earlier_result(output, path)
            settings = with_preset(path, self.settings)
            if earlier is None or _falls_short(earlier, settings):
                self.pending.add(path)
                queue.add(Task(path, output, settings, continues=earlier is not None))
            else:
                remark = {} if earlier.answers(settings) else {"message": _OTHER_SETTINGS}
                skipped.append({**result_row(path, output, earlier, "skipped"), **remark})
        return skipped

    def _record(self, rows: list[Row]) -> list[Row]:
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
        results = {row["result"] for row in self.rows.values()} - {""}
        of_others = (
            old for old in self._earlier_rows if Path(old.get("path", "")) not in self.rows
        )
        others = [old for old in of_others if old.get("result") not in results]
        try:
            write_table([*others, *self.rows.values()], self._summary)
            self.summary_trouble = ""
        except PhebieError as error:
            self.summary_trouble = f"{error} Running the batch again only writes the summary."


def _falls_short(earlier: Result, settings: Settings) -> bool:
    return earlier.ending == "unfinished" or (
        earlier.ending == "finished"
        and earlier.answers(settings)
        and earlier.iterations < settings.iterations
    )


def _earlier_result(output: Path, scan: Path) -> Result | None:
    try:
        result = load_result(output)
    except PhebieError:
        return None
    return result if is_up_to_date(result, scan) else None
