"""Which settings have no use beside the others, and which cannot be honoured."""

from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.model.settings import Settings

_PHEBIE = ("auto", "phebie-1", "phebie-2")
_USED_BY = {
    "alpha": _PHEBIE,
    "beta": _PHEBIE,
    "gamma": _PHEBIE,
    "eta_probe": ("auto", "phebie-2", "dm", "raar"),
    "eta_object": ("auto", "phebie-2", "dm", "raar"),
    "block_size": ("auto", "phebie-2"),
    "inertia": ("phebie-1", "phebie-2"),
    "inner_iterations": ("dm", "raar"),
    "relaxation": ("raar",),
    "rpie": ("epie",),
    "subpixel": (*_PHEBIE, "dm", "raar"),
}


def unused_settings(settings: Settings) -> dict[str, str]:
    """Each with the reason."""
    reasons = {
        name: f"Used only by {', '.join(solvers)}."
        for name, solvers in _USED_BY.items()
        if settings.solver not in solvers
    }
    if settings.solver not in _PHEBIE and not settings.refine_positions:
        reasons["refine_positions"] = f"Only {', '.join(_PHEBIE)} refine positions."
    if settings.start_probe not in ("auto", "disc", "gaussian"):
        reasons["probe_diameter_px"] = "Used only for a disc or a Gaussian."
    if settings.start_probe not in ("auto", "mean-frame"):
        reasons |= dict.fromkeys(("defocus_um", "defocus_px"), "Used only for a mean-frame probe.")
    if settings.focus_distance_mm:
        reasons["near_field"] = "A distance from the focus implies the near field."
    if not settings.positions_file:
        reasons |= dict.fromkeys(
            ("x_column", "y_column", "spec_scan"), "Choose a file of positions first."
        )
    if not settings.raster:
        reasons |= dict.fromkeys(
            ("raster_step_um", "snake"), "Give a raster's rows and columns first."
        )
    return reasons


def check_combination(settings: Settings) -> None:
    """Refuse, by name, what would otherwise be ignored in silence."""
    if settings.solver not in _PHEBIE:
        for name, asked in (
            ("refine_positions", settings.refine_positions),
            ("intensities", settings.intensities == "fit"),
        ):
            if asked:
                what = (
                    "refine positions (refine_positions)"
                    if name == "refine_positions"
                    else "fit intensities"
                )
                raise NeedsSettingsError(
                    f"The solver {settings.solver} cannot {what}. Use one of {', '.join(_PHEBIE)}.",
                    ("solver", name),
                )
    if settings.refine_positions and not settings.subpixel:
        raise NeedsSettingsError(
            "refine_positions needs sub-pixel positions. Turn subpixel on.", ("subpixel",)
        )
