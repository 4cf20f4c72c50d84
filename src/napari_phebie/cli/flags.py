"""Command-line flags, made from a settings model."""

import inspect
import re
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, get_origin

import typer

from napari_phebie.model.settings import Settings
from napari_phebie.model.settings.fields import Description, Options
from napari_phebie.model.settings.text import flag_of, from_text, has_flag, to_text

_Command = Callable[..., None]
_SettingsFile = Annotated[
    Path | None,
    typer.Option(
        "--settings", help="A TOML file of settings. Flags overrule it.", metavar="FILE.toml"
    ),
]


def with_options(
    model: type[Options], leave_out: tuple[str, ...] = ()
) -> Callable[[_Command], _Command]:
    """Replace a command's one parameter of type `model` by a flag for each of its fields."""
    fields = [
        field
        for field in model.describe().values()
        if has_flag(field) and field.name not in leave_out
    ]

    def decorate(command: _Command) -> _Command:
        parameters = dict(inspect.signature(command).parameters)
        target = next(
            name for name, parameter in parameters.items() if parameter.annotation is model
        )
        del parameters[target]
        added = [_keyword("settings_file", _SettingsFile)] if model is Settings else []
        added += map(_parameter, fields)

        @wraps(command)
        def wrapper(**given: Any) -> None:
            values = {field.name: _value(field, given.pop(field.name)) for field in fields}
            options = _from_file(given.pop("settings_file")) if model is Settings else model()
            changes = {name: value for name, value in values.items() if value is not ...}
            command(**given, **{target: options.replace(**changes)})

        everything = [p.replace(kind=p.KEYWORD_ONLY) for p in parameters.values()] + added
        vars(wrapper)["__signature__"] = inspect.Signature(everything)
        wrapper.__annotations__ = {p.name: p.annotation for p in everything}
        return wrapper

    return decorate


def _from_file(path: Path | None) -> Settings:
    from napari_phebie.io.settings_files import read_settings

    return Settings() if path is None else read_settings(path)


def _value(field: Description, given: str | bool | None) -> Any:
    """Ellipsis for a flag that was not given."""
    return ... if given is None else from_text(field, given) if isinstance(given, str) else given


def _keyword(name: str, annotation: Any) -> inspect.Parameter:
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _parameter(field: Description) -> inspect.Parameter:
    """Values arrive as text, so that the model alone judges them."""
    flag, explanation = flag_of(field.name), field.explanation
    if field.default not in (None, False, ()):
        explanation += f" Default: {to_text(field.default)}."
    if field.kind is bool:
        option = typer.Option(f"{flag}/--no-{flag[2:]}", help=explanation, show_default=False)
        return _keyword(field.name, Annotated[bool | None, option])
    hints = {int: "N", float: "X", Path: "FILE", tuple: "A,B"}
    hint = "|".join(field.choices) or hints.get(get_origin(field.kind) or field.kind, "TEXT")
    return _keyword(
        field.name, Annotated[str | None, typer.Option(flag, help=explanation, metavar=hint)]
    )


def with_flags(message: str) -> str:
    """A message in which the names of settings are spelled as flags."""
    names = "|".join(
        name for name, field in Settings.describe().items() if "_" in name and has_flag(field)
    )
    return re.sub(
        rf"(?<![\w/.\\-])({names})(?![\w/\\]|\.\w)", lambda match: flag_of(match[1]), message
    )
