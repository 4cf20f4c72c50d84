"""A result on one page."""

import textwrap
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from napari_phebie.analysis.drift import drift_curves
from napari_phebie.io.files import writing
from napari_phebie.model.arrays import Pair
from napari_phebie.model.geometry import format_length
from napari_phebie.model.result import Result
from napari_phebie.model.settings.text import describe_changes
from napari_phebie.report.frames import background_picture, frame_pictures
from napari_phebie.report.pictures import Picture, Pictures
from napari_phebie.report.summary import describe_geometry

CITATION = (
    "R. Hesse, D. R. Luke, S. Sabach and M. K. Tam, Proximal heterogeneous block "
    "implicit-explicit method and application to blind ptychographic diffraction imaging, SIAM "
    "J. Imaging Sciences 8(1):426-457, 2015."
)
_A4_INCHES = (8.27, 11.69)
_PACKAGES = ("napari-phebie", "numpy", "scipy", "numba", "pyfftw")


def write_report(result: Result, pictures: Pictures, path: Path) -> None:
    page = Figure(figsize=_A4_INCHES, dpi=150, layout="constrained")
    name = result.scan_path.name if result.scan_path else "Simulated scan"
    page.suptitle(name, fontsize=13, fontweight="bold", parse_math=False)
    grid = page.add_gridspec(5, 1, height_ratios=(3.2, 1.9, 1.4, 1.5, 2.9))
    four = list(pictures.by_name.items())[:4]
    for row, pair in enumerate((four[:2], four[2:])):
        for axes, (title, picture) in zip(_row(grid[row], 2), pair, strict=True):
            draw_picture(axes, title, picture, result.pixel_m)
    _detector(grid[2], result)
    charts = [_history, *([_drift] if len(result.probe_variations) else []), _ring_correlation]
    for axes, chart in zip(_row(grid[3], len(charts)), charts, strict=True):
        chart(axes, result)
    words = page.add_subplot(grid[4])
    words.axis("off")
    words.text(0, 1, _words(result), va="top", fontsize=7, parse_math=False, in_layout=False)
    for axes in page.axes:
        axes.tick_params(labelsize=7, which="both")
    with writing(path) as draft:
        page.savefig(draft, format=path.suffix[1:].lower())


def _row(place: Any, count: int) -> list[Any]:
    return list(place.subgridspec(1, count).subplots(squeeze=False)[0])


def _draw_image(axes: Any, title: str, picture: Picture, aspect: float = 1) -> None:
    values = picture.first_plane
    image = axes.imshow(
        values, cmap=picture.colormap, clim=picture.limits, aspect=aspect, interpolation="none"
    )
    axes.set_title(title + (" (strongest mode)" if picture.values.ndim == 3 else ""), fontsize=9)
    axes.axis("off")
    colour_bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)))
    colour_bar.set_label(picture.unit, size=7)
    colour_bar.ax.tick_params(labelsize=7)


def draw_picture(axes: Any, title: str, picture: Picture, pixel_m: Pair | None) -> None:
    """With a scale bar."""
    _draw_image(axes, title, picture, pixel_m[0] / pixel_m[1] if pixel_m else 1)
    values, pixel = picture.first_plane, pixel_m[1] if pixel_m else 1.0
    room = 0.3 * values.shape[1] * pixel
    decade = 10 ** np.floor(np.log10(room))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= room * 1.001)
    label = format_length(length) if pixel_m else f"{length:g} px"
    look = {"pad": 0.3, "size_vertical": len(values) / 80, "fontproperties": {"size": 7}}
    bar = AnchoredSizeBar(axes.transData, length / pixel, label, "lower right", **look)
    axes.add_artist(bar)


def _detector(place: Any, result: Result) -> None:
    pictures, row = {}, result.example_row
    if result.example_frame.size:
        frames, number = (
            frame_pictures(result.example_frame, result, row),
            result.frame_numbers[row],
        )
        pictures = {f"{name}, frame {number}": picture for name, picture in frames.items()}
    if result.background.size:
        pictures["Background"] = background_picture(result)
    if pictures:
        for axes, (title, picture) in zip(
            _row(place, len(pictures)), pictures.items(), strict=True
        ):
            _draw_image(axes, title, picture)


def _drift(axes: Any, result: Result) -> None:
    axes.plot(result.frame_numbers, 100 * drift_curves(result)[:, :3], linewidth=1)
    axes.set_xlabel("Frame", fontsize=8)
    axes.set_ylabel("Probe change (%)", fontsize=8)


def _history(axes: Any, result: Result) -> None:
    iterations = np.arange(1, result.iterations + 1)
    for name, label in (("misfit", "Misfit"), ("r_factor", "R-factor")):
        axes.semilogy(iterations, result.history[name], label=label)
    axes.set_xlabel("Iteration", fontsize=8)
    axes.legend(fontsize=7)


def _ring_correlation(axes: Any, result: Result) -> None:
    if (rings := result.resolution) is None:
        axes.axis("off")
        axes.text(0.5, 0.5, "Resolution not measured", ha="center", color="gray", fontsize=8)
        return
    frequency, unit = rings.frequency_axis
    axes.plot(frequency, rings.correlation, label="FRC")
    axes.plot(frequency, rings.threshold, "--", label="Half-bit")
    axes.set_xlabel(f"Spatial frequency ({unit})", fontsize=8)
    axes.legend(fontsize=7)


def _words(result: Result) -> str:
    pixel = f"; object pixel {format_length(result.pixel_m[1])}" if result.pixel_m else ""
    geometry = describe_geometry(result.geometry) or "no geometry"
    paragraphs = [
        f"{len(result.positions)} frames; {geometry}{pixel}.",
        f"Solver {result.settings.solver}. {result.outcome} {' '.join(result.notes)}",
        " ".join(result.verdict),
        str(result.resolution or ""),
        f"Settings other than the defaults: {describe_changes(result.settings) or 'none'}.",
        "Versions: " + ", ".join(f"{name} {version(name)}" for name in _PACKAGES) + ".",
        f"Method: {CITATION}",
    ]
    wrapper = textwrap.TextWrapper(140, max_lines=9, subsequent_indent="    ")
    return "\n".join(map(wrapper.fill, filter(None, paragraphs)))
