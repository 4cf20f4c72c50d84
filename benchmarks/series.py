"""Series with nothing set, against their truth.

series.py [tiles | rotation | rough | energy | large]... [SEED]

`energy` needs PHEBIE_TEST_DATA. Run `large` by itself, since it reports the peak of memory.
"""

import os
import resource
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage
from timing import hardware

from napari_phebie import (
    Scan,
    Series,
    reconstruct,
    reconstruct_series,
    save_scan,
    simulate,
    tomogram,
)
from napari_phebie.analysis.errors import rms_error, rms_errors
from napari_phebie.model.arrays import Complex, Real, centred_axes
from napari_phebie.model.progress import silent
from napari_phebie.run.precompile import precompile
from napari_phebie.series.assembly import with_stacks
from napari_phebie.series.fields import Field
from napari_phebie.series.rotation import aligned_views
from napari_phebie.series.running import in_scratch
from napari_phebie.series.series import Page
from napari_phebie.simulation.series import SimulatedSeries
from napari_phebie.simulation.settings import SeriesSimulation

_USUAL = SeriesSimulation(frame_size=64, frames=225, step_px=7, defocus_um=750)
_VIEWS = _USUAL.replace(series="rotation", phase_shift_rad=10, absorption=0.3, path="jittered")


class Rough(SimulatedSeries):
    """Every seventh view has a vortex or a pair. One is of another angle, and one is shuffled."""

    ruined = (12, 40)

    def log_transmission(self, index: int, rows: Real, columns: Real) -> Complex:
        values = super().log_transmission((index + 25 * (index == self.ruined[0])), rows, columns)
        rng = np.random.default_rng(index)
        first = rng.uniform(-15, 15, 2) @ (1j, 1)
        for at, sense in ((first, 1), (first + 9, -1))[: (index % 7 == 3) * (1 + index % 2)]:
            around = columns + 1j * rows - at
            values = values + np.log(np.tanh(abs(around) / 1.5)) + 1j * sense * np.angle(around)
        return values

    def scan(self, index: int) -> Scan:
        scan = super().scan(index)
        order = np.random.default_rng(0).permutation(len(scan))
        return replace(scan, frames=scan.frames[order]) if index == self.ruined[1] else scan


class Iron(SimulatedSeries):
    """The measured optical densities, a phase by Kramers and Kronig, and a stage that creeps."""

    def __init__(self, settings: SeriesSimulation) -> None:
        from scipy.signal import hilbert

        super().__init__(settings)
        with np.load(Path(os.environ["PHEBIE_TEST_DATA"], "spectra", "iron_l_edge.npz")) as file:
            density = -np.log(file["stack"] / file["i0"].reshape(-1, 1, 1))
            energies = file["energy_eV"]
        density -= density[:, 100:, :50].mean(axis=(1, 2), keepdims=True)  # That corner is air.
        phase = hilbert(density - density[0], 4 * len(density), axis=0)[: len(density)].imag
        which = np.linspace(0, len(energies) - 1, settings.count).astype(int)
        self.values = energies[which]
        self._logs = -density[which] / 2 - 1j * (density[0] / 2 - phase[which] / 2)
        self.wander = self.wander / 3 + np.linspace(0, 1, settings.count)[:, None] * (6, -4)

    def log_transmission(self, index: int, rows: Real, columns: Real) -> Complex:
        at = np.add(np.broadcast_arrays(rows, columns), 62)
        return ndimage.map_coordinates(self._logs[index], at, mode="mirror")


def run(made: SimulatedSeries, folder: Path) -> Series:
    for index, scan in enumerate(made):
        save_scan(scan, folder / f"scan_{index}.cxi")
    began = time.perf_counter()
    starts: dict[str, float] = {}
    series = reconstruct_series(
        folder,
        folder=folder / "results",
        progress=lambda activity, _: starts.setdefault(activity.split(",")[0], time.perf_counter()),
    )
    first, *later = np.diff(list(starts.values())[1:])[: len(series.pages)]
    print(f"{series}, in {time.perf_counter() - began:.0f} s.", *series.notes, sep="\n  ")
    print(f"  Seconds a scan: first {first:.2f}, later median {np.median(later):.2f}.")
    return series


def true_page(made: SimulatedSeries, series: Series, page: int) -> Complex:
    """On the stack's grid, up to a shift that all pages share."""
    zoom = series.pixel_m[0] / series.results[0].pixel_m[0]
    offset = (made.wander + zoom * series.shifts).mean(axis=0)
    axes = np.ogrid[: series.stack.shape[1], : series.stack.shape[2]]
    places = (zoom * (n + c) - o for n, c, o in zip(axes, series.corner_px, offset, strict=True))
    return made.log_transmission(page, *places)


def tiles(seed: int, folder: Path) -> None:
    made = SimulatedSeries(_USUAL.replace(series="tiles", wander_px=4, seed=seed))
    series = run(made, folder)
    picture = series.stack[0]
    corner = np.rint(series.corner_px - (made.wander + series.shifts).mean(axis=0))
    rows, columns = np.indices(picture.shape) + corner[:, None, None]
    error = rms_error(
        picture,
        np.exp(made.log_transmission(0, rows, columns)),
        np.pad(picture[3:-3, 3:-3] != 1, 3),
    )
    whole = simulate(_USUAL.replace(seed=seed, frames=round(_USUAL.frames * 1.75**2)))
    flawless = rms_errors(reconstruct(whole), whole).object
    print(f"  Error {error:.4f}; of one flawless scan {flawless:.4f}.")


