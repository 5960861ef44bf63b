"""The last pass over the input, which goes on while the workers make the first sensors' slices."""

import math
from collections.abc import Iterable


class Storing:
    """Each of the `steps` stores a file of rows, and says how many are stored. With none, all are there."""

    def __init__(self, steps: Iterable[int] = ()) -> None:
        self._steps = iter(steps)
        self._stored = next(self._steps, math.inf)

    def until(self, row: float) -> float:
        """Store the rows up to this one, and return how many are stored."""
        while self._stored <= row and self._stored < math.inf:
            self._stored = next(self._steps, math.inf)
        return self._stored

    def finish(self) -> None:
        self.until(math.inf)
