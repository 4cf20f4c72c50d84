"""A result on one page."""

import textwrap
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from napari_phebie.io.gate import check_replaceable
from napari_phebie.model.arrays import Pair, size_of
from napari_phebie.model.geometry import format_length, round_length
from napari_phebie.model.look import Look
from napari_phebie.model.result import Result
from napari_phebie.model.settings.text import describe_changes
from napari_phebie.model.shapes import rasterise
from napari_phebie.model.timeline import Timeline
from napari_phebie.report.figures import figure_kind, write_figure
from napari_phebie.report.frames import background_picture, frame_pictures
from napari_phebie.report.methods import CITATION, describe_look
from napari_phebie.report.panels import draw_chart, profile_charts
from napari_phebie.report.pictures import (
    OF_PROBE,
    SUPPORT_COLOURS,
    Picture,
    Pictures,
    profile_of,
    veil_of,
)
from napari_phebie.report.summary import describe_geometry, describe_place
from napari_phebie.terms import timelines_of

_WIDTH_INCHES, _TITLE_INCHES, _CHART_INCHES, _LINE_INCHES = 8.27, 0.35, 1.6, 0.118
_PACKAGES = ("napari-phebie", "numpy", "scipy", "numba", "pyfftw")
_A4_INCHES = 11.69
REPORT = figure_kind(
    "report",
    lambda width, height: abs(width - _WIDTH_INCHES) < 0.005 and abs(height - _A4_INCHES) > 0.012,
)


def write_report(result: Result, pictures: Pictures, path: Path, look: Look) -> None:
    """As wide as A4, and as long as its content."""
    check_replaceable(path, REPORT, result.inputs)  # Drawing takes seconds.
    names, frames, words = list(pictures.by_name), _detector_pictures(result), _words(result, look)
    of_object = [name for name in names if name not in OF_PROBE]
    rows = [of_object[:2], of_object[2:], list(OF_PROBE)]
    rows = [row for row in rows if row]
    heights = [_height(pictures.by_name[row[0]], 3.2 if row is rows[0] else 2.2) for row in rows]
    heights += [_height(one, 1.3) for one in list(frames.values())[:1]]
    timelines = timelines_of(result)
    profiles = profile_charts(profile_of(pictures, look, result.pixel_m)) if look.profile else []
    heights += [_CHART_INCHES] * (bool(timelines) + bool(profiles))
    heights += [_CHART_INCHES, _LINE_INCHES * (words.count("\n") + 1)]
    size = (_WIDTH_INCHES, sum(heights) + _TITLE_INCHES * (len(heights) + 1))
    page = Figure(figsize=size, dpi=150, layout="constrained")
    name = result.scan_path.name if result.scan_path else "Simulated scan"
    page.suptitle(name, fontsize=13, fontweight="bold", parse_math=False)
    places = iter(page.add_gridspec(len(heights), 1, height_ratios=heights))
    for row in rows:
        for axes, name in zip(_row(next(places), len(row)), row, strict=True):
            draw_picture(axes, name, pictures.by_name[name], result.pixel_m)
            if name not in OF_PROBE and (veil := veil_of(result, pictures.by_name[name])):
                _draw_veil(axes, veil)
            if look.supports:
                _outline_support(axes, result, name, pictures.by_name[name])
    if frames:
        for axes, name in zip(_row(next(places), len(frames)), frames, strict=True):
            _draw_image(axes, name, frames[name])
    if timelines:
        for axes, timeline in zip(_row(next(places), len(timelines)), timelines, strict=True):
            _draw_timeline(axes, result, timeline)
    for axes, profile in zip(_row(next(places), 2) if profiles else (), profiles, strict=True):
        draw_chart(axes, profile)
    charts = [_history, *[_ring_correlation] * bool(result.resolution)]
    for axes, chart in zip(_row(next(places), len(charts)), charts, strict=True):
        chart(axes, result)
    text = page.add_subplot(next(places))
    text.axis("off")
    text.text(0, 1, words, va="top", fontsize=7, parse_math=False, in_layout=False)
    for axes in page.axes:
        axes.tick_params(labelsize=7, which="both")
    write_figure(page, path, REPORT, result.inputs)


def _height(picture: Picture, most_inches: float) -> float:
    height, width = picture.first_plane.shape[:2]
    return min(most_inches, max(0.8, 3.2 * height / width))


def _draw_veil(axes: Any, veil: Picture) -> None:
    assert veil.colours is not None
    look = {"clim": veil.limits, "aspect": axes.get_aspect(), "interpolation": "none"}
    axes.imshow(veil.values, cmap=ListedColormap(veil.colours), **look)


