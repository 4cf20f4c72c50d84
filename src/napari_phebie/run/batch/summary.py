"""A batch's summary, which it shares with earlier batches and with any that run beside it."""

from collections.abc import Iterable
from itertools import count
from pathlib import Path

from napari_phebie.io.claims import claim
from napari_phebie.io.files import legible
from napari_phebie.io.tables import Row, read_table, table_kind, write_table
from napari_phebie.model.result import Result

FAILED = "failed"
_SUMMARY = table_kind(
    "summary", "scan,status,iterations,misfit,r_factor,seconds,result,message,path"
)


def result_row(path: Path, output: Path, result: Result, status: str) -> Row:
    last = {name: result.last_record.get(name, "") for name in ("misfit", "r_factor", "seconds")}
    return {
        "scan": legible(path.name),
        "status": FAILED if result.ending == "diverged" else status,
        "iterations": result.iterations,
        **last,
        "result": output.name,
        "message": " ".join(str(one) for one in result.findings if one.casts_doubt),
        "path": str(path),
        "grade": result.grade or "unreliable" * result.doubtful,
    }


def failure_row(path: Path, message: str) -> Row:
    blank = dict.fromkeys(("iterations", "misfit", "r_factor", "seconds", "result"), "")
    names = {"scan": legible(path.name), "status": FAILED}
    return {**names, **blank, "message": legible(message), "path": str(path), "grade": ""}


def summary_in(folder: Path) -> Path:
    """summary.csv, or a numbered name if the user has a table of their own under that one."""
    places = (folder / f"summary{f'_{n}' * (n > 1)}.csv" for n in count(1))
    return next(p for p in places if not (p.is_file() and p.stat().st_size) or _SUMMARY.includes(p))


def update_summary(path: Path, rows: Iterable[Row]) -> None:
    """Other scans' rows stay, and so do columns that the user has added."""
    with claim(path):
        earlier = read_table(path) if _SUMMARY.includes(path) else []
        by_scan = {old["path"]: old for old in earlier}
        own = {(key := legible(row["path"])): {**by_scan.get(key, {}), **row} for row in rows}
        results = {legible(row["result"]) for row in own.values()} - {""}
        others = [old for old in earlier if old["path"] not in own and old["result"] not in results]
        write_table([*others, *own.values()], path, _SUMMARY)
