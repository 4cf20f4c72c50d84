"""Several solvers from one start, as in the paper's section 5.2."""

from collections.abc import Mapping, Sequence

from napari_phebie.analysis.errors import errors_from_truth
from napari_phebie.initialise.start import starting_estimate
from napari_phebie.io.tables import Row, table_kind
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Settings
from napari_phebie.model.settings.applicability import check_combination
from napari_phebie.prepare.examination import examine
from napari_phebie.run.planning import check_run, plan_run
from napari_phebie.run.reconstruction import Run

PAPER_SOLVERS = ("phebie-1", "phebie-2", "epie", "dm")
COMPARISON = table_kind("comparison", "solver,iterations,objective,step,misfit,r_factor")


def compare(
    scan: Scan,
    solvers: Sequence[str] = PAPER_SOLVERS,
    settings: Settings | None = None,
    *,
    progress: Progress = silent,
) -> dict[str, Result]:
    """Each solver's result from the same probe and object, under otherwise equal settings.

    So `auto` chooses no terms of its own here.
    """
    settings = (settings or Settings()).replace(instrument="ideal")
    for name in solvers:
        check_combination(settings.replace(solver=name))
    scan, settings, notes = plan_run(scan, settings.replace(solver="phebie-2"), progress)
    check_run(scan, settings)
    start, results = starting_estimate(examine(scan, settings), settings, progress), {}
    for done, name in enumerate(each := dict.fromkeys(solvers)):
        run = Run(scan, settings.replace(solver=name), notes, start=start)
        for state in run.states():
            share = (done + state.iterations / run.until) / len(each)
            progress(f"{name}: iteration {state.iterations}", share)
        results[name] = run.measured(run.result()) if settings.estimate_error else run.result()
    return results


def comparison_table(results: Mapping[str, Result], scan: Scan) -> list[Row]:
    """The paper's columns, and the misfit; RMS errors only where the truth is known."""
    rows: list[Row] = []
    for name, result in results.items():
        last = dict.fromkeys(result.history, float("nan")) | result.last_record
        row = {"solver": name, "iterations": result.iterations}
        row |= {key: last[key] for key in ("objective", "step", "misfit", "r_factor")}
        if scan.truth is not None:
            errors = errors_from_truth(result.estimate, scan.truth)
            row |= {"rms_object": errors.object, "rms_probe": errors.probe}
        rows.append(row | {"seconds": last["seconds"], "ending": result.ending})
    return rows
