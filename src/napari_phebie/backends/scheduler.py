"""Reaching a Dask scheduler."""

from typing import Any

from napari_phebie.model.errors import PhebieError

_CONNECT_S = 10


def connect(address: str) -> Any:
    """A client of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise PhebieError(
            'A scheduler needs Dask. Run `pip install ".[cluster]"` in the project\'s folder.'
        ) from None
    try:
        return Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PhebieError(
            f"No Dask scheduler answers at {address} ({error}). Check that it is running."
        ) from None
