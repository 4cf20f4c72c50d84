"""Make the manual's screenshots again.

xvfb-run -a -s "-screen 0 1366x768x24" .venv/bin/python scripts/screenshots.py
"""

import os
import tempfile
from pathlib import Path

from PIL import Image
from qtpy.QtTest import QTest

from napari_phebie import Shape
from napari_phebie.gui.app import open_window

IMAGES = Path(__file__).parent.parent / "docs" / "images"


def main() -> None:
    viewer, dock = open_window()
    viewer.window.resize(1366, 768)
    bench, session, inspect = dock.bench, dock.bench.session, dock.results.inspect

    def settle() -> None:
        QTest.qWait(400)
        while not bench.idle:
            QTest.qWait(100)
        QTest.qWait(400)

    def shoot(name: str) -> None:
        settle()
        picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")
        picture.save(IMAGES / f"{name}.png", optimize=True)

    shoot("scan")
    dock.footer.run.click()
    settle()
    dock.supports.suggest.click()
    shoot("supports")
    dock.supports.clear.click()
    shoot("result")

    inspect.expand()
    inspect.focus.click()
    dock.scroll_area.ensureWidgetVisible(inspect.focus)
    shoot("focus")

    session.change(iterations=60)
    _, compare = viewer.window.add_plugin_dock_widget("napari-phebie", "Compare")
    compare.compare.click()
    shoot("compare")

    compare.show_main_dock()
    dock.scan.prepare.expand()
    session.change(crop=72, mask_shapes=[Shape.ellipse((48, 48), (4, 4))])
    settle()
    bench.canvas.show(bench.detector_view)
    dock.scroll_area.ensureWidgetVisible(dock.scan.prepare.orient, 0, 200)
    shoot("detector")
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as state:
        os.environ["XDG_STATE_HOME"] = state  # So that no earlier run is offered for recovery.
        main()
