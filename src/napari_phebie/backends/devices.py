"""Where the array backend keeps its arrays."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from napari_phebie.model.arrays import SMALL_CHUNK_PIXELS, Array
from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.physics.namespace import AnyArray, uploaded

_LARGEST_BATCH_PIXELS = 1 << 24
_BYTES_A_BATCH_PIXEL = 200
"""A pass has about two dozen complex temporaries."""
_SWEEP_FRAMES = 16


class Device(NamedTuple):
    name: str
    xp: Any
    handle: Any
    host: Any
    """The same library's handle of this computer's own memory."""
    spare_bytes: float = 0.0
    """For frames and exit waves that stay there."""
    batch_pixels: int = SMALL_CHUNK_PIXELS
    """Of all the waves of a batch, over modes and slices."""
    sweep_frames: int = 1
    """How many frames the sweeps that start `auto` take at a step."""

    @classmethod
    def with_room(cls, name: str, xp: Any, handle: Any, host: Any, free_bytes: float) -> "Device":
        batch = int(min(_LARGEST_BATCH_PIXELS, 0.3 * free_bytes / _BYTES_A_BATCH_PIXEL))
        return cls(name, xp, handle, host, 0.5 * free_bytes, batch, _SWEEP_FRAMES)

    def upload(self, values: Array) -> AnyArray:
        return uploaded(values, self.xp, self.handle)

    def download(self, values: AnyArray) -> Array:
        """Every transfer from a device."""
        if self.xp is np:
            return values
        from array_api_compat import to_device

        return np.from_dlpack(to_device(values, self.host))

    @contextmanager
    def reporting_trouble(self) -> Iterator[None]:
        try:
            yield
        except RuntimeError as error:  # PyTorch has a class of its own only for CUDA's.
            cause = (
                "ran out of memory" if "out of memory" in str(error) else f"failed ({error!s:.120})"
            )
            raise NeedsSettingsError(
                f"The device {self.name} {cause}. The run so far is kept: continue it with device "
                "cpu, or once other programs have left the GPU.",
                ("device",),
            ) from None


HOST = Device("cpu", np, "cpu", "cpu")


def open_device(name: str) -> Device:
    """Raises if it is not there."""
    try:
        import torch
        from array_api_compat import torch as xp
    except (ImportError, OSError):
        raise NeedsSettingsError(
            f'The device {name} needs PyTorch. Install "napari-phebie[gpu]", or set device to cpu.',
            ("device",),
        ) from None
    if not (torch.cuda if name == "cuda" else torch.backends.mps).is_available():
        kind = "NVIDIA GPU with its driver" if name == "cuda" else "Apple GPU"
        raise NeedsSettingsError(
            f"PyTorch {torch.__version__} finds no {kind} here. Set device to cpu.", ("device",)
        )
    with Device(name, xp, name, "cpu").reporting_trouble():
        if name == "cuda":
            torch.cuda.empty_cache()
            free = torch.cuda.mem_get_info()[0]
        else:
            free = torch.mps.recommended_max_memory() - torch.mps.current_allocated_memory()
    return Device.with_room(name, xp, torch.device(name), "cpu", free)
