"""The workers' part in describing anomalies and finding groups. A task reads the input and its evidence."""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from mint_dask.detect.found import Span
from mint_dask.mplot.pixels import Grid
from mint_dask.patterns import accounts, day_parts, traces
from mint_dask.patterns.accounts import Look, Shares, Subject
from mint_dask.patterns.curves import Curves
from mint_dask.patterns.onsets import Onsets
from mint_dask.pipeline.detection import Setting, described, rows_of
from mint_dask.store import evidence, series, tensor
from mint_dask.store.location import Location

_READ_VALUES = 2**21  # at once
_SKIPPED = 5  # unwanted sensors that are quicker to read than to skip


def survey(
    setting: Setting, block: range, spoilt: Shares, lasting: Shares, grid: Grid | None
) -> list[np.ndarray]:
    """The day parts of a block's sensors in the tensor, and with a `grid` those of their slices too."""
    labels, _, days = described(setting)
    rows = range(*rows_of(block, labels))
    residuals = evidence.read_residuals(setting.place, rows.start, rows.stop).reshape(len(block), -1)
    for ((first, last),), own, _ in spoilt.values():
        residuals[own, first : last + 1] = np.nan
    regimes = [(slice(days.cycle[a], days.cycle[b] + 1), own) for ((a, b),), own, _ in lasting.values()]
    parts = day_parts.day_parts(residuals, regimes, days).reshape(days.count, len(rows), -1)
    fitted = {index: parts[:, row - rows.start] for index, row in enumerate(labels.used) if row in rows}
    if grid:
        slices = zip(fitted.values(), tensor.read_slices(setting.store, fitted), strict=True)
        return [day_parts.with_slice(own, low_rank, grid, days) for own, low_rank in slices]
    return list(fitted.values())


def trace(
    setting: Setting, block: range, amount: np.ndarray, shares: Shares
) -> dict[int, tuple[Curves, Onsets | None]]:
    """The curves of a block's shares in the findings, and their onsets in those that happened once."""
    labels, _, days = described(setting)
    rows = rows_of(block, labels)
    readings = series.read_rows(setting.store, *rows).reshape(len(block), -1)
    usual = evidence.read_usual(setting.place, *rows).reshape(readings.shape)
    residuals = evidence.read_residuals(setting.place, *rows).reshape(readings.shape)
    members = traces.Members(readings, usual, residuals, amount)
    return {
        number: (
            traces.curves_of(members, own, times, days),
            traces.onsets_of(members, own, times[0]) if len(times) == 1 else None,
        )
        for number, (times, own, _) in shares.items()
    }


def look_back(setting: Setting, first: int, batch: Sequence[Subject], spans: Sequence[Span]) -> list[Look]:
    labels, _, days = described(setting)
    return accounts.look_back(
        batch, spans, functools.partial(read, setting.store, setting.place, labels), days
    )


def read(
    store: Location, place: Location, labels: series.Labels, numbers: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The readings and the usual of these series, whose numbers rise. Neighbours are read together."""
    channels, height = len(labels.channels) or 1, max(1, _READ_VALUES // math.prod(labels.row_shape))
    rows = numbers // channels
    breaks = (np.diff(rows) > _SKIPPED + 1) | (np.diff(rows // height) > 0)
    for run in np.split(numbers, np.flatnonzero(breaks) + 1):
        start, stop = int(run[0]) // channels, int(run[-1]) // channels + 1
        both = series.read_rows(store, start, stop), evidence.read_usual(place, start, stop)
        readings, usual = (own.reshape(-1, len(labels.time))[run - start * channels] for own in both)
        yield from zip(readings, usual, strict=True)
