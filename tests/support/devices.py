"""A stand-in for a GPU, which refuses to mix its arrays with the host's and has no doubles."""

import array_api_strict

from napari_phebie.backends.devices import Device


def strict_device(free_bytes=1e9):
    there, here = (array_api_strict.Device(name) for name in ("no_float64", "CPU_DEVICE"))
    return Device.with_room("cuda", array_api_strict, there, here, free_bytes)
