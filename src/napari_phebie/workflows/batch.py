"""One set of settings applied to a series of scans."""

import hashlib
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

from napari_phebie.io.files import make_folder
from napari_phebie.io.results import is_result, read_result
from napari_phebie.io.tables import Row, read_table, write_table
from napari_phebie.model.errors import CancelledError, PhebieError
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.reconstruction import WARNING, Reconstruction
from napari_phebie.model.settings import Settings
from napari_phebie.workflows.checkpoints import Checkpoint
from napari_phebie.workflows.loading import load_scan
from napari_phebie.workflows.run import Run
from napari_phebie.workflows.unattended import run_to_file

SUMMARY = "summary.csv"
FAILED = "failed"
_POLL_S = 0.2


class Batch:
    """Results go to one folder, beside a summary that is rewritten after every scan."""

    def __init__(self, folder: Path, settings: Settings, overwrite: bool = False) -> None:
        make_folder(folder)
        self.folder, self.settings, self._overwrite = (
            folder.absolute(),
            settings.with_absolute_paths(),
            overwrite,
        )
        self.rows: dict[Path, Row] = {}
        self._outputs: dict[Path, Path] = {}
        self._earlier_rows = (
            read_table(self.folder / SUMMARY) if (self.folder / SUMMARY).exists() else []
        )

    @property
    def failures(self) -> int:
        return sum(row["status"] == FAILED for row in self.rows.values())

    @property
    def results(self) -> list[Path]:
        return [self._outputs[path] for path, row in self.rows.items() if row["status"] != FAILED]

    def process(self, scans: Sequence[Path], progress: Progress = silent) -> Iterator[Row]:
        """Yields a row as each scan ends. A broken scan gets a row, and the rest go on."""
        scans = list(dict.fromkeys(path.resolve() for path in scans))
        stems = Counter(path.stem for path in scans)
        for path in scans:
            self._outputs[path] = self._outputs.get(path) or self._output_for(
                path, stems[path.stem] > 1
            )
        skipped = {path: row for path in scans if (row := self._already_done(path))}
        due = [path for path in scans if path not in skipped]
        work = self._on_cluster if self.settings.scheduler and due else self._here
        for outcomes in (iter(skipped.items()), work(due, progress)):
            for path, row in outcomes:
                self.rows[path] = row
                self.rows = {
                    known: self.rows[known] for known in self._outputs if known in self.rows
                }
                others = [
                    old for old in self._earlier_rows if Path(old.get("path", "")) not in self.rows
                ]
                write_table([*others, *self.rows.values()], self.folder / SUMMARY)
                yield row

    def _output_for(self, path: Path, has_namesake: bool) -> Path:
        """Never a file that belongs to another scan."""
        stem = f"{path.parent.name}_{path.stem}" if has_namesake else path.stem
        output = self.folder / f"{stem}_result.cxi"
        earlier = _readable(output)
        if output in self._outputs.values() or (
            output.exists()
            and not (earlier and earlier.scan_path and earlier.scan_path.resolve() == path)
        ):
            return self.folder / f"{stem}_{hashlib.sha256(bytes(path)).hexdigest()[:6]}_result.cxi"
        return output

    def _already_done(self, path: Path) -> Row | None:
        output = self._outputs[path]
        earlier = None if self._overwrite else _readable(output)
        if earlier is None or earlier.ending == "unfinished":
            return None
        if any(
            source.exists() and source.stat().st_mtime > output.stat().st_mtime
            for source in earlier.scan_sources
        ):
            return None
        row = _row(path, output, earlier, "skipped")
        if not earlier.answers(self.settings):
            return {
                **row,
                "message": "Done earlier with other settings. Overwrite it, or use another folder.",
            }
        return row

    def _here(self, scans: list[Path], progress: Progress) -> Iterator[tuple[Path, Row]]:
        for done, path in enumerate(scans):

            def report(
                activity: str, fraction: float, done: int = done, name: str = path.name
            ) -> None:
                progress(f"{name}: {activity}", (done + fraction) / len(scans))

            yield path, reconstruct_one(path, self._outputs[path], self.settings, report)

    def _on_cluster(self, scans: list[Path], progress: Progress) -> Iterator[tuple[Path, Row]]:
        """Dask gives a lost worker's scan to another, which takes up its checkpoint."""
        from napari_phebie.workflows.cluster import connect

        # A worker already runs one scan on each of its threads.
        settings = self.settings.replace(scheduler=None, threads=self.settings.threads or 1)
        with closing(connect(self.settings.scheduler or "")) as client:
            pending = {
                path: client.submit(
                    reconstruct_one, path, self._outputs[path], settings, pure=False
                )
                for path in scans
            }
            while pending:
                progress(f"{len(pending)} scans with the scheduler", 1 - len(pending) / len(scans))
                time.sleep(_POLL_S)
                for path in [path for path, future in pending.items() if future.done()]:
                    future = pending.pop(path)
                    lost = future.status != "finished"
                    yield (
                        path,
                        _failure(
                            path,
                            "Its worker died or was cut off, again and again. Check its memory.",
                        )
                        if lost
                        else future.result(),
                    )


def reconstruct_one(
    path: Path, output: Path, settings: Settings, progress: Progress = silent
) -> Row:
    try:
        scan = load_scan(path, settings, progress=progress)
        saved = Checkpoint.beside(output).load()
        result = run_to_file(
            (saved and Run.resuming(scan, saved)) or Run(scan, settings), output, progress
        )
    except CancelledError:
        raise
    except PhebieError as error:
        return _failure(path, str(error))
    except Exception as error:  # noqa: BLE001  (One scan must not end a night's batch.)
        return _failure(path, f"Unexpected {type(error).__name__}: {error}")
    return _row(path, output, result, "done")


def _readable(output: Path) -> Reconstruction | None:
    try:
        return read_result(output) if is_result(output) else None
    except PhebieError:
        return None


def _row(path: Path, output: Path, result: Reconstruction, status: str) -> Row:
    last = {
        name: float(result.history[name][-1]) if result.iterations else ""
        for name in ("misfit", "r_factor", "seconds")
    }
    message = " ".join(line for line in result.verdict if line.startswith(WARNING))
    return {
        "scan": path.name,
        "status": FAILED if result.ending == "diverged" else status,
        "iterations": result.iterations,
        **last,
        "result": output.name,
        "message": message,
        "path": str(path),
    }


def _failure(path: Path, message: str) -> Row:
    blank = dict.fromkeys(("iterations", "misfit", "r_factor", "seconds", "result"), "")
    return {"scan": path.name, "status": FAILED, **blank, "message": message, "path": str(path)}
