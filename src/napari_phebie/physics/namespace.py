"""The functions that belong to an array's own library."""

from typing import Any

import numpy as np
import scipy.fft

AnyArray = Any
"""Of any library. Positions, and what is computed from them alone, stay in NumPy."""

IMAGE_AXES = (-2, -1)


def namespace_of(values: AnyArray) -> Any:
    if isinstance(values, np.ndarray):  # It needs no wrapper, whose import would delay each start.
        return np
    from array_api_compat import array_namespace

    return array_namespace(values)


def beside(values: AnyArray, constants: Any) -> AnyArray:
    """NumPy's `constants`, in the library and on the device of `values`."""
    if isinstance(values, np.ndarray):
        return np.asarray(constants)
    return uploaded(constants, namespace_of(values), values.device)


def uploaded(values: Any, xp: Any, device: Any) -> AnyArray:
    """Every transfer to a device. Some have no double precision, and all are slow at it."""
    values = np.asarray(values)
    kind: Any = {"f": np.float32, "c": np.complex64}.get(values.dtype.kind, values.dtype)
    return xp.asarray(np.require(values, kind, ("C", "W")), device=device)


def fourier(values: AnyArray) -> Any:
    """SciPy's transforms of NumPy arrays are up to twice as fast as NumPy's own."""
    return scipy.fft if isinstance(values, np.ndarray) else namespace_of(values).fft


def squared_modulus(values: AnyArray) -> AnyArray:
    xp = namespace_of(values)
    return xp.square(xp.real(values)) + xp.square(xp.imag(values))


def intensity_of(waves: AnyArray) -> AnyArray:
    """Of (frames, modes, h, w) waves, whose modes are incoherent."""
    return namespace_of(waves).sum(squared_modulus(waves), axis=1)
