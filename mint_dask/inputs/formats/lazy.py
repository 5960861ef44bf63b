"""Parts of lazy arrays and frames, on their way to the processes that will compute them."""

import io
import pickle
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from mint_dask.errors import InputError

MOST_BYTES = 1_000_000  # A plan is small. More than this holds the readings, which are then here already.


class _Small(io.BytesIO):
    def write(self, data: Any) -> int:
        if self.tell() + memoryview(data).nbytes > MOST_BYTES:
            raise pickle.PicklingError
        return super().write(data)


def packed(parts: Sequence[Any]) -> bytes | None:
    """How to compute these parts, or None where they are computed already or cannot leave this process."""
    import cloudpickle
    import dask
    import zarr
    from distributed import Future

    arrays = {}

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, item: Any) -> None:
            # An array would be copied before its size was seen.
            if isinstance(item, Future) or (isinstance(item, np.ndarray) and item.nbytes > MOST_BYTES):
                raise pickle.PicklingError
            if isinstance(item, zarr.Array):
                arrays[id(item)] = item

    with suppress(Exception):  # users' objects refuse to be pickled with errors of any kind
        pickler = Pickler(plan := _Small())
        pickler.dump(dask.optimize(*parts, traverse=False))
        pickler.dump(list(arrays.values()))
        return plan.getvalue()
    return None


def computed(plan: bytes) -> list[Any]:
    """The parts that `packed` was given, computed in this thread. The plan comes from the driver, never from a file."""
    import zarr

    unpickler = pickle.Unpickler(io.BytesIO(plan))
    parts = unpickler.load()
    for array in unpickler.load():  # Zarr would read the chunks that it cannot see as the fill value
        with suppress(FileNotFoundError):
            place = array.store.with_read_only(True)
            found = zarr.open_array(place, path=array.path, mode="r", zarr_format=array.metadata.zarr_format)
            if (found.shape, found.chunks, found.dtype) == (array.shape, array.chunks, array.dtype):
                continue
        raise InputError("A Zarr array behind it is missing there, or is another array")
    return [part.compute(scheduler="synchronous") for part in parts]
