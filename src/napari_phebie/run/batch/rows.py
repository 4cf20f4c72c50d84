"""The rows of a batch's summary."""

from pathlib import Path

from napari_phebie.io.tables import Row
from napari_phebie.model.result import Result

FAILED = "failed"


def result_row(path: Path, output: Path, result: Result, status: str) -> Row:
    last = {name: result.last_record.get(name, "") for name in ("misfit", "r_factor", "seconds")}
    return {
        "scan": path.name,
        "status": FAILED if result.ending == "diverged" else status,
        "iterations": result.iterations,
        **last,
        "result": output.name,
        "message": " ".join(str(one) for one in result.findings if one.casts_doubt),
        "path": str(path),
    }


def failure_row(path: Path, message: str) -> Row:
    blank = dict.fromkeys(("iterations", "misfit", "r_factor", "seconds", "result"), "")
    return {"scan": path.name, "status": FAILED, **blank, "message": message, "path": str(path)}
