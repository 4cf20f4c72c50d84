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
    return namespace_of(values).asarray(constants, device=values.device)


def fourier(values: AnyArray) -> Any:
    """SciPy's transforms of NumPy arrays are up to twice as fast as NumPy's own."""
    return scipy.fft if isinstance(values, np.ndarray) else namespace_of(values).fft


def squared_modulus(values: AnyArray) -> AnyArray:
    xp = namespace_of(values)
    return xp.square(xp.real(values)) + xp.square(xp.imag(values))
