"""Where a batch's scans are reconstructed: here, or on Dask workers."""

import time
from collections import deque
from collections.abc import Iterator
from typing import Any, Protocol

from napari_phebie.backends.scheduler import connect
from napari_phebie.io.files import legible
from napari_phebie.io.tables import Row
from napari_phebie.model.progress import Progress
from napari_phebie.model.words import counted
from napari_phebie.run.batch.summary import failure_row
from napari_phebie.run.batch.task import Task, carry_out

_POLL_S = 0.2
_KILLS_WORKERS = "Its worker died again and again. Check the workers' memory."
_NOT_RUN = (
    "Dask could not run it ({}: {:.150}). Check that the scheduler is up, and that its workers "
    "have this version of napari-phebie."
)


class Queue(Protocol):
    def add(self, task: Task) -> None: ...

    def advance(self, progress: Progress) -> Iterator[tuple[Task, Row]]:
        """Work, or wait, for a while. Yields each task that ends, with its row."""

    def close(self) -> None: ...


def queue_for(scheduler: str | None) -> Queue:
    return ClusterQueue(scheduler) if scheduler else LocalQueue()


class LocalQueue:
    def __init__(self) -> None:
        self._waiting: deque[Task] = deque()
        self._done = 0

    def add(self, task: Task) -> None:
        self._waiting.append(task)

    def advance(self, progress: Progress) -> Iterator[tuple[Task, Row]]:
        total, task = self._done + len(self._waiting), self._waiting.popleft()

        def report(activity: str, fraction: float) -> None:
            progress(f"{legible(task.scan.name)}: {activity}", (self._done + fraction) / total)

        yield task, carry_out(task, report)
        self._done += 1

    def close(self) -> None:
        self._waiting.clear()


class ClusterQueue:
    """Dask gives a lost worker's scans to another, which takes up their checkpoints.

    After a few deaths it gives up on every scan that those workers held, guilty or not.
    So each of them is tried once more with the cluster to itself.
    """

    def __init__(self, address: str) -> None:
        self._client = connect(address)
        self._waiting: deque[Task] = deque()
        self._suspects: deque[Task] = deque()
        self._under_way: dict[Any, Task] = {}
        self._alone, self._done = False, 0

    def add(self, task: Task) -> None:
        # A worker already runs one scan on each of its threads.
        settings = task.settings.replace(scheduler=None, threads=task.settings.threads or 1)
        self._waiting.append(task._replace(settings=settings))

    def advance(self, progress: Progress) -> Iterator[tuple[Task, Row]]:
        from distributed import KilledWorker

        self._submit()
        left = len(self._under_way) + len(self._waiting) + len(self._suspects)
        progress(f"{counted(left, 'scan')} with the scheduler", self._done / (self._done + left))
        time.sleep(_POLL_S)
        for future in [future for future in self._under_way if future.done()]:
            task = self._under_way.pop(future)
            try:
                row = future.result()
            except KilledWorker:
                if not self._alone:
                    self._suspects.append(task)
                    continue
                row = failure_row(task.scan, _KILLS_WORKERS)
            # Dask passes on whatever the worker or the connection raised.
            except Exception as error:  # noqa: BLE001
                row = failure_row(task.scan, _NOT_RUN.format(type(error).__name__, str(error)))
            self._done += 1
            yield task, row

    def close(self) -> None:
        self._client.close()

    def _submit(self) -> None:
        if self._under_way and (self._alone or self._suspects):
            return
        self._alone = bool(self._suspects)
        source = self._suspects or self._waiting
        for _ in range(1 if self._alone else len(source)):
            task = source.popleft()
            self._under_way[self._client.submit(carry_out, task, pure=False)] = task