def judge_volume(made: SimulatedSeries, series: Series) -> None:
    kept, angles = ~series.left_out, np.radians(series.values)
    off = (series.shifts + made.wander)[kept]
    gauge = np.transpose([np.ones(len(angles)), np.cos(angles), np.sin(angles)])[kept]
    across = off[:, 1] - gauge @ np.linalg.lstsq(gauge, off[:, 1])[0]
    print(f"  Shifts off by {off[:, 0].std():.3f} px down and {across.std():.3f} px across, RMS.")
    volume = tomogram(series)
    step = max(len(volume.delta) // 100, 1)
    delta = volume.delta[::step, ::step, ::step]
    axes = np.ogrid[tuple(slice(n) for n in delta.shape)]
    each = made.settings.phase_shift_rad * volume.wavelength_m / (2 * np.pi * volume.voxel_m)
    middle = np.array(delta.shape) / 2
    for _ in range(3):  # The volume is centred on its mass, and the truth must be as well.
        true = each * made.phantom.volume(
            *(step * (n - m) for n, m in zip(axes, middle, strict=True))
        )
        middle += np.subtract(*(ndimage.center_of_mass(one.clip(0) ** 2) for one in (delta, true)))
    body = abs(true / (each * made.phantom.density) - 1) < 0.01
    error = np.linalg.norm(delta - true) / np.linalg.norm(true)
    print(
        f"  Volume off by {error:.4f}; delta by {delta[body].mean() / true[body].mean() - 1:+.2%}."
    )
    print("", *volume.notes, sep="  ")


def rotation(seed: int, folder: Path) -> None:
    judge_volume(made := SimulatedSeries(_VIEWS.replace(seed=seed)), run(made, folder))


def rough(seed: int, folder: Path) -> None:
    made = Rough(_VIEWS.replace(seed=seed, off_axis_px=10))
    judge_volume(made, series := run(made, folder))
    print(f"  Left out {np.flatnonzero(series.left_out)}; ruined {made.ruined}.")


def energy(seed: int, folder: Path) -> None:
    soft = {"energy_kev": 0.7, "distance_m": 0.16, "defocus_um": 220, "step_px": 6.5}
    made = Iron(_USUAL.replace(series="energy", scans=20, seed=seed, **soft))
    series = run(made, folder)
    zoom = series.pixel_m[0] / series.results[0].pixel_m[0]
    off = series.shifts + made.wander / zoom
    print(f"  Aligned to {np.linalg.norm(off.std(axis=0)):.3f} px RMS.")
    true = -2 * np.real([true_page(made, series, page) for page in range(len(made.values))])
    found, lit = -2 * np.log(abs(series.stack)), series.stack[0] != 1
    for low, high in ((0.1, 0.3), (0.3, 1), (1, 3)):
        region = lit & (low < true.mean(axis=0)) & (true.mean(axis=0) < high)
        misses = (found - true)[:, region].mean(axis=1)
        print(f"  Optical density of {low} to {high}: off by at most {abs(misses).max():.4f}.")


def large(seed: int, folder: Path) -> None:
    """From pictures with noise and ramps, in place of 400 reconstructions."""
    made = SimulatedSeries(_VIEWS.replace(seed=seed, scans=400, step_px=26))
    size, count = (256, 512), len(made.values)
    scan = simulate(_USUAL)
    (result := reconstruct(scan)).save(folder / "any.cxi")
    for view in range(count):
        rng, (rows, columns) = np.random.default_rng([seed, view]), centred_axes(size)
        logs = made.log_transmission(
            view, rows - made.wander[view, 0], columns - made.wander[view, 1]
        )
        logs = logs + 1j * (rng.normal(0, 0.03) * rows + rng.normal(0, 0.03) * columns)
        noise = rng.normal(0, 0.007, (*size, 2)) @ (1, 1j)
        np.save(folder / f"{view}.npy", (np.exp(logs) + noise).astype(np.complex64))

    def field(view: int) -> Field:
        pixel = np.array(result.pixel_m)
        return Field(np.load(folder / f"{view}.npy"), np.ones(size, bool), np.zeros(2), pixel)

    began = time.perf_counter()
    page = Page(folder, result=str(folder / "any.cxi"), status="done")
    pages = (replace(page, index=index, value=value) for index, value in enumerate(made.values))
    series = in_scratch(Series("rotation", tuple(pages)))
    aligned = aligned_views(field, made.values, np.ones(count, bool), (), series.shifts, silent)
    series = with_stacks(series, aligned, silent)
    aligning = time.perf_counter() - began
    judge_volume(made, series)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    whole = time.perf_counter() - began
    print(f"  Aligned in {aligning:.0f} s; in all {whole:.0f} s and {peak:.1f} GB.")


def main(*words: str) -> None:
    print(f"On {hardware()}.")
    precompile().join()
    reconstruct(simulate(_USUAL.replace(frames=36)))
    seed = next((int(word) for word in words if word.isdigit()), 0)
    jobs = {job.__name__: job for job in (tiles, rotation, rough, energy, large)}
    for name in [word for word in words if not word.isdigit()] or list(jobs)[:-1]:
        with tempfile.TemporaryDirectory() as folder:
            print(f"\n{name}")
            jobs[name](seed, Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
