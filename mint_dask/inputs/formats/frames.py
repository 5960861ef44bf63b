"""Tables whose columns already have types: Parquet, Arrow and data frames."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from mint_dask.errors import InputError
from mint_dask.inputs.cells.arrow import plain, to_arrow
from mint_dask.inputs.formats import name_parts
from mint_dask.inputs.formats.parts import BATCH_CELLS, Batch, File, Sheet
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")


def _batch_rows(width: int) -> int:
    return max(500, BATCH_CELLS // max(width, 4))


def open_parquet(file: File, reading: Reading, notes: Notes) -> Iterator[Sheet]:
    """A Parquet file. Each folder above it that is called `sensor=A` or the like adds a column."""
    from pyarrow import parquet

    with file.open() as stream:
        schema, rows = parquet.read_schema(stream), parquet.read_metadata(stream).num_rows
    done = 0
    pairs = (folder.split("=", 1) for folder in file.path.parent.parts if "=" in folder)
    constants = {name: unquote(value) for name, value in pairs if name not in schema.names}

    def batches() -> Iterator[Batch]:
        nonlocal done
        done = 0
        with file.open() as stream:
            buffer = int(np.clip(32_000_000 // len(schema), 4096, 1_000_000))
            reader = parquet.ParquetFile(stream, buffer_size=buffer, pre_buffer=False)
            for batch in reader.iter_batches(_batch_rows(len(schema)), use_threads=False):
                done += batch.num_rows
                added = [pa.repeat(value, batch.num_rows) for value in constants.values()]
                yield [*map(_plain, batch.columns, schema), *added]

    sheet = _typed_sheet(schema, list(constants), batches, reading)
    yield replace(sheet, share_read=lambda: done / rows) if rows * len(schema) > 10 * BATCH_CELLS else sheet


def open_arrow(file: File, reading: Reading, notes: Notes) -> Iterator[Sheet]:
    """An Arrow (Feather) file."""
    with file.open() as stream:
        schema = pa.ipc.open_file(stream).schema

    def batches() -> Iterator[Batch]:
        with file.open() as stream:
            reader = pa.ipc.open_file(stream)
            for i in range(reader.num_record_batches):
                yield from _arrow_batches(reader.get_batch(i))

    yield _typed_sheet(schema, [], batches, reading)


def from_arrow(table: Any, reading: Reading) -> Sheet:
    """An Arrow table in memory."""
    return _typed_sheet(table.schema, [], partial(_arrow_batches, table), reading)


def _arrow_batches(table: Any) -> Iterator[Batch]:
    """With the columns in the table's own order."""
    rows = _batch_rows(table.num_columns)
    for start in range(0, table.num_rows, rows):
        yield list(map(_plain, table.slice(start, rows).columns, table.schema))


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
    import pandas as pd

    counts = ordinals.fill_null(np.iinfo(np.int64).min).to_numpy()
    return to_arrow(pd.PeriodIndex.from_ordinals(counts, freq=frequency))


def _from_pandas(schema: Any, key: str) -> list[Any]:
    """A part of what pandas says about a frame that it saved."""
    return list(json.loads((schema.metadata or {}).get(b"pandas", b"{}")).get(key) or [])


def _index_first(schema: Any, names: list[str]) -> list[int]:
    """pandas saves its index last. It goes first here, where a text file would have it."""
    saved = _from_pandas(schema, "index_columns")
    return sorted(range(len(names)), key=lambda i: names[i] not in saved)


def _typed_sheet(
    schema: Any, added: list[str], batches: Callable[[], Iterator[Batch]], reading: Reading
) -> Sheet:
    names = [*schema.names, *added]
    order = _index_first(schema, names)
    if reading.joins_channels:  # otherwise the names stay as the file spells them, which stores rely on
        places = name_parts.order(
            [level.get("name") for level in _from_pandas(schema, "column_indexes")], reading
        )
        names = [name_parts.unspelled(name, places) for name in names]
    unnamed = [bool(_UNNAMED_INDEX.fullmatch(names[i])) for i in order]
    return Sheet(
        ["" if blank else names[i] for i, blank in zip(order, unnamed, strict=True)],
        lambda: ([batch[i] for i in order] for batch in batches()),
        index=tuple(np.flatnonzero(unnamed).tolist()),
    )


def from_columns(names: list[str], columns: Sequence[Any], index: tuple[int, ...] = ()) -> Sheet:
    """Columns of one length that can be sliced: NumPy, pandas or h5py arrays."""

    def batches() -> Iterator[Batch]:
        rows = _batch_rows(len(columns))
        for start in range(0, len(columns[0]), rows):
            yield [to_arrow(column[start : start + rows]) for column in columns]

    if not columns:
        raise InputError("It has no columns. Give a table of readings.")
    return Sheet(names, batches, index=index)


def from_pandas(frame: Any, reading: Reading) -> Sheet:
    """A DataFrame or Series. Its index comes first, unless it only counts rows."""
    if frame.ndim == 1:
        frame = frame.to_frame("series" if frame.name is None else frame.name)
    index = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    if type(frame.index).__name__ == "RangeIndex" and frame.index.name is None:
        index = []
    names = ["" if level.name is None else str(level.name) for level in index]
    places = name_parts.order(frame.columns.names, reading)
    names += [
        name_parts.joined(name, places) if isinstance(name, tuple) else str(name) for name in frame.columns
    ]
    columns = [*(level.array for level in index), *(column.array for _, column in frame.items())]
    columns = [column.to_numpy() if _wraps_numpy(column) else column for column in columns]
    return from_columns(names, columns, index=tuple(range(len(index))))


def from_dask(frame: Any, reading: Reading) -> Sheet:
    """A Dask DataFrame or Series, computed a few partitions at a time."""

    def batches() -> Iterator[Batch]:
        held: list[Any] = []
        for number, partition in enumerate(partitions, 1):
            held.append(first if number == 1 else partition.compute())
            # The layout is told from the first batch, which a small partition would leave too short.
            if sum(part.size for part in held) >= BATCH_CELLS or number == len(partitions):
                yield from _joined(held, counts_rows)
                held = []

    partitions = frame.to_delayed()
    first = partitions[0].compute()
    counts_rows = first.index.name is None and first.index.dtype.kind in "iu"
    sheet = from_pandas(first.reset_index(drop=True) if counts_rows else first, reading)
    return replace(sheet, batches=batches)


def _joined(frames: list[Any], counts_rows: bool) -> Iterator[Batch]:
    import pandas as pd

    whole = pd.concat([part for part in frames if len(part)] or frames, ignore_index=counts_rows)
    return from_pandas(whole, Reading.of()).batches()


def _wraps_numpy(column: Any) -> bool:
    return type(column).__name__ in ("NumpyExtensionArray", "SparseArray")
