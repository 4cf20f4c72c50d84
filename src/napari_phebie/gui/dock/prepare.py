"""Centre, crop, bin, orient and mask the frames."""

from functools import partial

from napari_phebie.gui.widgets.controls import Button, Fold, ask_to_save, row
from napari_phebie.gui.widgets.forms import names_in
from napari_phebie.gui.workbench import Workbench
from napari_phebie.initialise.orientation import Ranked, describe_ranking, rank_orientations
from napari_phebie.model.settings import Settings

_TOOLS = {
    "centre": ("Click centre", "Click on the middle of the beam in the left picture."),
    "crop": ("Draw crop", "Drag a box around what to keep in the left picture."),
    "paint": ("Paint mask", "Paint over bad pixels in the left picture."),
    "draw": ("Draw mask", "Drag shapes over a beamstop or a shadow in the left picture."),
}


class PrepareFold(Fold):
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self.form = bench.form(names_in(Settings, "Prepare"))
        self.tools = {
            tool: Button(text, hint, partial(self._start_tool, tool))
            for tool, (text, hint) in _TOOLS.items()
        }
        hint = Settings.describe()["find_orientation"].explanation
        self.orient = Button("Find orientation", hint, self._orient)
        hint = "Flip both ways, which reverses the sign of the specimen's phase."
        self.turn = Button("Turn 180°", hint, self._turn)
        self.reset = Button(
            "Reset", "Undo all preparation, and bring back positions left out.", self._reset
        )
        self.save = Button(
            "Save as CXI…", "Save the prepared scan. The original is never changed.", self._save
        )
        tools = list(self.tools.values())
        rows = (row(*tools[:2]), row(*tools[2:]), row(self.orient, self.turn))
        super().__init__("Prepare frames", *rows, self.form, row(self.reset, self.save))

    def show_applicable(self, locked: str) -> None:
        bench = self._bench
        for button in (*self.tools.values(), self.turn):
            button.disable_because(locked or bench.why_no_scan)
        self.reset.disable_because(locked)
        self.orient.disable_because(locked or bench.why_busy or bench.why_no_scan)
        self.save.disable_because(bench.why_busy or bench.why_no_scan)

    def _start_tool(self, tool: str) -> None:
        self._bench.detector_view.start_tool(tool)
        self._bench.session.say(_TOOLS[tool][1])

    def _orient(self) -> None:
        session = self._bench.session
        scan, settings = session.scan, session.settings_for_scan
        assert scan is not None

        def done(ranking: list[Ranked]) -> None:
            if session.scan is not scan:  # Another was opened meanwhile.
                return
            session.change(**ranking[0].orientation._asdict())
            self._bench.loader.say_when_loaded(" ".join(describe_ranking(ranking)))

        self._bench.start_solving(partial(rank_orientations, scan, settings), done)

    def _turn(self) -> None:
        settings = self._bench.session.settings
        rows, columns = settings.flip_rows, settings.flip_columns
        self._bench.session.change(flip_rows=not rows, flip_columns=not columns)

    def _reset(self) -> None:
        names = Settings.names(lambda setting: setting.section == "Prepare")
        self._bench.session.change(**Settings().pick(names))

    def _save(self) -> None:
        session, scan = self._bench.session, self._bench.session.scan
        suggestion = session.suggested_path("_prepared.cxi")
        if scan and (path := ask_to_save(self, "Save the prepared scan", suggestion)):
            self._bench.save_scan(scan, path)
