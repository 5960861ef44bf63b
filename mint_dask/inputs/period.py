"""The sensors' dominant period, and how many samples the data has in a span of time."""

import datetime
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mint_dask.inputs.table import Table


@dataclass(frozen=True)
class Period:
    """A cycle's length, and the words for it."""

    samples: int
    label: str


def samples_in(time: NDArray[np.datetime64], span: datetime.timedelta) -> int | None:
    """The usual number of samples in `span`, so closed hours do not count. None if the data is shorter."""
    ticks = time.astype("datetime64[ns]", copy=False).view(np.int64)
    length = span // datetime.timedelta(microseconds=1) * 1000
    latest = int(ticks[-1]) + int(ticks[-1] - ticks[-2]) - length
    if latest < int(ticks[0]):
        return None
    starts = np.arange(min(np.searchsorted(ticks, latest, side="right"), ticks.size))
    if starts.size > 20_000:
        starts = np.sort(np.random.default_rng(0).choice(starts, 20_000, replace=False))
    counts = np.searchsorted(ticks, ticks[starts] + length) - starts
    return int(np.quantile(counts, 0.5, method="higher"))


def dominant_period(table: Table) -> Period | None:
    """The cycle that most sensors share."""
    rows = np.nan_to_num(np.diff(table.rows(0, min(32, len(table.sensors))), axis=1))
    power = (np.abs(np.fft.rfft(rows, axis=1)) ** 2).sum(axis=0)[3 : rows.shape[1] // 4]
    if not power.size:
        return None
    samples = round(rows.shape[1] / (3 + int(power.argmax())))
    return Period(samples, f"{samples:,} samples")
