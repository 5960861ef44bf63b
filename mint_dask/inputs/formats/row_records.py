"""Rows that come one by one with names of their own, from JSON or a database. They are parsed only once."""

import itertools
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import feather

from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.cells.arrow import plain, to_arrow
from mint_dask.inputs.formats import frames
from mint_dask.inputs.formats.parts import Batch, Sheet


def as_sheet(records: Iterable[Mapping[str, Any]], **details: Any) -> Iterator[Sheet]:
    """One table, with a column for every name that any record has. Its rows wait in scratch files."""
    names: dict[str, None] = {}
    paths: list[Path] = []

    def batches() -> Iterator[Batch]:
        for path in paths:
            table = feather.read_table(path, memory_map=False)
            held = dict(zip(table.column_names, table.columns, strict=True))
            yield [plain(held[name]) if name in held else pa.nulls(len(table), pa.string()) for name in names]

    with tempfile.TemporaryDirectory(prefix="mint-dask-") as folder:
        for some in frames.gathered(records, lambda record: 2 * len(record) + 4):
            own = dict.fromkeys(itertools.chain.from_iterable(some))
            names |= own
            limits.check_columns(len(names))
            columns = {name: to_arrow(np.fromiter((row.get(name) for row in some), object)) for name in own}
            paths.append(Path(folder, str(len(paths))))
            feather.write_feather(pa.table(columns), paths[-1], compression="uncompressed")
        if not names:
            raise InputError("It has no rows. Check the export or the query that made it.")
        yield Sheet(list(names), batches, separator=",", upright=True, **details)
