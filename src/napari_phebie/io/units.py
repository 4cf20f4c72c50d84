"""Units as files spell them."""

from functools import cache
from typing import Any

from napari_phebie.model.geometry import wavelength_from_energy
from napari_phebie.model.recording import METRES_PER_UNIT, PositionUnit

JOULES_PER_EV = 1.602176634e-19

# Spellings that pint lacks or reads otherwise (to it, "A" is the ampere).
_SPELLINGS = {
    **dict.fromkeys(("a", "å", "ang", "angstroem", "angstroms", "ångström"), "angstrom"),
    **dict.fromkeys(("µm", "μm", "micron", "microns", "mum"), "um"),
    **dict.fromkeys(("pixel", "pixels", "pix"), "px"),
    "ev": "eV",
    "kev": "keV",
    "j": "J",
}
# The usual units are answered without pint, which takes half a second to start.
_USUAL = {"m": METRES_PER_UNIT, "eV": {"eV": 1.0, "keV": 1e3, "J": 1 / JOULES_PER_EV}}


def spelled(unit: str) -> str:
    lower = unit.strip().lower()
    return _SPELLINGS.get(lower, lower)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def factor(unit: str, target: str) -> float | None:
    """How many `target` ("m" or "eV") make one `unit`; None if it is no such unit."""
    name = spelled(unit)
    if name in _USUAL[target]:
        return _USUAL[target][name]
    if not name.replace("_", "").isalpha():  # pint would evaluate it as an expression.
        return None
    for spelling in (unit.strip(), name):
        if spelling in _registry() and (one := _registry().Quantity(1.0, spelling)).check(target):
            return float(one.to(target).magnitude)
    return None


def position_unit(unit: str | None) -> PositionUnit:
    if unit is None:
        return None
    return "px" if spelled(unit) == "px" else factor(unit, "m")


def wavelength_m(energy: float | None, wavelength: float | None = None) -> float | None:
    """From a wavelength in metres, or else from an energy in eV."""
    return wavelength or (wavelength_from_energy(energy) if energy else None)
