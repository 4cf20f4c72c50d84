"""A result's twin: what the run would have found with both motors' signs reversed.

It is the conjugate specimen turned by 180°, and it fits far-field frames exactly as well.
"""

from dataclasses import replace

import numpy as np

from napari_phebie.analysis.ambiguities import caveat_on
from napari_phebie.model.arrays import Array, Size, size_of
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.result import Result
from napari_phebie.model.settings import Settings
from napari_phebie.model.shapes import Shape
from napari_phebie.model.turning import SIGNS
from napari_phebie.run.continuation import UNROUNDED
from napari_phebie.run.moment import with_aberrations

_NOTE = "This is the twin of what the run found: both motors' signs were reversed afterwards."


def why_no_twin(result: Result) -> str:
    """Empty if it has one."""
    if result.geometry.near_field:
        return "Holograms tell the sign of the phase, so this result has no twin."
    if result.is_thick:
        return "Slices tell which way the beam goes, so this result has no twin."
    return ""


def twin_of(result: Result) -> Result:
    if reason := why_no_twin(result):
        raise PhebieError(f"{reason} To reverse its motors, run again with negate_x and negate_y.")
    sizes = size_of(result.probe), size_of(result.object)
    last = np.subtract(sizes[1], sizes[0])
    # What a solver has learnt is given up, but for how far it has come.
    memory = {key: one for key, one in result.solver_memory.items() if key in ("sweeps", "stage")}
    if UNROUNDED in result.solver_memory:
        memory[UNROUNDED] = last - result.solver_memory[UNROUNDED]
    is_twin, agreement = _NOTE in result.notes, result.agreement
    twin = replace(
        result,
        object=_turned(result.object),
        probe=_turned(result.probe),
        probe_variations=_turned(result.probe_variations),
        variation_weights=result.variation_weights.conj(),
        beam_defocus=-result.beam_defocus,
        positions=last - result.positions,
        initial_positions=last - result.initial_positions,
        origin_px=-result.origin_px - last,
        settings=_reversed(result.settings, *sizes),
        earlier_legs=tuple((done, _reversed(one, *sizes)) for done, one in result.earlier_legs),
        solver_memory=memory,
        agreement=agreement and replace(agreement, error_map=_turned(agreement.error_map)),
        notes=(*(note for note in result.notes if note != _NOTE), *[_NOTE] * (not is_twin)),
    )
    return with_aberrations(replace(twin, caveat=result.caveat and caveat_on(twin)))


def _turned(images: Array) -> Array:
    return np.ascontiguousarray(images[..., ::-1, ::-1].conj())


def _reversed(settings: Settings, probe_size: Size, object_size: Size) -> Settings:
    defocus = settings.pick(("defocus_um", "defocus_px"))
    return settings.replace(
        **{name: not negated for name, negated in settings.pick(SIGNS).items()},
        **{name: amount and -amount for name, amount in defocus.items()},
        probe_support=_turned_shapes(settings.probe_support, probe_size),
        object_support=_turned_shapes(settings.object_support, object_size),
    )


def _turned_shapes(shapes: tuple[Shape, ...], size: Size) -> tuple[Shape, ...]:
    last = np.subtract(size, 1)
    return tuple(
        Shape(kind=s.kind, vertices=(last - s.vertices).tolist(), hole=s.hole) for s in shapes
    )
