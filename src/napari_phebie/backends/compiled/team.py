"""Threads that share out numbered jobs."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress


class Team:
    """The calling thread is member 0."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._pool = ThreadPoolExecutor(size, thread_name_prefix="phebie-pass")

    def run(self, job: Callable[[int, int], None], count: int) -> None:
        """Call `job(member, number)` for each number below `count`.

        A member does its own run of numbers first, since their data is in its cache from last
        time. Then it takes from the ends of the others' runs.
        """
        members = min(self.size, count)
        runs = [
            deque(range(count * m // members, count * (m + 1) // members)) for m in range(members)
        ]

        def work(member: int) -> None:
            for take in (runs[member].popleft, *(run.pop for run in runs)):
                for number in _until_empty(take):
                    job(member, number)

        futures = [self._pool.submit(work, member) for member in range(1, members)]
        try:
            work(0)
        finally:
            for run in runs:
                run.clear()
            wait(futures)
        for future in futures:
            future.result()

    def close(self) -> None:
        self._pool.shutdown()


def _until_empty(take: Callable[[], int]) -> Iterator[int]:
    with suppress(IndexError):
        while True:
            yield take()
