"""Command-line flags, made from a settings model."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, get_origin

import typer

from napari_phebie.model.settings import Settings
from napari_phebie.model.settings.fields import Description, Effect, Options
from napari_phebie.model.settings.text import flag_of, from_text, to_text, with_names_spelled

_Command = Callable[..., None]
_COMMON = (
    *("energy_kev", "distance_m", "detector_pixel_um", "positions_file", "crop", "binning"),
    *("iterations", "follow", "probe_from"),
)
_ABOUT_FILE = "A TOML file of settings, or a result. Flags overrule it."
_FILE_OPTION = typer.Option("--settings", help=_ABOUT_FILE, metavar="FILE.toml")
_SettingsFile = Annotated[Path | None, _FILE_OPTION]


def output_option(metavar: str, explanation: str) -> Any:
    return typer.Option("--output", "-o", metavar=metavar, help=explanation)


def with_options(
    model: type[Options],
    leave_out: tuple[str, ...] = (),
    defaults_from: str = "",
    start: Callable[[dict[str, Any]], Options] | None = None,
) -> Callable[[_Command], _Command]:
    """Replace a command's one parameter of type `model` by a flag for each of its fields.

    If the parameter named `defaults_from` is a result, its settings are the ones that flags change.
    Other models may `start` from values that depend on the command's other arguments.
    """
    leave_out += model.names(lambda field: field.effect == Effect.RECORD)
    fields = [field for field in model.describe().values() if field.name not in leave_out]

    def decorate(command: _Command) -> _Command:
        parameters = dict(inspect.signature(command).parameters)
        target = next(name for name, one in parameters.items() if one.annotation is model)
        del parameters[target]
        added = [_keyword("settings_file", _SettingsFile)] if model is Settings else []
        added += map(_parameter, fields)

        @wraps(command)
        def wrapper(**given: Any) -> None:
            values = {field.name: _value(field, given.pop(field.name)) for field in fields}
            options = start(given) if start else model()
            if model is Settings:
                options = _stored(given["settings_file"], given.get(defaults_from))
            changes = {name: value for name, value in values.items() if value is not ...}
            options = options.replace(**changes)
            _spare_inputs(given, options)
            given.pop("settings_file", None)
            command(**given, **{target: options})

        everything = [p.replace(kind=p.KEYWORD_ONLY) for p in parameters.values()] + added
        vars(wrapper)["__signature__"] = inspect.Signature(everything)
        wrapper.__annotations__ = {p.name: p.annotation for p in everything}
        return wrapper

    return decorate


def _spare_inputs(given: dict[str, Any], options: Options) -> None:
    """No command's output may be a file that it is given, but for a result that it continues."""
    from napari_phebie.io.gate import check_not_input

    if (output := given.get("output")) and output != given.get("earlier"):
        files = (one for name, one in given.items() if name not in ("output", "earlier"))
        check_not_input(output, [*(one for one in files if isinstance(one, Path)), *options.files])


def _stored(settings_file: Path | None, result: Path | None) -> Settings:
    from napari_phebie.io.results import is_result
    from napari_phebie.io.settings_files import read_settings

    path = settings_file or (result if result and is_result(result) else None)
    return Settings() if path is None else read_settings(path)


def _value(field: Description, given: str | bool | None) -> Any:
    """Ellipsis for a flag that was not given."""
    return ... if given is None else from_text(field, given) if isinstance(given, str) else given


def _keyword(name: str, annotation: Any) -> inspect.Parameter:
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, default=None, annotation=annotation)


def _parameter(field: Description) -> inspect.Parameter:
    """Values arrive as text, so that the model alone judges them."""
    flag, explanation = flag_of(field.name), field.explanation
    if field.default is not False and field.default not in (None, ()):
        explanation += f" Default: {to_text(field.default)}."
    told: dict[str, Any] = {"help": explanation}
    told["rich_help_panel"] = None if field.name in _COMMON else field.section
    if field.kind is bool:
        option = typer.Option(f"{flag}/--no-{flag[2:]}", show_default=False, **told)
        return _keyword(field.name, Annotated[bool | None, option])
    hints = {int: "N", float: "X", Path: "FILE", tuple: "A,B,..."}
    hint = "|".join(field.choices) or hints.get(get_origin(field.kind) or field.kind, "TEXT")
    hint = "JSON" if field.drawn_on else hint
    option = typer.Option(flag, metavar=hint, **told)
    return _keyword(field.name, Annotated[str | None, option])


def with_flags(message: str) -> str:
    """A message in which the names of settings are spelled as flags."""
    return with_names_spelled(message, {name: flag_of(name) for name in Settings.model_fields})
