"""Room for arrays: memory up to a budget, then a scratch file that has no name and goes with the process."""

import bisect
import itertools
import math
import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable
from functools import cached_property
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
        self.lock = threading.Lock()

    @cached_property
    def file(self) -> Any:
        file = tempfile.TemporaryFile(prefix="mint-dask-")  # noqa: SIM115
        weakref.finalize(self, file.raw.close)  # without another try at a write that failed
        return file

    def expect(self, nbytes: int) -> None:
        """Refuse at once if `nbytes` more will not fit, and keep memory free if they need the file anyway."""
        if nbytes > self._budget:
            self._budget = min(self._budget, MEMORY_BYTES // 16)
            if nbytes > (free := shutil.disk_usage(tempfile.gettempdir()).free):
                raise _no_room(f"{size(nbytes)} needed, {size(free)} free")

    def keep(self, array: np.ndarray) -> "Kept":
        """Take `array`. Neither it nor what is read back may be changed."""
        array = np.ascontiguousarray(array)
        with self.lock:
            if array.nbytes <= self._budget:
                self._budget -= array.nbytes
                return array if array.base is None else array.copy()
            try:
                offset = self.file.seek(0, os.SEEK_END)
                self.file.write(array)
                self.file.flush()
            except OSError as error:
                raise _no_room(error.strerror or str(error)) from error
            return _InFile(self, offset, array)


class _InFile:
    """An array in a scratch file, which is read by slicing its first axis."""

    def __init__(self, scratch: Scratch, offset: int, array: np.ndarray) -> None:
        self._scratch, self._offset, self.shape, self.dtype = scratch, offset, array.shape, array.dtype

    def __getitem__(self, rows: slice) -> np.ndarray:
        start, stop, _ = rows.indices(self.shape[0])
        out = np.empty((stop - start, *self.shape[1:]), self.dtype)
        with self._scratch.lock:
            self._scratch.file.seek(self._offset + start * math.prod(self.shape[1:]) * out.itemsize)
            if self._scratch.file.readinto(out) < out.nbytes:
                raise RunError("The scratch file was cut short. Check the disk that TMPDIR names.")
        return out


Kept = np.ndarray | _InFile


def stacked(
    blocks: Iterable[np.ndarray], series: int, samples: int
) -> tuple[Callable[[int, int], np.ndarray], int]:
    """Keep blocks of series. Returns a function that copies out a range of them, and how many samples are missing."""
    scratch, kept, missing = Scratch(), [], 0
    scratch.expect(8 * series * samples)
    for block in blocks:
        missing += int(np.count_nonzero(np.isnan(block)))
        kept.append(scratch.keep(block))
    firsts = [0, *itertools.accumulate(block.shape[0] for block in kept)]

    def fetch(start: int, stop: int) -> np.ndarray:
        within = range(bisect.bisect_right(firsts, start) - 1, bisect.bisect_left(firsts, stop))
        parts = [kept[i][max(start - firsts[i], 0) : stop - firsts[i]] for i in within]
        is_new = len(parts) == 1 and parts[0].base is None
        return parts[0] if is_new else np.concatenate([np.empty((0, samples)), *parts])

    return fetch, missing
