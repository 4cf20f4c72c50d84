"""What can be laid over a result: its positions, and their corrections."""

import numpy as np
from napari.layers import Points, Vectors
from napari.utils.colormaps import ensure_colormap

from napari_phebie.gui.state.session import Session
from napari_phebie.gui.views.result_view import ResultView
from napari_phebie.model.arrays import Array, Mask, evenly, size_of
from napari_phebie.report import pictures as names

MISFITS, CORRECTIONS = "Misfit by position", "Position corrections"
LEFT_OUT = "Frames left out"
_PULLS = {"probe": "Cut by the probe support", "object": "Cut by the object support"}
_MOST_MARKS = 300


class PositionOverlays:
    def __init__(self, view: ResultView, session: Session) -> None:
        self._view, self._session = view, session
        self.show_misfits = self.show_corrections = self.show_left_out = False
        self.pulls: tuple[Array | None, dict[str, Mask]] = None, {}
        """An object, and the pixels that its fit would change but for each support."""
        view.painted.connect(self.draw)

    def draw(self) -> None:
        view, result = self._view, self._session.result
        self._mark_pulls(self.pulls[1] if result and result.object is self.pulls[0] else {})
        if result is None:
            view.drop(MISFITS, CORRECTIONS, LEFT_OUT)
            return
        middle = np.array(size_of(result.probe)) // 2
        spots, moves = result.positions + middle, result.positions - result.initial_positions
        spacing = float(np.sqrt(np.prod(np.ptp(spots, axis=0) + 1) / len(spots)))
        if self.show_misfits:
            self._misfits(spots, result.frame_misfits, 0.6 * spacing + 0.5)
        else:
            view.drop(MISFITS)
        if (self.show_corrections or result.asked.refine_positions) and moves.any():
            self._corrections(spots - moves, moves, spacing)
        else:
            view.drop(CORRECTIONS)
        if self.show_left_out and result.left_out.any():
            view.mark(LEFT_OUT, spots[result.left_out], spacing + 1, names.OBJECT_PHASE)
        else:
            view.drop(LEFT_OUT)

    def _mark_pulls(self, pulls: dict[str, Mask]) -> None:
        view = self._view
        for wave, name in _PULLS.items():
            if wave in pulls and view.shown:
                spots = np.argwhere(pulls[wave]) + np.multiply(
                    view.shown.probe_corner, wave == "probe"
                )
                over = names.PROBE_AMPLITUDE if wave == "probe" else names.OBJECT_PHASE
                view.mark(name, spots[evenly(len(spots), _MOST_MARKS)].astype(float), 1.5, over)
            else:
                view.drop(name)

    def _misfits(self, spots: Array, misfits: Array, size: float) -> None:
        low, high = names.limits_of(misfits)
        colours = ensure_colormap("viridis").map(np.clip((misfits - low) / (high - low), 0, 1))
        view = self._view
        if MISFITS not in view.layers or len(view.layers[MISFITS].data) != len(spots):
            view.drop(MISFITS)
            points = Points(spots, size=size, border_width=0, **view.placement())
            view.add(MISFITS, points, over=names.OBJECT_AMPLITUDE).editable = False
        layer = view.layers[MISFITS]
        layer.data, layer.face_color, layer.features = spots, colours, {"misfit": misfits}

    def _corrections(self, spots: Array, moves: Array, spacing: float) -> None:
        view, arrows = self._view, np.stack([spots, moves], axis=1)
        if CORRECTIONS not in view.layers:
            vectors = Vectors(arrows, edge_color="#ff5c8a", opacity=1, **view.placement())
            view.add(CORRECTIONS, vectors, over=names.OBJECT_AMPLITUDE)
        # Corrections are mostly too small to see, so they are drawn longer, and the name says so.
        typical = float(np.sqrt(np.mean(moves**2) * 2))
        stretch = max((f for f in (2, 5, 10, 20, 50) if f * typical < 0.8 * spacing), default=1)
        layer = view.layers[CORRECTIONS]
        layer.data = arrows
        if layer.length != stretch:
            layer.length, layer.name = stretch, f"{CORRECTIONS} ×{stretch}"
        layer.edge_width = 0.2 * spacing
