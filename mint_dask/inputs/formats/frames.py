"""Tables whose columns already have types: Parquet, Arrow and data frames."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from mint_dask.errors import InputError
from mint_dask.inputs.columns import cells
from mint_dask.inputs.sources import BATCH_CELLS, Batch, Sheet

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")


def _batch_rows(width: int) -> int:
    return max(500, BATCH_CELLS // max(width, 4))


def open_parquet(path: Path, folders: Sequence[str]) -> Sheet:
    """A Parquet file. Those of its `folders` that are called `sensor=A` or the like add a column."""
    from pyarrow import parquet

    with path.open("rb") as file:
        schema, rows = parquet.read_schema(file), parquet.read_metadata(file).num_rows
    done = 0
    pairs = (folder.split("=", 1) for folder in folders if "=" in folder)
    constants = {name: unquote(value) for name, value in pairs if name not in schema.names}

    def batches() -> Iterator[Batch]:
        nonlocal done
        done = 0
        with path.open("rb") as file:
            buffer = int(np.clip(32_000_000 // len(schema), 4096, 1_000_000))
            reader = parquet.ParquetFile(file, buffer_size=buffer, pre_buffer=False)
            for batch in reader.iter_batches(_batch_rows(len(schema)), use_threads=False):
                done += batch.num_rows
                added = [pa.repeat(value, batch.num_rows) for value in constants.values()]
                yield [*map(cells.plain, batch.columns), *added]

    sheet = _typed_sheet(schema, list(constants), batches)
    return replace(sheet, share_read=lambda: done / rows) if rows * len(schema) > 10 * BATCH_CELLS else sheet


def open_arrow(path: Path) -> Sheet:
    """An Arrow (Feather) file."""
    with path.open("rb") as file:
        schema = pa.ipc.open_file(file).schema

    def batches() -> Iterator[Batch]:
        with path.open("rb") as file:
            reader = pa.ipc.open_file(file)
            for i in range(reader.num_record_batches):
                yield from from_arrow(reader.get_batch(i)).batches()

    return _typed_sheet(schema, [], batches)


def from_arrow(table: Any) -> Sheet:
    """An Arrow table in memory."""

    def batches() -> Iterator[Batch]:
        rows = _batch_rows(table.num_columns)
        for start in range(0, table.num_rows, rows):
            yield [cells.plain(column) for column in table.slice(start, rows).columns]

    return _typed_sheet(table.schema, [], batches)


def _typed_sheet(schema: Any, added: list[str], batches: Callable[[], Iterator[Batch]]) -> Sheet:
    """pandas saves its index last. It goes first here, where a text file would have it."""
    saved = json.loads((schema.metadata or {}).get(b"pandas", b"{}")).get("index_columns", [])
    names = [*schema.names, *added]
    order = sorted(range(len(names)), key=lambda i: names[i] not in saved)
    unnamed = [bool(_UNNAMED_INDEX.fullmatch(names[i])) for i in order]
    return Sheet(
        ["" if blank else names[i] for i, blank in zip(order, unnamed, strict=True)],
        lambda: ([batch[i] for i in order] for batch in batches()),
        hidden=tuple(np.flatnonzero(unnamed).tolist()),
    )


def from_columns(names: list[str], columns: Sequence[Any], hidden: tuple[int, ...] = ()) -> Sheet:
    """Columns of one length that can be sliced: NumPy, pandas or h5py arrays."""

    def batches() -> Iterator[Batch]:
        rows = _batch_rows(len(columns))
        for start in range(0, len(columns[0]), rows):
            yield [to_arrow(column[start : start + rows]) for column in columns]

    if not columns:
        raise InputError("It has no columns. Give a table of readings.")
    return Sheet(names, batches, hidden=hidden)


def to_arrow(values: Any) -> Any:
    """A one-dimensional array as Arrow. Objects of mixed types become text."""
    if str(values.dtype).startswith("period"):
        values = values.to_timestamp()
    if isinstance(values, np.ndarray):
        if values.dtype.kind == "M" and np.datetime_data(values.dtype)[0] in "YMWDhm":
            values = values.astype("M8[s]")
        values = values.astype(values.dtype.newbyteorder("="), copy=False)
        if values.dtype.kind == "S":
            values = np.char.decode(values, errors="replace")
    try:
        return cells.plain(pa.array(values, from_pandas=True))
    except (pa.ArrowException, OverflowError):
        return pa.array([str(value) for value in values], pa.string())


def from_pandas(frame: Any) -> Sheet:
    """A DataFrame or Series. Its index comes first, unless it only counts rows."""
    if frame.ndim == 1:
        frame = frame.to_frame("series" if frame.name is None else frame.name)
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    if type(frame.index).__name__ == "RangeIndex" and frame.index.name is None:
        levels = []
    names = ["" if level.name is None else str(level.name) for level in levels]
    for name in frame.columns:
        names.append(":".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name))
    columns = [*(level.array for level in levels), *(column.array for _, column in frame.items())]
    columns = [column.to_numpy() if _wraps_numpy(column) else column for column in columns]
    return from_columns(names, columns, hidden=tuple(range(len(levels))))


def _wraps_numpy(column: Any) -> bool:
    return type(column).__name__ in ("NumpyExtensionArray", "SparseArray")
