"""The last pass over the input, which goes on while the workers make the first sensors' slices."""

import math
import time
from collections.abc import Iterable
from typing import Self

from mint_dask.inputs.table import Table
from mint_dask.store import series
from mint_dask.store.location import Location
from mint_dask.store.series import Labels


class Storing:
    """Each of the `steps` stores a file of rows, and says how many are stored. With none, all are there."""

    def __init__(self, steps: Iterable[int] = ()) -> None:
        self._steps, self._stored, self._due = (rows for rows in steps), 0.0, 0.0
        self._step()

    @classmethod
    def of(cls, store: Location, table: Table, labels: Labels) -> Self:
        return cls(series.writing(store, labels, table.blocks()))

    def until(self, row: float) -> None:
        """Return once this row is stored."""
        while self._stored <= row and self._stored < math.inf:
            self._step()

    def go_on(self) -> None:
        """Get ahead of the slices, in at most half of the driver's time."""
        if time.monotonic() >= self._due:
            self._step()

    def finish(self) -> None:
        self.until(math.inf)

    def close(self) -> None:
        """Give up what is left, and withdraw its tasks."""
        self._steps.close()

    def _step(self) -> None:
        start = time.monotonic()
        self._stored = next(self._steps, math.inf)
        self._due = 2 * time.monotonic() - start
