"""Progress and interruption at a terminal."""

import re
import signal
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from napari_phebie.model.progress import Progress
from napari_phebie.model.settings.text import cell_text


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """One line on standard error, if that is a terminal."""
    console = Console(stderr=True)
    label = bars.TextColumn("{task.description}", markup=False)
    columns = (label, bars.BarColumn(), bars.TimeElapsedColumn())
    hidden = not console.is_terminal
    with bars.Progress(*columns, console=console, transient=True, disable=hidden) as bar:
        task = bar.add_task("", total=1)
        yield lambda activity, fraction: bar.update(task, description=activity, completed=fraction)


@contextmanager
def deferred_interrupt(has_work_to_save: Callable[[], bool]) -> Iterator[threading.Event]:
    """Ctrl-C, or a scheduler's SIGTERM, only sets the event. A second one acts at once."""
    asked = threading.Event()

    def note(_number: int, _frame: object) -> None:
        if asked.is_set() or not has_work_to_save():
            raise KeyboardInterrupt
        asked.set()

    previous = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield asked
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def print_if_new(warning: str, said: list[str]) -> None:
    """Its figures change all the time, and do not make it a new one."""
    if (gist := re.sub(r"\d", "", warning)) != said[-1]:
        said.append(gist)
        if warning:
            print(warning, flush=True)


def print_table(rows: Sequence[Mapping[str, object]]) -> None:
    """In plain columns, so that nothing in a cell is taken for markup or cut to fit."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [names, *([cell_text(row.get(name, "")) for name in names] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
