"""What a format is given, and the two shapes in which it hands over its data."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mint_dask.inputs.formats.remote import Remote

BATCH_CELLS = 1_000_000

Batch = list[Any]  # one Arrow array for each column


@dataclass(frozen=True)
class File:
    """A file on disk, or a text file inside the archive at `path`."""

    path: Path
    open: Callable[[], AbstractContextManager[Any]]  # gives a binary stream of its unpacked content
    size: int  # in bytes, as it is stored
    remote: Remote | None = None  # a Zarr store that is not on disk


@dataclass(frozen=True)
class Sheet:
    """Rows under column names, which are empty where there were none. `batches` can be called again."""

    names: list[str]
    batches: Callable[[], Iterator[Batch]]
    part: str = ""  # which sheet of its file, where there are several
    # Its number among tables that stand one below the other. The first may not know, and say 0.
    section: int = 0
    separator: str | None = None
    index: tuple[int, ...] = ()  # columns that label the rows, and are no readings whatever they hold
    share_read: Callable[[], float] | None = None  # how far `batches` has come, where that can take long
    upright: bool = False  # whether time is known to run down the rows
    sensors: tuple[int, ...] = ()  # the columns that name the sensors, where the format says so
    metadata: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by the sensors' names
    days_from_1904: bool = False  # where a workbook starts its day numbers


@dataclass(frozen=True)
class Cube:
    """A numeric array. `read(sensors, samples)` gives a (sensor, time) part, best in multiples of `chunks`."""

    names: list[str]
    samples: int
    read: Callable[[slice, slice], np.ndarray]
    chunks: tuple[int, int]
    time: Any = None  # an Arrow array, or None to go by position
    metadata: dict[str, np.ndarray] = field(default_factory=dict)
    part: str = ""
    unit: str = ""
    fresh: bool = False  # whether `read` gives a new array, which may be changed
    as_sheet: Callable[[int | None], Sheet] | None = None  # its first so many series, if they may hold times


Part = Sheet | Cube
