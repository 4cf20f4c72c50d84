"""The viewer's layers, owned by views, of which one is on show."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any
from weakref import WeakSet

from napari import Viewer
from napari.layers import Image, Layer
from psygnal import Signal
from qtpy.QtCore import QObject, QTimer

from napari_phebie.gui.canvas.camera import Camera
from napari_phebie.gui.canvas.guests import Guests
from napari_phebie.gui.canvas.tiling import OWNER, Tiling
from napari_phebie.gui.tasks.drawing_tools import DrawingTools
from napari_phebie.gui.tasks.heap import frozen_heap

if TYPE_CHECKING:
    from napari_phebie.gui.canvas.view import View

_GAP_PX = 4


class Canvas:
    views_changed = Signal()
    relabelled = Signal()
    leaving = Signal(object)
    """The view on show, just before it goes."""

    def __init__(self, parent: QObject, viewer: Viewer, tools: DrawingTools) -> None:
        self.viewer, self.tools = viewer, tools
        self.views: list[View] = []
        self.current: View | None = None
        self.side_by_side, self.caption_text = True, ""
        self.tiling, self.guests, self.camera = Tiling(viewer), Guests(viewer), Camera(viewer)
        self.scan_name = ""
        self.resting: list[Layer] = []
        """Layers of other views, which are hidden."""
        self._copies: WeakSet[Layer] = WeakSet()
        self._hidden: WeakSet[Layer] = WeakSet()
        """By the canvas, not by the user."""
        self._depth = 0
        self._afterwards: list[Callable[[], None]] = []
        self._batch: ExitStack | None = None
        self._handed_over: tuple[View, str] | None = None
        # The list may not be changed while napari is still telling of the user's own change.
        self._tidying = QTimer(parent, singleShot=True, interval=0, timeout=self.rearrange)
        events = viewer.layers.events
        events.inserting.connect(self._on_inserting)
        events.inserted.connect(self._on_inserted)
        events.removed.connect(self._on_removed)
        events.reordered.connect(self._on_reordered)
        viewer.canvas.grid.events.enabled.connect(self._on_grid_toggled)
        viewer.mouse_drag_callbacks.append(self._on_press)

    def let_go(self) -> None:
        """Unlike its events, the viewer's callbacks would keep the scan in memory."""
        self.current = None
        if self._on_press in self.viewer.mouse_drag_callbacks:
            self.viewer.mouse_drag_callbacks.remove(self._on_press)

    @property
    def pictures(self) -> list[Layer]:
        """Those on show. A copy that the user has made gets a cell of its own."""
        view, layers = self.current, self.viewer.layers
        if view is None:
            return []
        names = view.pictures if self.side_by_side else view.overlaid
        own = [view.layers[name] for name in names if view.layers.get(name) in layers]
        return own + [one for one in layers if one in self._copies and self.side_by_side]

    def name_scan(self, name: str) -> None:
        self.scan_name = name
        self.relabelled.emit()

    def offer(self, view: "View", first: bool = False) -> None:
        if view not in self.views:
            self.views.insert(0 if first else len(self.views), view)
            self.views_changed.emit()

    def withdraw(self, view: "View") -> None:
        if view is self.current:
            self.leaving.emit(view)
        view.drop(*view.layers)
        if view in self.views:
            self.views.remove(view)
            if view is self.current:
                self.current = None
                self.caption("")
            self.views_changed.emit()

    def show(self, view: "View") -> None:
        self.offer(view)
        if self.current is not view:
            self.leaving.emit(self.current)
        previous, self.current = self.current, view
        with self.together():
            if previous is not view:
                self._begin()
                # With nothing selected, napari does not build each layer's controls in turn.
                self.viewer.layers.selection.clear()
                self.caption("")
                view.fit()
            view.draw()
            for layer in view.layers.values():
                self.insert(layer)
        if previous is not view:
            self.viewer.canvas.overlays.scale_bar.visible = True
            self.views_changed.emit()

    def caption(self, text: str) -> None:
        if text != self.caption_text:
            self.caption_text = text
            self.relabelled.emit()

    def lay_out(self, side_by_side: bool) -> None:
        self.side_by_side = side_by_side
        if self.current is not None:
            with self.together():
                self._begin()
                self.current.fit()
        self.views_changed.emit()

    def face_front(self) -> None:
        """napari's tools draw only in two dimensions, and the pictures lie in the last two."""
        dims = self.viewer.dims
        dims.ndisplay = 2
        if set(dims.displayed) != {dims.ndim - 2, dims.ndim - 1}:
            dims.order = tuple(range(dims.ndim))

    def insert(self, layer: Layer) -> None:
        if layer not in self.viewer.layers:
            with self.together():
                self._begin()
                self._make_way_for(layer)
                self.viewer.layers.append(layer)

    def remove(self, layer: Layer | None) -> None:
        if layer is not None and layer in self.viewer.layers:
            with self.together():
                self._begin()
                self.viewer.layers.remove(layer)

    def rearrange(self) -> None:
        if self.current is not None and len(self.viewer.layers):
            with self.together():
                self._begin()

    def hand_over(self, view: "View", name: str) -> tuple[Any, dict[str, Any], str]:
        """A layer as data for napari to add, for a contribution that must return one."""
        layer = view.layers[name]
        self.remove(layer)
        self._handed_over = (view, name)
        return layer.as_layer_data_tuple()

    @contextmanager
    def together(self) -> Iterator[None]:
        """Whatever changes the layer list meanwhile, napari builds its scene again only once."""
        self._depth += 1
        try:
            yield
        finally:
            try:
                if self._depth == 1:
                    self._finish()
            finally:
                self._depth -= 1
        while self._afterwards and not self._depth:
            self._afterwards.pop(0)()

    def _begin(self) -> None:
        if self._batch is None:
            self._batch = batch = ExitStack()
            batch.enter_context(frozen_heap())
            batch.enter_context(self.camera.held())
            batch.enter_context(self.viewer.layers.batched_update())
            # Or napari would hang a layer's overlays in cells that have no camera yet.
            self.viewer.canvas.grid.enabled = False
            self._selected = self.viewer.layers.selection.active

    def _finish(self) -> None:
        if self._batch is not None:
            try:
                self._arrange()
            finally:
                batch, self._batch = self._batch, None
                batch.close()
            self.relabelled.emit()
        self.camera.catch_up()

    def _arrange(self) -> None:
        view, layers = self.current, self.viewer.layers
        if view is None:
            return
        resting = self._put_others_away(view)
        pictures = self.pictures
        for layer in view.layers.values():
            shown = self.side_by_side or self.tiling.over.get(layer, layer) in pictures
            self._set_shown(layer, shown)
            resting += [layer] * (not shown and layer in layers)
        view.mix([] if self.side_by_side else [one for one in pictures if isinstance(one, Image)])
        self.resting = resting
        self.guests.settle(view.unit, view.grids, view.field)
        self.tiling.arrange(pictures, resting, view.unit, self.side_by_side)
        self.viewer.canvas.grid.shape, self.viewer.canvas.grid.spacing = view.grid_shape, _GAP_PX
        self.viewer.canvas.grid.enabled = self.side_by_side
        if self.viewer.dims.ndim > 2 and any(layer.ndim == 3 for layer in pictures):
            self.viewer.dims.set_axis_label(-3, view.slider)
        # napari selects whatever is inserted, which would take a tool out of the user's hand.
        kept = self._selected in layers and self._selected not in resting
        layers.selection.active = self._selected if kept else next(iter(pictures), None)

    def _put_others_away(self, view: "View") -> list[Layer]:
        """Returns the layers that are only hidden, which is far quicker to undo."""
        resting = []
        for other in self.views:
            for layer in other.layers.values() if other is not view else ():
                if not other.stays or other.unit != view.unit:
                    self.remove(layer)
                elif layer in self.viewer.layers:
                    self._set_shown(layer, False)
                    resting.append(layer)
        return resting

    def _make_way_for(self, layer: Layer) -> None:
        """Another view's layer of the same name would make napari rename this one."""
        if layer.name in self.viewer.layers and OWNER in self.viewer.layers[layer.name].metadata:
            self.remove(self.viewer.layers[layer.name])

    def _set_shown(self, layer: Layer, shown: bool) -> None:
        if not shown and layer.visible:
            self._hidden.add(layer)
            layer.visible = False
        elif shown and layer in self._hidden:
            self._hidden.discard(layer)
            layer.visible = True

    def when_settled(self, action: Callable[[], None]) -> None:
        """Once the layers that are now coming and going are in place."""
        with self.together():
            self._afterwards.append(action)

    @property
    def is_changing(self) -> bool:
        return bool(self._depth)

    @property
    def _by_user(self) -> bool:
        return not self._depth and self.current is not None

    def _on_press(self, _viewer: Viewer, event: Any) -> Iterator[None]:
        view, layer = self.current, self.viewer.layers.selection.active
        if view is None:
            return
        roams = layer is not None and (OWNER not in layer.metadata or layer in view.roaming)
        if roams and self.side_by_side and str(layer.mode).startswith(("add", "paint", "polygon")):
            picture = self.tiling.picture_in(event.viewbox)
            if picture is not None and picture is not self.tiling.beneath(layer):
                self.tiling.over[layer] = picture
                self.rearrange()
        yield from view.clicked(event)

    def _on_grid_toggled(self, _event: Any) -> None:
        if self._by_user:
            self.lay_out(self.viewer.canvas.grid.enabled)

    def _on_inserting(self, _event: Any) -> None:
        if self._by_user:  # napari would complain of the new layer's units before it has any.
            self.viewer.layers.events.begin_batch()

    def _on_inserted(self, event: Any) -> None:
        if self._handed_over and event.value.metadata.get(OWNER) == self._handed_over[1]:
            (view, name), self._handed_over = self._handed_over, None
            view.layers[name] = event.value
        if self._by_user and (shown := self.current):
            layer, ours = event.value, [one for view in self.views for one in view.layers.values()]
            if layer not in ours and layer.metadata.pop(OWNER, None) and isinstance(layer, Image):
                self._copies.add(layer)
            with frozen_heap():
                self.guests.settle(shown.unit, shown.grids, shown.field)
                self.viewer.layers.events.end_batch()
            self._tidying.start()
        if not self._depth:
            self.guests.changed.emit()

    def _on_removed(self, event: Any) -> None:
        self.tiling.forget(event.value)
        self.resting = [one for one in self.resting if one is not event.value]
        if self._by_user:
            for view in self.views:
                for name in [name for name, layer in view.layers.items() if layer is event.value]:
                    view.deleted(name)
            self._tidying.start()
        if not self._depth:
            self.guests.changed.emit()

    def _on_reordered(self, _event: Any) -> None:
        if self._by_user and self.side_by_side:
            self.tiling.learn_from_list()
            self._tidying.start()
