"""A result on one page."""

import textwrap
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from napari_phebie.io.files import writing
from napari_phebie.model.arrays import Pair
from napari_phebie.model.geometry import format_length
from napari_phebie.model.result import Result
from napari_phebie.model.settings.text import describe_changes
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
    grid = page.add_gridspec(4, 2, height_ratios=(3.4, 2.1, 1.7, 2.8))
    for index, (title, picture) in enumerate(list(pictures.by_name.items())[:4]):
        draw_picture(page.add_subplot(grid[divmod(index, 2)]), title, picture, result.pixel_m)
    _history(page.add_subplot(grid[2, 0]), result)
    _ring_correlation(page.add_subplot(grid[2, 1]), result)
    words = page.add_subplot(grid[3, :])
    words.axis("off")
    words.text(0, 1, _words(result), va="top", fontsize=7, parse_math=False, in_layout=False)
    for axes in page.axes:
        axes.tick_params(labelsize=7, which="both")
    with writing(path) as draft:
        page.savefig(draft, format=path.suffix[1:].lower())


def draw_picture(axes: Any, title: str, picture: Picture, pixel_m: Pair | None) -> None:
    values = picture.first_plane
    aspect = pixel_m[0] / pixel_m[1] if pixel_m else 1
    image = axes.imshow(
        values, cmap=picture.colormap, clim=picture.limits, aspect=aspect, interpolation="none"
    )
    axes.set_title(title + (" (strongest mode)" if picture.values.ndim == 3 else ""), fontsize=9)
    axes.axis("off")
    colour_bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)))
    colour_bar.set_label(picture.unit, size=7)
    colour_bar.ax.tick_params(labelsize=7)
    pixel = pixel_m[1] if pixel_m else 1.0
    room = 0.3 * values.shape[1] * pixel
    decade = 10 ** np.floor(np.log10(room))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= room * 1.001)
    label = format_length(length) if pixel_m else f"{length:g} px"
    look = {"pad": 0.3, "size_vertical": len(values) / 80, "fontproperties": {"size": 7}}
    bar = AnchoredSizeBar(axes.transData, length / pixel, label, "lower right", **look)
    axes.add_artist(bar)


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
    wrapper = textwrap.TextWrapper(140, max_lines=6, subsequent_indent="    ")
    return "\n".join(map(wrapper.fill, filter(None, paragraphs)))
