"""The workers' part in describing anomalies and finding groups. A task reads the input and its evidence.

A series is a channel of a sensor. They are numbered sensor by sensor.
"""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mint_dask.detect.cycles import Cycles
from mint_dask.detect.found import Span
from mint_dask.mplot.pixels import Grid
from mint_dask.patterns import accounts, day_parts, traces
from mint_dask.patterns.accounts import Look, Subject
from mint_dask.patterns.curves import Curves
from mint_dask.patterns.onsets import Onsets
from mint_dask.plan.routine import Routine, days_of, wall_clock
from mint_dask.store import evidence, series, tensor
from mint_dask.store.location import Location

BLOCK_VALUES = 2**21  # that are read at once
_SKIPPED = 5  # unwanted sensors that are quicker to read than to skip

Shares = Mapping[int, Subject]
"""By their positions, the findings that have members in a block, with only those, as rising rows of its series."""


class Setting(NamedTuple):
    """What all tasks share. `place` holds the evidence, and `token` is new for each search.

    The residuals show all that the default distance does. Under another, groups also need the slices on the `grid`.
    """

    place: Location
    routine: Routine
    token: str
    grid: Grid | None


@functools.lru_cache(1)
def _clock(store: Location, routine: Routine, token: str) -> tuple[series.Labels, Cycles]:
    """These are too large to travel with each task."""
    labels = series.read_labels(store)
    return labels, days_of(routine, wall_clock(labels.time, labels.timezone))


def height(labels: series.Labels) -> int:
    """The sensors in a block."""
    return max(1, BLOCK_VALUES // math.prod(labels.row_shape))


def survey(store: Location, job: tuple[range, Shares, Shares], setting: Setting) -> list[np.ndarray]:
    """The day parts of a block's sensors in the tensor, less their spoilt readings and their lasting changes."""
    (rows, spoilt, lasting), (labels, days) = job, _clock(store, setting.routine, setting.token)
    residuals = evidence.read_residuals(setting.place, rows.start, rows.stop).reshape(-1, len(labels.time))
    for ((first, last),), own, _ in spoilt.values():
        residuals[own, first : last + 1] = np.nan
    regimes = [(slice(days.cycle[a], days.cycle[b] + 1), own) for ((a, b),), own, _ in lasting.values()]
    parts = day_parts.day_parts(residuals, regimes, days).reshape(days.count, len(rows), -1)
    fitted = {index: row - rows.start for index, row in enumerate(labels.used) if row in rows}
    by_sensor = [parts[:, row] for row in fitted.values()]
    if setting.grid:
        slices = zip(by_sensor, tensor.read_slices(store, fitted), strict=True)
        return [day_parts.with_slice(own, low_rank, setting.grid, days) for own, low_rank in slices]
    return by_sensor


def trace(
    store: Location, job: tuple[range, np.ndarray, Shares], setting: Setting
) -> dict[int, tuple[Curves, Onsets | None]]:
    """The curves of a block's shares in the findings, and their onsets in those that happened once."""
    (rows, amount, shares), (_, days) = job, _clock(store, setting.routine, setting.token)
    arrays = (
        series.read_rows(store, rows.start, rows.stop),
        evidence.read_usual(setting.place, rows.start, rows.stop),
        evidence.read_residuals(setting.place, rows.start, rows.stop),
    )
    readings, usual, residuals = (own.reshape(len(amount), -1) for own in arrays)
    block = traces.Members(readings, usual, residuals, amount)
    return {
        number: (
            traces.curves_of(block, own, times, days),
            traces.onsets_of(block, own, times[0]) if len(times) == 1 else None,
        )
        for number, (times, own, _) in shares.items()
    }


def look_back(
    store: Location, job: tuple[int, Sequence[Subject]], spans: Sequence[Span], setting: Setting
) -> list[Look]:
    labels, days = _clock(store, setting.routine, setting.token)
    return accounts.look_back(job[1], spans, functools.partial(read, store, setting.place, labels), days)


def read(
    store: Location, place: Location, labels: series.Labels, numbers: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The readings and the usual of these series, whose numbers rise. Neighbours are read together."""
    channels = len(labels.channels) or 1
    rows = numbers // channels
    breaks = (np.diff(rows) > _SKIPPED + 1) | (np.diff(rows // height(labels)) > 0)
    for run in np.split(numbers, np.flatnonzero(breaks) + 1):
        start, stop = int(run[0]) // channels, int(run[-1]) // channels + 1
        both = series.read_rows(store, start, stop), evidence.read_usual(place, start, stop)
        readings, usual = (own.reshape(-1, len(labels.time))[run - start * channels] for own in both)
        yield from zip(readings, usual, strict=True)
