"""What a format is given, and the two shapes in which it hands over its data."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

Batch = list[Any]  # one Arrow array for each column


@dataclass(frozen=True)
class File:
    """A file or a Zarr store at `path`, or a text file inside the archive there."""

    path: Path
    opener: Callable[[], Any]
    size: int  # in bytes, as it is stored
    system: Any = None  # the fsspec file system of a Zarr store
    streams: list[Any] = field(default_factory=list)

    def open(self) -> Any:
        """A binary stream of its unpacked content."""
        self.streams.append(self.opener())
        return self.streams[-1]

    def close(self) -> None:
        """A refusal can leave a pass over the file unfinished."""
        for stream in self.streams:
            stream.close()

    def share_read(self) -> float:
        """How far the latest pass that is under way has come."""
        try:
            latest = next(stream for stream in self.streams[::-1] if not stream.closed)
            return os.lseek(latest.fileno(), 0, os.SEEK_CUR) / self.size
        except (OSError, StopIteration):  # inside an archive, or at its end
            return 0


@dataclass(frozen=True)
class Sheet:
    """Rows under column names, which are empty where there were none. `batches` can be called again."""

    names: list[str]
    batches: Callable[[], Iterator[Batch]]
    part: str = ""  # which sheet of its file, where there are several
    followed: bool = False  # whether it is known that another table stands below it
    separator: str | None = None
    index: tuple[int, ...] = ()  # columns that label the rows, and are no readings whatever they hold
    file: File | None = None  # where `batches` reads from, if that can take long
    upright: bool = False  # whether time is known to run down the rows
    sensors: tuple[int, ...] = ()  # the columns that name the sensors, where the format says so
    metadata: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by the sensors' names
    days_from_1904: bool = False  # where a workbook starts its day numbers

    def filled(self) -> Iterator[Batch]:
        """The batches that have rows."""
        return (batch for batch in self.batches() if len(batch[0]))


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
    header: list[str] | None = None  # its names as a table, if its first series may hold times


Part = Sheet | Cube
