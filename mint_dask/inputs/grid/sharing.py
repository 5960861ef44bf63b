"""Sharing a large read among other processes, which hand readings to each other through files that all can see.

The reader still makes every decision. The workers run the same functions as it would on the same blocks, and their
notes are merged in the same order, so the table is the same. What they cannot do, the reader does afresh alone.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from mint_dask.inputs import table
from mint_dask.inputs.grid.scratch import Kept, Stacked


class Unshared(Exception):
    """The workers cannot do this. The text says why, if the user could change that."""


class File(Protocol):
    """A scratch file that is written once."""

    def write(self, data: bytes) -> None: ...
    def fill(self, out: np.ndarray, offset: int) -> None: ...


class SharedScratch(Protocol):
    def new_file(self) -> File: ...


class Sharing(Protocol):
    least_bytes: int  # that are worth sharing

    @property
    def scratch(self) -> SharedScratch: ...

    def takes(self, nbytes: int, series: int | None) -> bool:
        """Whether reading this much can be shared. Asking may start workers, for no more than `series` slices."""

    def map(self, label: str, function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
        """`function(scratch, *job)` for each job, in their order. Any failure is raised as `Unshared`."""

    def keep_only(self, files: Sequence[Any]) -> None:
        """Delete the other scratch files."""


class SharedWriter:
    """Arrays on their way into shared scratch files, many to each."""

    def __init__(self, scratch: SharedScratch) -> None:
        self._scratch, self._file, self._end = scratch, scratch.new_file(), 0
        self._held: list[np.ndarray] = []
        self._shared: dict[Kept, Kept] = {}

    def keep(self, array: np.ndarray) -> Kept:
        if self._end >= table.BLOCK_BYTES:
            self.send()
        self._held.append(np.ascontiguousarray(array).reshape(-1).view(np.uint8))
        self._end += array.nbytes
        return Kept(array.shape, array.dtype, self._file, self._end - array.nbytes)

    def share(self, kept: Kept | Stacked) -> Any:
        """The same array where the workers can read it."""
        if isinstance(kept, Stacked) or kept.is_shared:
            return kept
        if kept not in self._shared:
            self._shared[kept] = self.keep(kept.get())
        return self._shared[kept]

    def send(self) -> None:
        if self._held:
            self._file.write(b"".join(part.data for part in self._held))
            self._file, self._held, self._end = self._scratch.new_file(), [], 0


@contextmanager
def writing(scratch: SharedScratch) -> Iterator[SharedWriter]:
    """What is kept in the block can be read after it."""
    yield (writer := SharedWriter(scratch))
    writer.send()


@dataclass(frozen=True)
class SharedRows:
    """The `fetch` of a table that lies in shared scratch files, so that the workers can also make passes over it."""

    rows: Stacked
    sharing: Sharing

    def __call__(self, start: int, stop: int) -> np.ndarray:
        return self.rows.get(start, stop)

    def map(self, label: str, function: Callable[[np.ndarray], Any], height: int) -> Iterator[Any]:
        """A function of each block of `height` rows, in turn. What the workers fail at is done here."""
        jobs = [(function, self.rows, start, height) for start in range(0, self.rows.shape[0], height)]
        done = 0
        with suppress(Unshared):
            for outcome in self.sharing.map(label, _apply, jobs):
                done += 1
                yield outcome
        for job in jobs[done:]:
            yield _apply(self.sharing.scratch, *job)


def _apply(
    _: SharedScratch, function: Callable[[np.ndarray], Any], rows: Stacked, start: int, height: int
) -> Any:
    return function(rows.get(start, start + height))
