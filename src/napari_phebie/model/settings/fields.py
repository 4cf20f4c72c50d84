"""How a setting is declared. Forms, flags and the manual's table are all built from these."""

from dataclasses import dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Self, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from napari_phebie.model.errors import PhebieError, describe_invalid


def setting(
    default: Any, section: str, label: str, explanation: str, unset: str = "", **limits: Any
) -> Any:
    """`unset` is what an empty field shows, where its section and type do not tell."""
    extra: dict[str, Any] = {"section": section, "unset": unset}
    return Field(default, title=label, description=explanation, json_schema_extra=extra, **limits)


@dataclass(frozen=True)
class Description:
    """One setting, as a front needs to know it."""

    name: str
    section: str
    label: str
    explanation: str
    default: Any
    kind: Any
    """Its type, without `None` and without limits."""
    optional: bool
    low: float | None
    high: float | None
    unset: str

    @property
    def choices(self) -> tuple[str, ...]:
        return get_args(self.kind) if get_origin(self.kind) is Literal else ()


class Options(BaseModel):
    """A frozen, validated set of settings."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _choices_in_any_case(cls, value: Any, info: ValidationInfo) -> Any:
        name = info.field_name or ""
        is_choice = isinstance(value, str) and _describe(name, cls.model_fields[name]).choices
        return value.strip().lower() if is_choice else value

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some values changed."""
        try:
            return type(self)(**{**dict(self), **changes})
        except ValidationError as error:
            raise PhebieError(describe_invalid(error)) from None

    def changed(self) -> dict[str, Any]:
        """The values that differ from the defaults, as plain data."""
        return self.model_dump(mode="json", exclude_defaults=True)

    @classmethod
    def describe(cls) -> dict[str, Description]:
        return {name: _describe(name, field) for name, field in cls.model_fields.items()}


def _usually_unset(section: str, kind: Any) -> str:
    if kind is Path:
        return "none"
    return "from the file" if section in ("Geometry", "Positions") else "automatic"


def _describe(name: str, field: Any) -> Description:
    kind = field.annotation
    optional = get_origin(kind) in (Union, UnionType) and NoneType in get_args(kind)
    if optional:
        kind = get_args(kind)[0]
    if get_origin(kind) is Annotated:
        kind = get_args(kind)[0]

    def limit(*names: str) -> float | None:
        found = (
            getattr(rule, key) for rule in field.metadata for key in names if hasattr(rule, key)
        )
        return next(found, None)

    section = field.json_schema_extra["section"]
    return Description(
        name,
        section,
        field.title,
        field.description,
        field.default,
        kind,
        optional,
        low=limit("ge", "gt"),
        high=limit("le", "lt"),
        unset=field.json_schema_extra["unset"] or _usually_unset(section, kind),
    )
