"""How a setting is declared. Forms, flags, files and a run's reactions all follow from this."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from enum import Flag, auto
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Self, Union, get_args, get_origin

from pydantic import Field, ValidationInfo, field_validator
from pydantic.fields import FieldInfo

from napari_phebie.model.errors import Validated

Scope = Literal["run", "scan", "arrays", "motors", "geometry", "detector"]
"""What a setting is true of, which decides whether the next scan inherits it."""
PositionsFile = Literal["table", "SPEC", "MDA", "arrays"]


class Effect(Flag):
    """What a change to a setting invalidates."""

    SCAN = auto()
    """The file must be read again."""
    START = auto()
    """The first guess, and all that a solver remembers."""
    SOLVER = auto()
    """What a solver remembers, such as its inertia."""
    PRIORS = auto()
    """The priors alone, which may change in mid-run."""
    LENGTH = auto()
    MACHINE = auto()
    RECORD = auto()
    """Nothing: it tells where other settings came from."""
    INCIDENTAL = LENGTH | MACHINE | RECORD
    """How long and where a run goes on, not what it does."""


class Layout(NamedTuple):
    """What a scan's files turned out to hold. None where that is not known."""

    has_arrays: bool | None = None
    """They are named, as in HDF5, and settings may pick among them."""
    on_raster: bool | None = None
    """Its positions were made from a raster's size and step."""
    has_mask: bool | None = None
    counts_differ: bool | None = None
    """Of frames and of positions."""
    holograms: bool | None = None
    calibrated: bool | None = None
    """It gives the object's pixel itself, and nothing typed has taken the place of that."""
    positions_from: PositionsFile | None = None


class Circumstances(NamedTuple):
    """All that decides whether a setting has a use. It answers for the settings, too."""

    settings: Any
    layout: Layout = Layout()
    continues: bool = False
    probe_is_aperture: bool | None = None
    """Whether `probe_from` is a diffraction pattern, and no probe."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self.settings, name)


class Condition(NamedTuple):
    """What must hold for a setting to have a use."""

    holds: Callable[[Circumstances], object]
    otherwise: str
    anyway: tuple[Any, ...] = ()
    """Values that ask only for what then happens in any case."""


class Demand(NamedTuple):
    """A task that some values ask for. Other solvers refuse it by name."""

    task: str
    solvers: tuple[str, ...]
    asked_by: Callable[[Any], bool] = bool


@dataclass(frozen=True)
class Traits:
    section: str
    effect: Effect
    scope: Scope
    unset: str
    """What an empty field shows."""
    drawn_on: str
    """The picture on which it is drawn, if it is not typed."""
    needs: tuple[Condition, ...]
    demand: Demand | None
    ideal: Any
    """If `auto` may choose it while it is None, what None means otherwise."""


class Section(NamedTuple):
    """Declares the settings under one heading, and holds the traits that most of them share."""

    title: str
    effect: Effect = Effect.SOLVER
    scope: Scope = "run"
    unset: str = "automatic"

    def __call__(
        self,
        default: Any,
        label: str,
        *,
        effect: Effect | None = None,
        scope: Scope | None = None,
        unset: str = "",
        drawn_on: str = "",
        needs: Condition | tuple[Condition, ...] = (),
        demand: Demand | None = None,
        ideal: Any = None,
        **limits: Any,
    ) -> Any:
        """The docstring below the setting is its help. `limits` are pydantic's."""
        field = Field(default, title=label, **limits)
        usual = (effect or self.effect, scope or self.scope, unset or self.unset)
        needs = (needs,) if isinstance(needs, Condition) else needs
        field.metadata.append(Traits(self.title, *usual, drawn_on, needs, demand, ideal))
        return field


@dataclass(frozen=True)
class Description(Traits):
    """One setting, with all that was declared of it."""

    name: str
    label: str
    explanation: str
    default: Any
    kind: Any
    """Its type, without `None` and without limits."""
    optional: bool
    low: float | None
    high: float | None

    @property
    def choices(self) -> tuple[str, ...]:
        return get_args(self.kind) if get_origin(self.kind) is Literal else ()


class Options(Validated, use_attribute_docstrings=True):
    """A frozen, validated set of settings."""

    @field_validator("*", mode="before")
    @classmethod
    def _choices_in_any_case(cls, value: Any, info: ValidationInfo) -> Any:
        is_choice = isinstance(value, str) and cls.describe()[info.field_name or ""].choices
        return value.strip().lower() if is_choice else value

    @classmethod
    @cache
    def describe(cls) -> dict[str, Description]:
        return {name: _describe(name, field) for name, field in cls.model_fields.items()}

    @classmethod
    def names(cls, wanted: Callable[[Description], object]) -> tuple[str, ...]:
        return tuple(name for name, setting in cls.describe().items() if wanted(setting))

    def pick(self, wanted: Effect | tuple[str, ...]) -> dict[str, Any]:
        """The values of the settings with those effects, or those names."""
        if isinstance(effects := wanted, Effect):
            return self.pick(self.names(lambda setting: setting.effect in effects))
        return {name: getattr(self, name) for name in effects}

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some values changed."""
        return type(self)(**{**dict(self), **changes})

    def taking(self, effects: Effect, other: "Options") -> Self:
        return self.replace(**other.pick(effects))

    def agrees_with(self, other: "Options", effects: Effect) -> bool:
        return self.pick(effects) == other.pick(effects)

    def settled(self) -> Self:
        """With what is unset, and could be chosen, at its value for an ideal instrument."""
        described = self.describe()
        return self.replace(**{name: described[name].ideal for name, now in self if now is None})

    def changed(self) -> dict[str, Any]:
        """The values that differ from the defaults, as plain data."""
        return self.plain(exclude_defaults=True)

    def plain(self, **selection: Any) -> dict[str, Any]:
        """As JSON would hold them. pydantic's own way fails on a file name that is not UTF-8."""
        return json.loads(json.dumps(self.model_dump(**selection), default=str))

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(value.expanduser() for _, value in self if isinstance(value, Path))

    def with_absolute_paths(self, folder: Path = Path()) -> Self:
        """Relative paths are taken from `folder`, so that they mean the same from anywhere."""
        paths = {name: value for name, value in self if isinstance(value, Path)}
        return self.replace(**{n: (folder / p.expanduser()).absolute() for n, p in paths.items()})


def _describe(name: str, field: FieldInfo) -> Description:
    kind: Any = field.annotation
    optional = get_origin(kind) in (Union, UnionType) and NoneType in get_args(kind)
    if optional:
        kind = get_args(kind)[0]
    if get_origin(kind) is Annotated:
        kind = get_args(kind)[0]

    def limit(*keys: str) -> float | None:
        rules = field.metadata
        return next((getattr(r, key) for r in rules for key in keys if hasattr(r, key)), None)

    return Description(
        **vars(next(one for one in field.metadata if isinstance(one, Traits))),
        name=name,
        label=field.title or name,
        explanation=" ".join((field.description or "").split()),
        default=field.default,
        kind=kind,
        optional=optional,
        low=limit("ge", "gt"),
        high=limit("le", "lt"),
    )