def _outline_support(axes: Any, result: Result, name: str, picture: Picture) -> None:
    field, whole = (
        ("probe_support", result.probe) if name in OF_PROBE else ("object_support", result.object)
    )
    (top, left), (height, width) = picture.corner, picture.first_plane.shape[:2]
    mask = rasterise(getattr(result.settings, field), size_of(whole))
    mask = mask[top : top + height, left : left + width]
    if mask.any() and not mask.all():
        axes.contour(mask, [0.5], colors=SUPPORT_COLOURS[field], linewidths=1)


def _row(place: Any, count: int) -> list[Any]:
    return list(place.subgridspec(1, count).subplots(squeeze=False)[0])


def _draw_image(axes: Any, title: str, picture: Picture, aspect: float = 1) -> None:
    values = picture.first_plane
    colours = picture.colormap if picture.colours is None else ListedColormap(picture.colours)
    image = axes.imshow(
        values, cmap=colours, clim=picture.limits, aspect=aspect, interpolation="none"
    )
    axes.set_title(title + (" (strongest mode)" if picture.is_stack else ""), fontsize=9)
    axes.axis("off")
    colour_bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)))
    colour_bar.set_label(picture.unit, size=7)
    colour_bar.ax.tick_params(labelsize=7)


def draw_picture(axes: Any, title: str, picture: Picture, pixel_m: Pair | None) -> None:
    """With a scale bar."""
    _draw_image(axes, title, picture, pixel_m[0] / pixel_m[1] if pixel_m else 1)
    values, pixel = picture.first_plane, pixel_m[1] if pixel_m else 1.0
    length = round_length(0.3 * values.shape[1] * pixel)
    label = format_length(length) if pixel_m else f"{length:g} px"
    look = {"pad": 0.3, "size_vertical": len(values) / 80, "fontproperties": {"size": 7}}
    bar = AnchoredSizeBar(axes.transData, length / pixel, label, "lower right", **look)
    axes.add_artist(bar)


def _detector_pictures(result: Result) -> dict[str, Picture]:
    pictures, row = {}, result.example_row
    if result.example_frame.size:
        frames, number = (
            frame_pictures(result.example_frame, result, row),
            result.frame_numbers[row],
        )
        pictures = {f"{name}, frame {number}": picture for name, picture in frames.items()}
    if result.background.size:
        pictures["Background"] = background_picture(result)
    return pictures


def _draw_timeline(axes: Any, result: Result, timeline: Timeline) -> None:
    for name, curve in timeline.curves.items():
        axes.plot(result.frame_numbers, curve, linewidth=1, label=name)
    axes.set_xlabel("Frame, in order of time", fontsize=8)
    axes.set_ylabel(timeline.label, fontsize=8)
    if len(timeline.curves) > 1:
        axes.legend(fontsize=7)


def _history(axes: Any, result: Result) -> None:
    iterations = np.arange(1, result.iterations + 1)
    for name, label in (("misfit", "Misfit"), ("r_factor", "R-factor")):
        axes.semilogy(iterations, result.history[name], label=label)
    axes.set_xlabel("Iteration", fontsize=8)
    axes.legend(fontsize=7)


def _ring_correlation(axes: Any, result: Result) -> None:
    rings = result.resolution
    assert rings is not None
    frequency, unit = rings.frequency_axis
    axes.plot(frequency, rings.correlation, label="FRC")
    axes.plot(frequency, rings.threshold, "--", label="Half-bit")
    axes.set_xlabel(f"Spatial frequency ({unit})", fontsize=8)
    axes.legend(fontsize=7)


def _words(result: Result, look: Look) -> str:
    pixel = f"; object pixel {format_length(result.pixel_m[1])}" if result.pixel_m else ""
    geometry = describe_geometry(result.geometry) or "no geometry"
    paragraphs = [
        *result.verdict,
        f"{len(result.positions)} frames; {geometry}{pixel}. {describe_place(result)}.",
        f"Solver {result.settings.solver}. {result.outcome} {' '.join(result.notes)}",
        describe_look(look),
        str(result.resolution or ""),
        f"Settings other than the defaults: {describe_changes(result.settings) or 'none'}.",
        "Versions: " + ", ".join(f"{name} {version(name)}" for name in _PACKAGES) + ".",
        f"Method: {CITATION}",
    ]
    wrapper = textwrap.TextWrapper(140, max_lines=20, subsequent_indent="    ")
    return "\n".join(map(wrapper.fill, filter(None, paragraphs)))
