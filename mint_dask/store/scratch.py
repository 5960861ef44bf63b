"""Scratch files through which workers share the reading of an input.

They lie beside the lease, so they replace nothing, and they go with it, or with the next one if the run is killed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mint_dask.store import groups, schema
from mint_dask.store.location import Location

_SUFFIX = ".scratch"


@dataclass(frozen=True)
class File:
    place: Location

    def write(self, data: bytes) -> None:
        self.place.write(data)

    def fill(self, out: np.ndarray, offset: int) -> None:
        """Read the bytes at `offset` into the contiguous array `out`."""
        if out.size and self.place.read_into(out.reshape(-1).view(np.uint8).data, offset) != out.nbytes:
            raise OSError(f"the scratch file {self.place} was cut short")


@dataclass(frozen=True)
class SharedScratch:
    store: Location

    @property
    def folder(self) -> Location:
        return self.store / schema.LEASE

    def new_file(self) -> File:
        """No two calls give the same name, so a task that runs twice spoils nothing."""
        return File(self.folder / f"{groups.new_token()}{_SUFFIX}")

    def keep_only(self, files: Sequence[File]) -> None:
        ours = {
            name for name in self.folder.names() if name.endswith(_SUFFIX) and len(name) == 32 + len(_SUFFIX)
        }
        self.folder.remove_files(sorted(ours - {file.place.name for file in files}))
