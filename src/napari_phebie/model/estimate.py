"""The unknowns of blind ptychography at one moment."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from napari_phebie.model.arrays import Array, Complex, Indices, Mask, Real, intensity, size_of

WELL_LIT = 0.2


def _absent(shape: tuple[int, ...], kind: type, **traits: bool) -> Any:
    """The default of a term that is switched off."""
    return field(default_factory=lambda: np.zeros(shape, kind), metadata=traits)


@dataclass(frozen=True, eq=False)
class Estimate:
    """Named blocks. Inertia, saving and Dask treat them alike, so a new one is a new field,
    with a default array for the results that were saved before it.

    Solvers make a new estimate each step and never write into an old one,
    so other threads may keep and read it.
    """

    probe: Complex
    """(modes, h, w), centred in its window."""
    object: Complex
    """(H, W). Of a thick specimen, the product of its slices."""
    positions: Real = field(metadata={"per_frame": True})
    """(frames, 2): (row, column) of each window's first pixel in `object`."""
    beam_amplitudes: Real = field(metadata={"per_frame": True})
    """The beam's amplitude in each frame, relative to the probe's."""
    probe_variations: Complex = _absent((0, 0, 0), np.complex64)
    """(K - 1, h, w): with the first mode, the basis of a probe that varies."""
    variation_weights: Complex = _absent((0, 0), np.complex64, per_frame=True)
    """(frames, K - 1): how much of each variation is added to the first mode."""
    background: Real = _absent((0, 0), np.float32, positive=True)
    """(h, w) photons, the same in every frame; empty if there is none."""
    blur_px: Real = _absent((), float, positive=True)
    """The standard deviation of the detector's point spread."""
    smoothing: Real = _absent((), float, held=True)
    """The strength of the edge-preserving prior."""
    left_out: Mask = _absent((0,), bool, per_frame=True, held=True)
    """Frames that no model explains, which have no weight."""
    struck_pixels: Indices = _absent((0, 0), np.intp, per_frame=True, held=True)
    """A row a frame: the flat indices of pixels hit by cosmic rays, then -1."""
    slices: Complex = _absent((0, 0, 0), np.complex64)
    """(S, H, W), in the order in which the beam meets them; empty for a thin specimen."""
    slice_gap: Real = _absent((2,), float, positive=True)
    """Wavelength × spacing / pixel², for the pixel's height and for its width."""
    beam_tilts: Real = _absent((0, 0), float, per_frame=True)
    """(frames, 2): the slope of the beam's phase, in radians a pixel down and across."""
    beam_defocus: Real = _absent((0, 0), float, per_frame=True)
    """(frames, 2): how much further each frame's beam has travelled, in the units of a gap."""
    response: Mapping[str, Array] = field(default_factory=dict)
    """The unknowns of the detector's further effects, by name."""

    def __post_init__(self) -> None:
        for name in PER_FRAME:
            if not len(block := getattr(self, name)):
                shape = (len(self.positions), *block.shape[1:])
                object.__setattr__(self, name, np.zeros(shape, block.dtype))

    @staticmethod
    def steady(probe: Complex, obj: Complex, positions: Real) -> "Estimate":
        """With the same beam in every frame."""
        return Estimate(probe, obj, positions, np.ones(len(positions)))

    @property
    def blocks(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in BLOCKS}

    @property
    def nbytes(self) -> int:
        return sum(block.nbytes for block in (*self.blocks.values(), *self.response.values()))

    def moved(self, **blocks: Any) -> Self:
        return replace(self, **blocks)

    def responding(self, name: str, values: Array | None) -> Self:
        """With those values for one of the detector's effects, or for None without it."""
        others = {key: one for key, one in self.response.items() if key != name}
        return self.moved(response=others if values is None else others | {name: values})

    def with_detector_of(self, other: "Estimate | None") -> Self:
        if other is None or size_of(other.probe) != size_of(self.probe):
            return self
        return self.moved(
            background=other.background, blur_px=other.blur_px, response=other.response
        )

    @property
    def is_thick(self) -> bool:
        return bool(len(self.slices))

    @property
    def specimen(self) -> Complex:
        """What a solver steps on: the slices, or else the object."""
        return self.slices if self.is_thick else self.object

    def with_specimen(self, values: Complex) -> Self:
        if values.ndim == 2:
            return self.moved(object=values)
        return self.moved(slices=values, object=values.prod(axis=0))

    def with_object_times(self, factor: Any) -> Self:
        """Slices share the factor, so that none stands out."""
        if not self.is_thick:
            return self.moved(object=self.object * factor)
        root = np.asarray(factor, np.complex64) ** np.float32(1 / len(self.slices))
        return self.with_specimen(self.slices * root)

    def with_probe_changed(self, change: Callable[[Complex], Array]) -> Self:
        """A linear change of the probe, which its variations must share."""
        variations = self.probe_variations
        variations = change(variations) if len(variations) else variations
        return self.moved(probe=change(self.probe), probe_variations=variations)

    def of_frames(self, which: Indices | slice) -> "Estimate":
        blocks = self.blocks | {name: getattr(self, name)[which] for name in PER_FRAME}
        return Estimate(**blocks, response=self.response)

    def with_more_frames(self, positions: Real) -> Self:
        """Each begins with the beam of the latest frame so far."""
        latest = np.full(len(positions), -1)
        more = {name: getattr(self, name)[latest] for name in PER_FRAME} | {"positions": positions}
        more |= {
            "left_out": np.zeros(len(latest), bool),
            "struck_pixels": np.full_like(more["struck_pixels"], -1),
        }
        return self.moved(
            **{name: np.concatenate([getattr(self, name), one]) for name, one in more.items()}
        )

    def patch(self, which: Indices) -> tuple["Estimate", tuple[slice, slice]]:
        """Some frames with only the box of the object that they need, and that box."""
        part = self.of_frames(which)
        corner = np.maximum(np.floor(part.positions.min(axis=0)).astype(int) - 1, 0)
        end = np.ceil(part.positions.max(axis=0)).astype(int) + size_of(self.probe) + 1
        box = np.s_[corner[0] : end[0], corner[1] : end[1]]
        part = part.with_specimen(part.specimen[..., *box].copy())
        return part.moved(positions=part.positions - corner), box

    def illumination(self) -> Real:
        """The counts that each pixel of the object receives over the whole scan."""
        brightness = intensity(self.probe)
        height, width = size_of(brightness)
        dose = np.zeros(self.object.shape, np.float32)
        corners = np.rint(self.positions).astype(int)
        for (top, left), amplitude in zip(corners, self.beam_amplitudes.tolist(), strict=True):
            light = brightness if amplitude == 1 else amplitude**2 * brightness
            dose[top : top + height, left : left + width] += light
        return dose

    def lit_field(self) -> Mask:
        """Where the object is well lit. The rim beyond is mostly noise."""
        dose = self.illumination()
        return dose >= WELL_LIT * typical_dose(dose)


def typical_dose(dose: Real) -> float:
    """That of the pixel which a photon is likely to hit."""
    return float(np.square(dose, dtype=float).sum()) / max(float(dose.sum(dtype=float)), 1e-300)


def _blocks_that_are(trait: str) -> tuple[str, ...]:
    return tuple(one.name for one in fields(Estimate) if one.metadata.get(trait))


BLOCKS = tuple(one.name for one in fields(Estimate) if one.name != "response")
HELD = _blocks_that_are("held")
"""Part of the model: no step moves them, and a change starts a new stage."""
POSITIVE = _blocks_that_are("positive")
"""They move by factors."""
PER_FRAME = _blocks_that_are("per_frame")
