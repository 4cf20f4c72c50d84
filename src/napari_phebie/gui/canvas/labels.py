"""Titles and colour bars for the pictures of a view, all in one Points layer."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Points
from napari.utils.colormaps import ensure_colormap

from napari_phebie.gui.canvas.canvas import LABELS
from napari_phebie.gui.canvas.view import View
from napari_phebie.report.pictures import Picture

_SWATCHES = 40


class Panel(NamedTuple):
    """A picture's place, in pixels of its view."""

    name: str
    picture: Picture
    corner: Any
    size: Any
    title: str = ""


def draw_labels(
    view: View, panels: list[Panel], span: float, captions: Sequence[tuple[Any, str]] = ()
) -> None:
    """A title above each panel, and a colour bar to its right. `span` is a typical panel's side."""
    thickness = span / 36
    texts = [text for _, text in captions]
    places: list[Any] = [(top - 0.7 * thickness, left) for (top, left), _ in captions]
    swatches, colours = [], []
    for name, picture, (top, left), (height, width), title in panels:
        layer = view.layers[name]
        low, high = picture.limits if layer.rgb else layer.contrast_limits
        length, beside = min(height, span), left + width + 1.2 * thickness
        texts += [title or name, f"{high:.3g}", picture.unit, f"{low:.3g}"]
        places.append((top - 0.7 * thickness, left))
        label_rows = np.linspace(top + 2.4 * thickness, top + length, 3)
        places += [(row, beside + 1.2 * thickness) for row in label_rows]
        swatch_rows = top + np.linspace(thickness / 2, length - thickness / 2, _SWATCHES)
        swatches += [(row, beside) for row in swatch_rows]
        colormap = ensure_colormap(picture.colormap) if layer.rgb else layer.colormap
        gamma = 1 if layer.rgb else layer.gamma
        colours.append(colormap.map(np.linspace(1, 0, _SWATCHES) ** gamma))
    # Text takes no room in napari's extents, so two blank points reserve it.
    places += [np.min(places, axis=0) - (3 * thickness, 0), np.max(places, axis=0) + 6 * thickness]
    points = np.array([*places, *swatches])
    faces = np.concatenate([np.zeros((len(places), 4)), *colours])
    strings = texts + [""] * (len(points) - len(texts))

    labels = view.layers.get(LABELS)
    if labels is not None and not np.array_equal(labels.data, points):
        view.drop(LABELS)
    if LABELS not in view.layers:
        text = {"string": strings, "size": 9, "color": view.canvas.ink, "anchor": "upper_left"}
        look = {"symbol": "square", "face_color": faces, "border_width": 0, "antialiasing": 0}
        labels = Points(points, text=text, size=thickness, **look, **view.placement())
        labels.editable = False
        view.add(LABELS, labels, select=False)
        return
    labels = view.layers[LABELS]
    if not np.array_equal(labels.text.values, strings):
        labels.text.string = strings
    if not np.allclose(labels.face_color, faces, atol=1e-3):
        labels.face_color = faces
