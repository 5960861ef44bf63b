"""Tables whose columns already have types: Parquet, Arrow and data frames."""

import itertools
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa

from mint_dask.errors import InputError
from mint_dask.inputs.cells.arrow import plain, to_arrow
from mint_dask.inputs.formats import name_parts
from mint_dask.inputs.formats.parts import Batch, File, Sheet
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading

BATCH_CELLS = 1_000_000


def batch_rows(width: int) -> int:
    """How many rows of this width make a batch."""
    return max(500, BATCH_CELLS // max(width, 4))


def sliced(names: list[str], rows: int, read: Callable[[slice], Iterable[Any]], **details: Any) -> Sheet:
    """A table of which `read` gives any stretch of rows, as an array for each column."""

    def batches() -> Iterator[Batch]:
        length = batch_rows(len(names))
        for start in range(0, rows, length):
            yield list(map(to_arrow, read(slice(start, start + length))))

    if not names:
        raise InputError("It has no columns. Give a table of readings.")
    return Sheet(names, batches, **details)


def from_columns(names: list[str], columns: Sequence[Any], **details: Any) -> Sheet:
    """Columns of one length: NumPy, pandas or Arrow arrays."""
    rows = max(map(len, columns), default=0)
    return sliced(names, rows, lambda span: (column[span] for column in columns), **details)


def gathered(parts: Iterable[Any], cells: Callable[[Any], int], most: int = 0) -> Iterator[list[Any]]:
    """Parts in lists that have just over `most` cells, or else make a batch."""
    held, total = [], 0
    for part in parts:
        held.append(part)
        total += cells(part)
        if total >= (most or BATCH_CELLS):
            yield held
            held, total = [], 0
    if held:
        yield held


def open_parquet(file: File, reading: Reading, notes: Notes) -> Iterator[Sheet]:
    """A Parquet file. Each folder above it that is called `sensor=A` or the like adds a column."""
    from pyarrow import parquet

    with file.open() as stream:
        schema = parquet.read_schema(stream)
    pairs = (folder.split("=", 1) for folder in file.path.parent.parts if "=" in folder)
    constants = [(name, unquote(value)) for name, value in pairs if name not in schema.names]

    def tables() -> Iterator[Any]:
        with file.open() as stream:
            buffer = int(np.clip(32_000_000 // len(schema), 4096, 1_000_000))
            reader = parquet.ParquetFile(stream, buffer_size=buffer, pre_buffer=False)
            yield from reader.iter_batches(batch_rows(len(schema)), use_threads=False)

    yield replace(from_arrow(schema, tables, reading, constants), file=file)


def open_arrow(file: File, reading: Reading, notes: Notes) -> Iterator[Sheet]:
    """An Arrow (Feather) file."""
    reader = pa.ipc.open_file(file.open())
    yield from_arrow(reader.schema, lambda: map(reader.get_batch, range(reader.num_record_batches)), reading)


def from_arrow(schema: Any, tables: Callable[[], Any], reading: Reading, added: Sequence[Any] = ()) -> Sheet:
    """Arrow tables of one schema. pandas saves its index last, and it goes first here, as in a text file.

    `added` are the names and values of further columns.
    """
    saved, constants = json.loads((schema.metadata or {}).get(b"pandas", b"{}")), dict(added)
    order = sorted(range(len(schema)), key=lambda i: schema[i].name not in saved.get("index_columns", []))
    names = [schema[i].name for i in order]
    unnamed = tuple(i for i, name in enumerate(names) if re.fullmatch(r"__index_level_\d+__", name))
    if reading.joins_channels:  # otherwise the names stay as the file spells them, which stores rely on
        places = name_parts.order([level.get("name") for level in saved.get("column_indexes", [])], reading)
        names = [name_parts.unspelled(name, places) for name in names]

    def batches() -> Iterator[Batch]:
        length = batch_rows(len(schema))
        for table in tables():
            for rows in (table.slice(start, length) for start in range(0, len(table), length)):
                repeated = [pa.repeat(value, len(rows)) for value in constants.values()]
                yield [*(_plain(rows.column(i), schema[i]) for i in order), *repeated]

    names = ["" if i in unnamed else name for i, name in enumerate(names)]
    return Sheet([*names, *constants], batches, index=unnamed)


def _plain(column: Any, field: Any) -> Any:
    """pandas saves periods as counts, under a type that Arrow knows only once pandas has written one."""
    stated = field.metadata or {}
    if getattr(field.type, "extension_name", "") == "pandas.period":
        return period_starts(plain(column).storage, field.type.freq)
    if stated.get(b"ARROW:extension:name") == b"pandas.period":
        return period_starts(plain(column), json.loads(stated[b"ARROW:extension:metadata"])["freq"])
    return plain(column)


def period_starts(ordinals: Any, frequency: Any) -> Any:
    """The first moment of each of pandas' periods, from an Arrow array of their numbers."""
    counts = ordinals.fill_null(np.iinfo(np.int64).min).to_numpy()
    return to_arrow(pd.PeriodIndex.from_ordinals(counts, freq=frequency))


def from_pandas(frame: Any, reading: Reading) -> Sheet:
    """A DataFrame or Series. Its index comes first, unless it only counts rows."""
    if frame.ndim == 1:
        frame = frame.to_frame("series" if frame.name is None else frame.name)
    counts_rows = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    index = [] if counts_rows else [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    names = ["" if level.name is None else str(level.name) for level in index]
    places = name_parts.order(frame.columns.names, reading)
    names += [name_parts.joined(name, places) if isinstance(name, tuple) else str(name) for name in frame]
    columns = [*(level.array for level in index), *(column.array for _, column in frame.items())]
    wrapping = ("NumpyExtensionArray", "SparseArray")
    columns = [column.to_numpy() if type(column).__name__ in wrapping else column for column in columns]
    return from_columns(names, columns, index=tuple(range(len(index))))


def from_dask(frame: Any, reading: Reading) -> Sheet:
    """A Dask DataFrame or Series, computed a few partitions at a time."""
    partitions = frame.to_delayed()
    first = partitions[0].compute()
    counts_rows = first.index.name is None and first.index.dtype.kind in "iu"

    def joined(parts: list[Any]) -> Sheet:
        return from_pandas(pd.concat(parts, ignore_index=counts_rows), reading)

    def batches() -> Iterator[Batch]:
        computed = itertools.chain([first], (partition.compute() for partition in partitions[1:]))
        for parts in gathered(filter(len, computed), lambda part: part.size):
            yield from joined(parts).batches()

    return replace(joined([first]), batches=batches)
