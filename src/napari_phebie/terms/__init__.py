"""The terms of the objective: one module for each effect that can be fitted.

A module here that lists its classes in `TERMS` needs no other mention than its setting.
"""

from importlib import import_module
from pkgutil import iter_modules

from napari_phebie.model.arrays import Size
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.result import Result
from napari_phebie.model.settings import SolvingSettings
from napari_phebie.model.timeline import Timeline
from napari_phebie.physics.detector import Detector
from napari_phebie.physics.forward import ForwardModel
from napari_phebie.physics.likelihoods import LIKELIHOODS
from napari_phebie.physics.propagators import propagator_for
from napari_phebie.terms.base import Term
from napari_phebie.terms.response import Response


def every_term() -> list[type[Term]]:
    modules = (import_module(f"{__name__}.{one.name}") for one in iter_modules(__path__))
    return [term for module in modules for term in getattr(module, "TERMS", ())]


def timelines_of(result: Result) -> list[Timeline]:
    """Whatever changed from frame to frame."""
    return [one for term in every_term() if (one := term.timeline(result))]


def forward_model(
    geometry: Geometry, size: Size, settings: SolvingSettings, read_variance: float = 0.0
) -> ForwardModel:
    """With every effect of a detector. Each acts only where an estimate holds its unknown."""
    effects = [term.effect for term in every_term() if issubclass(term, Response)]
    in_order = tuple(sorted(effects, key=lambda effect: effect.place))
    detector = Detector(in_order, LIKELIHOODS[settings.likelihood], read_variance)
    return ForwardModel(propagator_for(geometry, size), detector)
