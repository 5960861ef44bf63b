"""Parts of lazy arrays and frames, on their way to the processes that will compute them."""

import io
import pickle
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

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
    from distributed import Future

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, item: Any) -> None:
            # An array would be copied before its size was seen.
            if isinstance(item, Future) or (isinstance(item, np.ndarray) and item.nbytes > MOST_BYTES):
                raise pickle.PicklingError

    with suppress(Exception):  # users' objects refuse to be pickled with errors of any kind
        Pickler(plan := _Small()).dump(dask.optimize(*parts, traverse=False))
        return plan.getvalue()
    return None


def computed(plan: bytes) -> list[Any]:
    """The parts that `packed` was given, computed in this thread. The plan comes from the driver, never from a file."""
    return [part.compute(scheduler="synchronous") for part in pickle.loads(plan)]
