"""Pictures side by side in napari's grid, each with what lies over it.

The grid gives every cell the same number of consecutive layers, so this orders the layer list and
fills the short cells with hidden layers.
"""

from weakref import WeakKeyDictionary

import numpy as np
from napari import Viewer
from napari.layers import Layer, Vectors

OWNER = "napari_phebie"
"""The key in the metadata of the plugin's own layers."""
SPACER = "(spacer)"


class Tiling:
    def __init__(self, viewer: Viewer) -> None:
        self._viewer, self._layers = viewer, viewer.layers
        self.over: WeakKeyDictionary[Layer, Layer] = WeakKeyDictionary()
        """The picture that a layer lies over. Any other lies over the first."""
        self._pictures: list[Layer] = []

    def arrange(
        self, pictures: list[Layer], resting: list[Layer], unit: str, side_by_side: bool
    ) -> None:
        """The list is read from the top. `resting` layers are hidden, and may go anywhere."""
        top_down = list(self._layers)[::-1]
        if set(pictures) == set(self._pictures):  # The user may have changed their order.
            pictures = [layer for layer in top_down if layer in pictures]
        self._pictures = pictures
        spacers = [layer for layer in top_down if layer.metadata.get(OWNER) == SPACER]
        loose = [layer for layer in top_down if layer not in (*pictures, *resting, *spacers)]
        order, fillers = [*loose, *pictures], [one for one in top_down if one in resting] + spacers
        if side_by_side and pictures:
            cells = [[one for one in loose if self.beneath(one) is under] for under in pictures]
            depth, order = max(map(len, cells)), []
            for cell, picture in zip(cells, pictures, strict=True):
                while len(cell) < depth and picture is not pictures[-1]:
                    cell.append(fillers.pop(0) if fillers else self._new_spacer(unit))
                order += [*cell, picture]
            self._viewer.canvas.grid.stride = -(depth + 1)
        for layer in fillers:
            if layer in spacers:
                self._layers.remove(layer)
            else:
                order.append(layer)
        for place, layer in enumerate(reversed(order)):
            if self._layers[place] is not layer:
                self._layers.move(self._layers.index(layer), place)

    def forget(self, layer: Layer) -> None:
        """If it comes back, it does so in its usual place."""
        self._pictures = [one for one in self._pictures if one is not layer]

    def beneath(self, layer: Layer) -> Layer | None:
        picture = self.over.get(layer)
        return picture if picture in self._pictures else next(iter(self._pictures), None)

    def picture_in(self, cell: tuple[int, int]) -> Layer | None:
        inside = self._viewer.canvas.grid.contents_at(cell, self._layers)
        return next((self._layers[i] for i in inside if self._layers[i] in self._pictures), None)

    def learn_from_list(self) -> None:
        """After the user has dragged a layer, it lies over the next picture down."""
        picture = None
        for layer in self._layers:
            if layer in self._pictures:
                picture = layer
            elif picture is not None and layer.visible:
                self.over[layer] = picture

    def _new_spacer(self, unit: str) -> Layer:
        # Of all kinds of layer, this has the controls that are quickest to build.
        empty = np.zeros((0, 2, 2))
        spacer = Vectors(
            empty, name=SPACER, visible=False, metadata={OWNER: SPACER}, units=(unit, unit)
        )
        self._layers.append(spacer)
        return spacer
