"""Which settings have no use beside the others, and which cannot be honoured."""

from collections.abc import Iterable

from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.model.settings.fields import Circumstances, Condition
from napari_phebie.model.settings.solving import SolvingSettings

NO_EFFECT = " had no effect. "


def unused_settings(settings: SolvingSettings) -> dict[str, str]:
    """Each with the reason, as far as the settings alone tell it."""
    reasons, given = {}, Circumstances(settings)
    for name, setting in settings.describe().items():
        demand = setting.demand
        if unmet := _first_unmet(name, given):
            reasons[name] = unmet.otherwise
        # One that is on stays enabled, so that it can be switched off.
        elif (
            demand
            and settings.solver not in demand.solvers
            and not getattr(settings, name)
            and setting.kind is bool
        ):
            reasons[name] = f"Only {', '.join(demand.solvers)} {demand.task}."
    return reasons


def notes_on_unheeded(given: Circumstances, names: Iterable[str]) -> list[str]:
    """A sentence for each of those settings that asks for something in vain."""
    notes = []
    for name in names:
        value, unmet = getattr(given.settings, name), _first_unmet(name, given)
        if unmet and value not in (given.describe()[name].default, *unmet.anyway):
            notes.append(f"The setting {name}{NO_EFFECT}{unmet.otherwise}")
    return notes


def _first_unmet(name: str, given: Circumstances) -> Condition | None:
    return next((one for one in given.describe()[name].needs if not one.holds(given)), None)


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
