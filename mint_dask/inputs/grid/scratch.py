"""Room for arrays: memory up to a budget, then a scratch file that has no name and goes with the process."""

import bisect
import itertools
import math
import shutil
import tempfile
import threading
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mint_dask.errors import RunError
from mint_dask.wording import size

MEMORY_BYTES = 64_000_000


def _no_room(cause: str) -> RunError:
    return RunError(
        f"The scratch folder {tempfile.gettempdir()} cannot hold the input ({cause}). "
        "Set TMPDIR to a folder with more room."
    )


class Scratch:
    """Plain reads and writes, since the pages of a memory map would count as this process's memory."""

    def __init__(self) -> None:
        self._budget = MEMORY_BYTES
        self._file: Any = None
        self._end = 0
        self._lock = threading.Lock()

    def expect(self, nbytes: int) -> None:
        """Refuse at once if `nbytes` more will not fit, and keep memory free if they need the file anyway."""
        if nbytes > self._budget:
            self._budget = min(self._budget, MEMORY_BYTES // 16)
            if nbytes > (free := shutil.disk_usage(tempfile.gettempdir()).free):
                raise _no_room(f"{size(nbytes)} needed, {size(free)} free")

    def keep(self, array: np.ndarray) -> "Kept":
        """Take `array`, which the caller must not change afterwards."""
        array = np.ascontiguousarray(array)
        with self._lock:
            if array.nbytes <= self._budget:
                self._budget -= array.nbytes
                return Kept(array.shape, array.dtype, array if array.base is None else array.copy(), 0)
            try:
                if self._file is None:
                    self._file = tempfile.TemporaryFile(prefix="mint-dask-", buffering=0)  # noqa: SIM115
                    weakref.finalize(self, self._file.close)
                self._file.seek(self._end)
                rest = array.reshape(-1).view(np.uint8)
                while rest.size:
                    rest = rest[self._file.write(rest) :]
            except OSError as error:
                raise _no_room(error.strerror or str(error)) from error
            self._end += array.nbytes
            return Kept(array.shape, array.dtype, self, self._end - array.nbytes)

    def fill(self, out: np.ndarray, offset: int) -> None:
        """Read the bytes at `offset` into the contiguous array `out`."""
        rest = out.reshape(-1).view(np.uint8)
        with self._lock:
            self._file.seek(offset)
            while rest.size:
                if not (count := self._file.readinto(rest)):
                    raise RunError("The scratch file was cut short. Check the disk that TMPDIR names.")
                rest = rest[count:]


@dataclass(frozen=True, eq=False, slots=True)
class Kept:
    """An array that a `Scratch` holds."""

    shape: tuple[int, ...]
    dtype: np.dtype
    home: np.ndarray | Scratch
    offset: int

    def get(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """A range of the first axis, to be read and not changed."""
        if isinstance(self.home, np.ndarray):
            return self.home[start:stop]
        start, stop, _ = slice(start, stop).indices(self.shape[0])
        out = np.empty((stop - start, *self.shape[1:]), self.dtype)
        self.home.fill(out, self.offset + start * math.prod(self.shape[1:]) * self.dtype.itemsize)
        return out


class Stacked:
    """Kept blocks of series, one below the other."""

    def __init__(self, blocks: Sequence[Kept]) -> None:
        self._blocks = blocks
        self._firsts = [0, *itertools.accumulate(block.shape[0] for block in blocks)]
        self.shape = self._firsts[-1], blocks[0].shape[1]

    def get(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """A range of the series, as a new array."""
        (start, stop, _), firsts = slice(start, stop).indices(self.shape[0]), self._firsts
        out = np.empty((stop - start, self.shape[1]))
        for i in range(bisect.bisect_right(firsts, start) - 1, bisect.bisect_left(firsts, stop)):
            low, high = max(start, firsts[i]), min(stop, firsts[i + 1])
            out[low - start : high - start] = self._blocks[i].get(low - firsts[i], high - firsts[i])
        return out
