"""A run written out as commands, or as Python, that make it again."""

import os
import shlex
import subprocess
from collections.abc import Iterator
from pathlib import Path

from napari_phebie.model.errors import PhebieError
from napari_phebie.model.result import Result
from napari_phebie.model.settings import Settings
from napari_phebie.model.settings.text import as_argument


def as_command(result: Result) -> str:
    """One line for each leg of the run, for this system's shell."""
    scan = _scan_path(result)
    output, before, lines = str(Path(f"{scan.stem}_result.cxi").absolute()), Settings(), []
    for index, settings in enumerate(_legs(result)):
        words = ["phebie", "reconstruct", str(scan), "-o", output]
        words += ["--continue-from", output] if index else []
        words += [as_argument(settings, n) for n, value in settings if value != getattr(before, n)]
        lines.append(subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words))
        before = settings
    return "\n".join(lines) + "\n"


def as_python(result: Result) -> str:
    scan = _scan_path(result)
    lines = ["from napari_phebie import Settings, load_scan, reconstruct", ""]
    for index, settings in enumerate(_legs(result)):
        lines += [
            "settings = Settings(",
            *(f"    {name}={value!r}," for name, value in settings.changed().items()),
            ")",
        ]
        if index:
            lines.append("result = reconstruct(scan, settings, start=result)")
        else:
            lines.append(f"scan = load_scan({str(scan)!r}, settings)")
            lines.append("result = reconstruct(scan, settings)")
    return "\n".join([*lines, f"result.save({scan.stem + '_result.cxi'!r})", ""])


def _scan_path(result: Result) -> Path:
    if result.scan_path is None:
        raise PhebieError("This scan has no file yet. Save it, open that file, and run again.")
    return result.scan_path


def _legs(result: Result) -> Iterator[Settings]:
    """Each with the number of iterations that it really ran."""
    done = 0
    for until, settings in (*result.earlier_legs, (result.iterations, result.asked)):
        if (until := min(until, result.iterations)) > done:
            tolerance = 0.0 if done else settings.tolerance
            yield settings.replace(iterations=until - done, tolerance=tolerance, follow=False)
            done = until
