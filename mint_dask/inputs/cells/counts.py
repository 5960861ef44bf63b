"""Times that are written as one number: Unix time, day numbers, and digits such as 20240131."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mint_dask.inputs.cells.arrow import as_text, matches
from mint_dask.inputs.cells.nanoseconds import DAY, FAR, MINUTE, NONE, SECOND, from_calendar, later, scaled
from mint_dask.inputs.cells.numbers import numbers_of

EPOCH_UNITS = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}
DAY_OF_1970 = {"excel": 25569, "excel 1904": 24107, "matlab": 719529}
COMPACT = ("YYYY", "YYYYMM", "YYYYMMDD", "YYYYMMDDhh", "YYYYMMDDhhmm", "YYYYMMDDhhmmss")
MEANINGS = {
    **{unit: f"Unix time in {unit}" for unit in EPOCH_UNITS},
    **{form: form for form in COMPACT},
    "excel": "spreadsheet day numbers",
    "excel 1904": "spreadsheet day numbers from 1904",
    "matlab": "MATLAB day numbers",
    "number": "a count with no dates",
}


def form_of(numbers: np.ndarray) -> str:
    """What numbers of this size count, given that they are times."""
    numbers = numbers[np.isfinite(numbers)]
    if not numbers.size:
        return "number"
    low, middle, high = np.quantile(numbers, (0.02, 0.5, 0.98), method="nearest")
    for form in COMPACT[1:]:
        sized = 1900 <= middle / 10 ** (len(form) - 4) < 2100
        if sized and (numbers % 1 == 0).all() and (_from_compact(numbers, form) > FAR).mean() >= 0.98:
            return form
    for unit, length in EPOCH_UNITS.items():
        if 3e17 <= middle * length < 4.1e18:
            return unit
    if low >= 25569 and high < 60000:
        return "excel"
    return "matlab" if low >= 693962 and high < 767000 else "number"


def from_count(column: Any, form: str) -> np.ndarray:
    """The times in a column, where `form` is a key of `MEANINGS`. A plain number counts as seconds."""
    numbers = numbers_of(column)
    known = np.isfinite(numbers)
    if form in COMPACT:
        return _from_compact(numbers, form)
    if form in DAY_OF_1970:
        times = scaled(numbers - DAY_OF_1970[form], DAY, known, 10**6)
        # Day numbers are saved with a few decimals, which leaves whole minutes a little off.
        error = (times + MINUTE // 2) % MINUTE - MINUTE // 2
        return later(times, -error) if (abs(error[known]) <= SECOND // 2).all() else times
    if form == "ns" and not pa.types.is_floating(column.type):  # more digits than a float64 holds
        text = as_text(column)
        exact = matches(text, r"^-?(\d{1,18}|[1-8]\d{18})$")
        if (exact == known).all():
            numbers = pc.if_else(exact, text, "0").cast(pa.int64()).to_numpy()
    return scaled(numbers, EPOCH_UNITS.get(form, SECOND), known, 1000 if form in ("s", "ms") else 1)


def _from_compact(numbers: np.ndarray, form: str) -> np.ndarray:
    known = (numbers >= 0) & (numbers < 10.0 ** len(form))
    digits = np.where(known, numbers, 0).astype(np.int64) * 10 ** (14 - len(form))
    month, day, *clock = (digits // 10**place % 100 for place in (8, 6, 4, 2, 0))
    times = from_calendar(digits // 10**10, month + (len(form) < 6), day + (len(form) < 8), *clock)
    return np.where(known & (np.transpose(clock) <= (24, 59, 59)).all(axis=1), times, NONE)
