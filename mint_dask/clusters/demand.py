"""Show a scheduler how much work is still to come, so that an adaptive cluster grows."""

import uuid
from typing import Any

from mint_dask.clusters.pool import Pool

_MOST = 10_000
_NEVER = {"mint-dask-pending": 1}  # a resource that no worker has


class Demand:
    """Placeholder tasks that never run.

    The real tasks wait with the driver, because the scheduler would hand them to workers that have not been
    checked. Dask judges a task's length by the start of its key, so a placeholder is named like a real task.
    """

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._held: list[Any] = []

    def show(self, count: int, name: str = "") -> None:
        """Say that `count` tasks of this name are waiting."""
        count = 0 if self._pool.own else min(count, _MOST)  # a cluster of ours has a fixed size
        if keys := [f"{name}-{uuid.uuid4().hex}" for _ in range(count - len(self._held))]:
            self._held += self._pool.client.map(int, range(len(keys)), key=keys, resources=_NEVER)
        while len(self._held) > count:
            self._held.pop().release()
