"""NumPy's npy and npz files, and MATLAB's mat files."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.formats.parts import File, Part
from mint_dask.inputs.formats.plain_arrays import from_array, from_named
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading

_PICKLED = "It holds Python objects, and loading those can run code. Save plain arrays of numbers."


class _NpyFile:
    """An npy file whose map lasts for one read, so that its pages do not pile up in this process."""

    def __init__(self, path: Path) -> None:
        self._path = path
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
        self.shape, self.dtype, self.flags = mapped.shape, mapped.dtype, mapped.flags

    def __getitem__(self, index: Any) -> np.ndarray:
        return np.array(np.load(self._path, mmap_mode="r", allow_pickle=False)[index], order="K")


def open_npy(file: File, reading: Reading, notes: Notes) -> Iterator[Part]:
    """NumPy's own format."""
    stream = file.open()
    if b"'|O'" in stream.read(10) + stream.readline(100_000):
        raise InputError(_PICKLED)
    yield from_array(_NpyFile(file.path), reading, notes)


def open_npz(file: File, reading: Reading, notes: Notes) -> Iterator[Part]:
    """An archive of npy files."""
    limits.check_archive(file.path)
    arrays = {}
    with np.load(file.path, allow_pickle=False) as saved:
        for name in saved.files:
            try:
                arrays[name] = saved[name]
            except ValueError as error:
                if "pickle" not in str(error):
                    raise
                notes.add(f"Skipped {name!r}, since it holds Python objects and loading those can run code.")
    if not arrays:
        raise InputError(_PICKLED)
    if list(arrays) == ["arr_0"]:
        yield from_array(arrays["arr_0"], reading, notes)
    else:
        yield from from_named(arrays, reading, notes)


def open_mat(file: File, reading: Reading, notes: Notes) -> Iterator[Part]:
    """MATLAB's format up to version 7. Version 7.3 is HDF5."""
    from scipy import io

    def flattened(prefix: str, values: Mapping[str, Any]) -> Iterator[tuple[str, np.ndarray]]:
        for name, value in values.items():
            if isinstance(value, dict):
                yield from flattened(f"{prefix}{name}/", value)
            elif isinstance(value, np.ndarray) and not name.startswith("__") and not value.dtype.names:
                if value.dtype.kind == "U" or all(isinstance(cell, str) for cell in value.flat):
                    yield prefix + name, np.char.strip(value.astype(str))
                elif value.dtype.kind != "O":
                    yield prefix + name, value

    try:
        limits.check_whole(sum(8 * math.prod(shape) for _, shape, _ in io.whosmat(file.open())))
        arrays = dict(flattened("", io.loadmat(file.open(), simplify_cells=True)))
    except (io.matlab.MatReadError, TypeError, IndexError) as error:
        raise InputError(f"It cannot be read ({error}). Save the readings as a plain matrix.") from error
    yield from from_named(arrays, reading, notes)
