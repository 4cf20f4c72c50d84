"""Several results side by side: a column for each, and one contrast along each row."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from napari_phebie.gui.views.stack_view import StackView
from napari_phebie.model.result import Result
from napari_phebie.report.pictures import OF_PROBE, Picture, probe_corner


class GalleryView(StackView):
    title = "Compare"

    def show_columns(
        self,
        columns: Mapping[str, Mapping[str, Picture]],
        rows: Sequence[str],
        result: Result,
    ) -> None:
        """`result` is any of them."""
        pictures = {}
        for row in rows:
            low, high = np.median([one[row].limits for one in columns.values()], axis=0).tolist()
            for column, one in columns.items():
                shared: dict[str, Any] = {"values": one[row].first_plane, "limits": (low, high)}
                shared |= {"corner": probe_corner(result)} if row in OF_PROBE else {}
                pictures[f"{column}: {row}"] = one[row]._replace(**shared)
        self.grid_shape = (-1, len(columns))
        with self.canvas.together():
            self.show_pictures(pictures, [""], result.pixel_m, result.corner_px)
            for row in rows:
                layers = [self.layers[f"{column}: {row}"] for column in columns]
                if len(layers) > 1:
                    self.viewer.layers.link_layers(layers, ("contrast_limits", "colormap", "gamma"))
