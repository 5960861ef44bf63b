"""Rows of the large (sensor, ..., time) arrays, read and written as the files of Zarr's sharding codec.

Zarr's own event loop and copies cost twice as much as the decoding, and a run reads each row about ten times. The
layout is that of the Zarr v3 specification: a file holds its chunks, and then their offsets and lengths. Whatever is
not plainly in our layout and whole is left to Zarr, which also words any damage.
"""

import io
import itertools
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np
from numcodecs import Blosc

from mint_dask.store import groups
from mint_dask.store.chunks import LITTLE_ENDIAN, NAMES, checked, with_checksum
from mint_dask.store.location import Location

_SHUFFLES = ("noshuffle", "shuffle", "bitshuffle")


def read(array: Location, start: int, stop: int, times: slice = slice(None)) -> np.ndarray:
    """As `groups.read_part`."""
    if array.path and (layout := _Layout.of(array)):
        with suppress(OSError, ValueError, RuntimeError):
            return layout.read(array, range(layout.shape[0])[start:stop], range(layout.shape[-1])[times])
    return groups.read_part(array, start, stop, times)


def write(array: Location, first: int, values: np.ndarray) -> None:
    """Write rows from the `first` on. `values` may have their sensors and channels on one axis."""
    if layout := _Layout.of(array):
        values = values.reshape(-1, *layout.shape[1:])
        if first % layout.file[0] == 0 and len(values) == min(layout.file[0], layout.shape[0] - first):
            return layout.write(array, first // layout.file[0], values)
    opened = groups.open_array(array, write=True)
    values = values.reshape(-1, *opened.shape[1:])
    opened[first : first + len(values)] = values
    return None


@dataclass(frozen=True)
class _Layout:
    """The shapes of the array, of a file and of a chunk. They differ only in their first and last axes."""

    shape: list[int]
    file: list[int]
    chunk: list[int]
    dtype: str
    codec: Blosc

    @classmethod
    def of(cls, array: Location) -> Self | None:
        match (array / groups.METADATA_FILE).read_json():
            case {
                "shape": shape,
                "data_type": "float32" | "float64" as kind,
                "fill_value": "NaN",
                "chunk_key_encoding": names,
                "chunk_grid": {"configuration": {"chunk_shape": file}},
                "codecs": [
                    {
                        "name": "sharding_indexed",
                        "configuration": {
                            "chunk_shape": chunk,
                            "codecs": [order, {"name": "blosc", "configuration": blosc}, {"name": "crc32c"}],
                            "index_codecs": [index_order, {"name": "crc32c"}],
                            "index_location": "end",
                        },
                    }
                ],
            } if (
                names == NAMES
                and order == index_order == LITTLE_ENDIAN
                and chunk[1:-1] == shape[1:-1] == file[1:-1]
            ):
                codec = Blosc(blosc["cname"], blosc["clevel"], _SHUFFLES.index(blosc["shuffle"]))
                return cls(shape, file, chunk, "<f4" if kind == "float32" else "<f8", codec)
        return None

    def _name(self, down: int, across: int) -> str:
        return ".".join(map(str, ("c", down, *[0] * (len(self.shape) - 2), across)))

    def read(self, array: Location, rows: range, times: range) -> np.ndarray:
        (height, *_, width), (tall, *_, wide) = self.file, self.chunk
        values = np.empty((len(rows), *self.shape[1:-1], len(times)), self.dtype)
        room = np.empty(self.chunk, self.dtype)
        for down, across in itertools.product(_touched(rows, height), _touched(times, width)):
            with open((array / self._name(down, across)).address, "rb") as file:  # noqa: PTH123
                file.seek(-4 - 16 * (height // tall) * (width // wide), io.SEEK_END)
                index = np.frombuffer(checked(file.read()) or b"", "<i8").reshape(
                    height // tall, width // wide, 2
                )
                for i, j in itertools.product(_touched(rows, tall), _touched(times, wide)):
                    if (i * tall // height, j * wide // width) == (down, across):
                        offset, length = index[i % len(index), j % index.shape[1]].tolist()
                        file.seek(offset)  # which refuses the −1 of an absent chunk
                        if (compressed := checked(file.read(length))) is None:
                            raise ValueError("a chunk is damaged")
                        self.codec.decode(compressed, room)
                        (to_rows, own_rows), (to_times, own_times) = (
                            _shared(rows, i, tall),
                            _shared(times, j, wide),
                        )
                        values[to_rows, ..., to_times] = room[own_rows, ..., own_times]
        return values

    def write(self, array: Location, down: int, values: np.ndarray) -> None:
        (height, *_, width), (tall, *_, wide) = self.file, self.chunk
        for across in _touched(range(self.shape[-1]), width):
            chunks = []
            for top, left in itertools.product(range(0, height, tall), range(0, width, wide)):
                own = values[top : top + tall, ..., across * width + left :][..., :wide]
                room = np.full(self.chunk, np.nan, self.dtype)
                room[: len(own), ..., : own.shape[-1]] = own
                chunks.append(with_checksum(self.codec.encode(room)))
            lengths = np.array([len(chunk) for chunk in chunks])
            index = np.column_stack([lengths.cumsum() - lengths, lengths]).astype("<i8")
            (array / self._name(down, across)).write(b"".join([*chunks, with_checksum(index.tobytes())]))


def _touched(wanted: range, size: int) -> range:
    """The numbers of the parts of this size that hold any of the wanted places."""
    return range(wanted.start // size, -(-wanted.stop // size)) if wanted else range(0)


def _shared(wanted: range, number: int, size: int) -> tuple[slice, slice]:
    """Where the wanted places of that part lie among all the wanted, and in the part."""
    first, stop = max(wanted.start, number * size), min(wanted.stop, (number + 1) * size)
    return slice(first - wanted.start, stop - wanted.start), slice(
        first - number * size, stop - number * size
    )
