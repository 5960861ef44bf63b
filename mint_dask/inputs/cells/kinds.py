"""Whether a cell is empty, a number, a date, a time of day or text."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow.compute as pc

from mint_dask.inputs.cells import dates
from mint_dask.inputs.cells.arrow import as_text, flags, is_text, matches
from mint_dask.inputs.cells.numbers import LOOKS_NUMERIC, is_missing

EMPTY, NUMBER, DATE, CLOCK, TEXT = range(5)
_TYPES = {DATE: "timestamp|date", CLOCK: "time|duration", NUMBER: r"u?int\d|(half)?float|double|bool"}


def cell_kinds(column: Any, missing_words: Sequence[str] = ()) -> np.ndarray:
    """EMPTY, NUMBER, DATE, CLOCK or TEXT for each cell."""
    if not is_text(column):
        kind = next((kind for kind, types in _TYPES.items() if re.match(types, str(column.type))), TEXT)
        return np.where(flags(pc.is_null(column, nan_is_null=True)), EMPTY, kind)
    coded = as_text(column).dictionary_encode()
    text = coded.dictionary
    written = (matches(text, pattern) for pattern in (dates.LOOKS_LIKE_DATE, LOOKS_NUMERIC, dates.CLOCK))
    tests = [flags(is_missing(text, missing_words)), *written]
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
