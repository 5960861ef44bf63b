"""Which slices of the tensor are written and whole. This is the only code that handles Zarr's chunks as files.

Zarr's Python interface cannot list an array's chunks, test a checksum without decoding the chunk, or write under a
condition. All follow from the Zarr v3 specification for the layout that we write. An array in any other layout, as
after a tool has copied the store, is read through Zarr instead, which is slower.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import google_crc32c
import numpy as np
from numcodecs import Blosc

from mint_dask.store import groups
from mint_dask.store.location import Location

_BLOSC = Blosc("lz4", 5, Blosc.BITSHUFFLE)  # as `tensor.CODEC`. Its bytes say how they were compressed


def _checksum(data: bytes) -> bytes:
    return int(google_crc32c.value(data)).to_bytes(4, "little")


@dataclass(frozen=True)
class Files:
    """Slice i is the file `c.i.0.0`, which ends in the CRC32C of the bytes before."""

    array: Location

    def written(self) -> set[int]:
        parts = (name.split(".") for name in self.array.names())
        return {
            int(part[1]) for part in parts if len(part) == 4 and part[0] == "c" and part[2:] == ["0", "0"]
        }

    def is_intact(self, index: int) -> bool:
        return self._compressed(index) is not None

    def read(self, index: int) -> np.ndarray | None:
        """The slice, or None if it is absent or damaged."""
        if (compressed := self._compressed(index)) is None:
            return None
        cells = np.frombuffer(_BLOSC.decode(compressed), "<f4")
        return cells.reshape(math.isqrt(cells.size), -1).copy()

    def _compressed(self, index: int) -> bytes | None:
        data = (self.array / f"c.{index}.0.0").read() or b""
        return data[:-4] if len(data) > 4 and _checksum(data[:-4]) == data[-4:] else None

    def write(self, index: int, values: np.ndarray, is_wanted: Callable[[], bool]) -> bool:
        """Write a slice while it `is_wanted`. A writer that wakes late can neither replace nor delete another's."""
        file = self.array / f"c.{index}.0.0"
        described = (self.array / groups.METADATA_FILE).read_json()
        if described is None or described["shape"][1:] != list(values.shape):
            return False
        compressed = _BLOSC.encode(np.ascontiguousarray(values, "<f4"))
        data, written = compressed + _checksum(compressed), False
        while not written:
            found = file.read()
            if not is_wanted():
                return False
            written = file.write_if(found, data)
        if is_wanted():
            return True
        if file.read() == data:  # it took an empty place in the next run's tensor
            file.remove()
        return False

    def discard(self, indices: Iterable[int]) -> None:
        self.array.remove_files([f"c.{index}.0.0" for index in indices])

    def copy(self, target: Location, indices: Mapping[int, int]) -> None:
        """`indices` maps the target's slices to these."""
        self.array.copy_files(target, {f"c.{old}.0.0": f"c.{new}.0.0" for new, old in indices.items()})


@dataclass(frozen=True)
class Decoded:
    """The same answers from the values. A slice that was never written reads as NaN."""

    array: Location

    def written(self) -> set[int]:
        return {
            index for index in range(groups.open_array(self.array).shape[0]) if self._state(index) != "absent"
        }

    def is_intact(self, index: int) -> bool:
        return self._state(index) == "whole"

    def read(self, index: int) -> np.ndarray | None:
        return groups.open_array(self.array)[index] if self.is_intact(index) else None

    def write(self, index: int, values: np.ndarray, is_wanted: Callable[[], bool]) -> bool:
        groups.open_array(self.array, write=True)[index : index + 1] = values[None]
        if not is_wanted():
            self.discard([index])
        return is_wanted()

    def discard(self, indices: Iterable[int]) -> None:
        opened = groups.open_array(self.array, write=True)
        for index in indices:
            opened[index : index + 1] = np.nan

    def _state(self, index: int) -> str:
        opened = groups.open_array(self.array)
        try:
            return "absent" if np.isnan(opened[index]).any() else "whole"
        except (ValueError, RuntimeError):  # from the checksum or a codec
            return "damaged"


def are_alike(array: Location, other: Location) -> bool:
    """Whether a slice's file means the same in both arrays."""
    ours, theirs = ((one / groups.METADATA_FILE).read_json() or {} for one in (array, other))
    return all(
        ours.get(key) == theirs.get(key)
        for key in ("chunk_key_encoding", "chunk_grid", "codecs", "data_type")
    )


def of(array: Location) -> Files | Decoded:
    """The quickest way to look at this (sensor, k, k) array. Lost metadata is written again in our layout."""
    described = (array / groups.METADATA_FILE).read_json()
    if described is None:
        return Files(array)
    ours = (
        described["chunk_key_encoding"] == {"name": "default", "configuration": {"separator": "."}}
        and described["chunk_grid"]["configuration"].get("chunk_shape") == [1, *described["shape"][1:]]
        and described["data_type"] == "float32"
        and described["codecs"][0] == {"name": "bytes", "configuration": {"endian": "little"}}
        and [codec["name"] for codec in described["codecs"][1:]] == ["blosc", "crc32c"]
    )
    return Files(array) if ours else Decoded(array)
