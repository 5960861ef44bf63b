"""Whether a cell is empty, a number, a date, a time of day or text."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mint_dask.inputs.cells import dates
from mint_dask.inputs.cells.arrow import as_text, flags, is_text, matches
from mint_dask.inputs.cells.numbers import LOOKS_NUMERIC, is_missing

EMPTY, NUMBER, DATE, CLOCK, TEXT = range(5)


def cell_kinds(column: Any, missing_words: Sequence[str] = ()) -> np.ndarray:
    """EMPTY, NUMBER, DATE, CLOCK or TEXT for each cell."""
    if not is_text(column):
        kind = TEXT
        if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
            kind = DATE
        elif pa.types.is_time(column.type) or pa.types.is_duration(column.type):
            kind = CLOCK
        elif (
            pa.types.is_integer(column.type) or pa.types.is_floating(column.type) or column.type == pa.bool_()
        ):
            kind = NUMBER
        return np.where(flags(pc.is_null(column, nan_is_null=True)), EMPTY, kind)
    coded = as_text(column).dictionary_encode()
    text = coded.dictionary
    tests = (
        flags(is_missing(text, missing_words)),
        matches(text, dates.LOOKS_LIKE_DATE),
        matches(text, LOOKS_NUMERIC),
        matches(text, dates.CLOCK),
    )
    return np.select(tests, (EMPTY, DATE, NUMBER, CLOCK), TEXT)[coded.indices.to_numpy()]


def column_kind(cells: np.ndarray) -> int:
    """The kind of a column with these cells. A few numbers make it numeric, so that no sensor is lost."""
    counts = np.bincount(cells, minlength=TEXT + 1)
    filled = counts[NUMBER:].sum()
    if not filled:
        return EMPTY
    for kind in (DATE, CLOCK):
        if counts[kind] >= 0.5 * filled:
            return kind
    return NUMBER if counts[NUMBER] >= 0.2 * filled else TEXT
