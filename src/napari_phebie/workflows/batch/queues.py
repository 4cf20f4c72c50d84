"""Where a batch's scans are reconstructed: here, or on Dask workers."""

import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from napari_phebie.io.tables import Row
from napari_phebie.model.errors import CancelledError, PhebieError
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.settings import Settings
from napari_phebie.workflows.batch.rows import failure_row, result_row
from napari_phebie.workflows.checkpoints import Checkpoint
from napari_phebie.workflows.loading import load_scan_to_run
from napari_phebie.workflows.run import Run
from napari_phebie.workflows.scheduler import connect
from napari_phebie.workflows.unattended import run_to_file

_POLL_S = 0.2


class Task(NamedTuple):
    scan: Path
    output: Path
    settings: Settings
    continues: bool
    """Whether `output` holds the first iterations already."""


def carry_out(task: Task, progress: Progress = silent) -> Row:
    try:
        scan = load_scan_to_run(task.scan, task.settings, progress)
        checkpoint = Checkpoint.beside(task.output)
        if (run := checkpoint.resume(scan)) is None:
            checkpoint.set_aside()
            run = Checkpoint(task.output).resume(scan) if task.continues else None
        result, _ = run_to_file(run or Run(scan, task.settings), task.output, progress)
    except CancelledError:
        raise
    except PhebieError as error:
        return failure_row(task.scan, str(error))
    except Exception as error:  # noqa: BLE001  (One scan must not end a night's batch.)
        return failure_row(task.scan, f"Unexpected {type(error).__name__}: {error}")
    return result_row(task.scan, task.output, result, "done")


class Queue(Protocol):
    def add(self, task: Task) -> None: ...

    def advance(self, progress: Progress) -> Iterator[Row]:
        """Work, or wait, for a while. Yields a row for each scan that ends."""

    def close(self) -> None: ...


class LocalQueue:
    def __init__(self) -> None:
        self._waiting: deque[Task] = deque()
        self._done = 0

    def add(self, task: Task) -> None:
        self._waiting.append(task)

    def advance(self, progress: Progress) -> Iterator[Row]:
        total, task = self._done + len(self._waiting), self._waiting.popleft()

        def report(activity: str, fraction: float) -> None:
            progress(f"{task.scan.name}: {activity}", (self._done + fraction) / total)

        yield carry_out(task, report)
        self._done += 1

    def close(self) -> None:
        self._waiting.clear()


class ClusterQueue:
    """Dask gives a lost worker's scan to another, which takes up its checkpoint."""

    def __init__(self, address: str) -> None:
        self._client = connect(address)
        self._futures: dict[Path, Any] = {}
        self._done = 0

    def add(self, task: Task) -> None:
        # A worker already runs one scan on each of its threads.
        settings = task.settings.replace(scheduler=None, threads=task.settings.threads or 1)
        self._futures[task.scan] = self._client.submit(
            carry_out, task._replace(settings=settings), pure=False
        )

    def advance(self, progress: Progress) -> Iterator[Row]:
        waiting = len(self._futures)
        progress(f"{waiting} scans with the scheduler", self._done / (self._done + waiting))
        time.sleep(_POLL_S)
        for path in [path for path, future in self._futures.items() if future.done()]:
            self._done += 1
            yield _row_from(self._futures.pop(path), path)

    def close(self) -> None:
        self._client.close()


def _row_from(future: Any, path: Path) -> Row:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return failure_row(path, "Its worker died again and again. Check the workers' memory.")
    # Dask passes on whatever the worker or the connection raised.
    except Exception as error:  # noqa: BLE001
        return failure_row(
            path,
            f"Dask could not run it ({type(error).__name__}: {str(error)[:150]}). Check that the "
            "scheduler is up, and that its workers have this version of napari-phebie.",
        )
