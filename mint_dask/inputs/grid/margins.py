"""The raw readings at both ends of each series, without which an update could not continue it.

Under --resample, later readings may fall into the last bin. Under --cumulative, the next growth is counted from the
last register, and judged against those before it.
"""

import numpy as np

from mint_dask.inputs.grid.align import SameTimes
from mint_dask.inputs.grid.axis import Ruler
from mint_dask.inputs.table import BLOCK_BYTES, Margins
from mint_dask.settings import Reading

REGISTERS_KEPT = 200  # at each end: enough to tell a register's usual growth from a reset or a leap


def are_needed(reading: Reading) -> bool:
    return bool(reading.resample or reading.cumulative)


def near(slots: np.ndarray, first: int, last: int, reading: Reading) -> np.ndarray:
    """Which of some readings, whose slots are in order, bear on the samples from slot `first` to slot `last`."""
    reach, rows = REGISTERS_KEPT * reading.cumulative, np.arange(len(slots))
    return (rows >= np.searchsorted(slots, first) - reach) & (
        rows < np.searchsorted(slots, last, "right") + reach
    )


def ends(times: np.ndarray, ruler: Ruler, reading: Reading) -> np.ndarray:
    """Positions of the times that a margin keeps, in the order of time."""
    order = np.argsort(times, kind="stable")
    if not order.size:
        return order
    slots = ruler.slots(times[order])
    return order[near(slots, slots[0], slots[0], reading) | near(slots, slots[-1], slots[-1], reading)]


def of(sets: list[SameTimes], ruler: Ruler, reading: Reading) -> Margins:
    found: Margins = {}
    for series in sets if are_needed(reading) else ():
        rows, times = series.rows_and_times()
        kept, height = ends(times, ruler, reading), max(1, BLOCK_BYTES // (8 * max(len(rows), 1)))
        rows, times = rows[kept], times[kept]
        for bundle in series.bundles:
            for start in range(0, len(bundle.sensors), height):
                block = bundle.values(start, start + height)[:, rows]
                found |= {bundle.sensors[start + i].name: (times, values) for i, values in enumerate(block)}
    return found
