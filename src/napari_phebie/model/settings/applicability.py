"""Which settings have no use beside the others, and which cannot be honoured."""

from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.model.settings.solving import SolvingSettings


def unused_settings(settings: SolvingSettings) -> dict[str, str]:
    """Each with the reason."""
    reasons = {}
    for name, setting in settings.describe().items():
        needs, demand = setting.needs, setting.demand
        if needs and not needs.holds(settings):
            reasons[name] = needs.otherwise
        # One that is on stays enabled, so that it can be switched off.
        elif (
            demand
            and settings.solver not in demand.solvers
            and not getattr(settings, name)
            and setting.kind is bool
        ):
            reasons[name] = f"Only {', '.join(demand.solvers)} {demand.task}."
    return reasons


def check_combination(settings: SolvingSettings) -> None:
    """Refuse, by name, what would otherwise be ignored in silence."""
    for name, value in settings:
        demand = settings.describe()[name].demand
        if demand and demand.asked_by(value) and settings.solver not in demand.solvers:
            raise NeedsSettingsError(
                f"The solver {settings.solver} cannot {demand.task} ({name}). Use one of "
                f"{', '.join(demand.solvers)}.",
                ("solver", name),
            )
    if settings.slice_count > 1 and settings.effective_gamma:
        raise NeedsSettingsError("Slices need a gamma of 0. Set it so.", ("gamma", "slices"))
    if settings.refine_positions and not settings.subpixel:
        raise NeedsSettingsError(
            "refine_positions needs sub-pixel positions. Turn subpixel on.", ("subpixel",)
        )
