"""The workers' part in describing anomalies and finding groups. A task reads the input and its evidence."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mint_dask.detect.cycles import Cycles
from mint_dask.detect.found import Span
from mint_dask.mplot.pixels import Grid
from mint_dask.patterns import accounts, traces
from mint_dask.patterns.accounts import Look, Share, Subject, Trace
from mint_dask.patterns.curves import Curves
from mint_dask.patterns.day_parts import day_parts, less_regime, with_slice
from mint_dask.patterns.group_accounts import Group
from mint_dask.patterns.traces import Block
from mint_dask.plan.routine import Routine, days_of, wall_clock
from mint_dask.store import evidence, series, tensor
from mint_dask.store.location import Location


@dataclass(frozen=True)
class Setting:
    """What all tasks share. `place` holds the evidence, and `token` is new for each search.

    The residuals show all that the default distance does. Under another, groups also need the slices on the `grid`.
    """

    place: Location
    routine: Routine
    token: str
    grid: Grid | None


class Part(NamedTuple):
    """Some sensors. Their channels count as series, one after the other, and `amount` has a flag for each of those."""

    rows: range
    amount: np.ndarray


@functools.lru_cache(1)
def _clock(store: Location, setting: Setting) -> tuple[series.Labels, Cycles]:
    """These are too large to travel with each task."""
    labels = series.read_labels(store)
    return labels, days_of(setting.routine, wall_clock(labels.time, labels.timezone))


def _block(store: Location, part: Part, setting: Setting) -> Block:
    labels, (start, stop) = _clock(store, setting)[0], (part.rows.start, part.rows.stop)
    arrays = (
        series.read_rows(store, labels, start, stop),
        evidence.read_usual(setting.place, start, stop),
        evidence.read_residuals(setting.place, start, stop),
    )
    readings, usual, residuals = (values.reshape(-1, len(labels.time)) for values in arrays)
    return Block(readings, usual, residuals, part.amount)


def survey(
    store: Location,
    job: tuple[Part, Mapping[int, Share], Mapping[int, Share], Mapping[int, Share]],
    setting: Setting,
) -> tuple[dict[int, Trace], dict[int, np.ndarray]]:
    """The traces of the part's shares in the anomalies, and by rows of the tensor its day parts."""
    part, shares, spoilt, lasting = job
    block, (labels, days) = _block(store, part, setting), _clock(store, setting)
    traced = {number: accounts.trace(block, share, days) for number, share in shares.items()}
    for (first, last), _, rows in spoilt.values():
        block.residuals[rows, first : last + 1] = np.nan
    for span, _, rows in lasting.values():
        own = block.residuals[rows]
        less_regime(own, span, days)
        block.residuals[rows] = own
    by_sensor = block.residuals.reshape(len(part.rows), -1, block.residuals.shape[1])
    fitted = {index: row - part.rows.start for index, row in enumerate(labels.used) if row in part.rows}
    parts = [day_parts(by_sensor[row], days) for row in fitted.values()]
    if setting.grid:
        slices = zip(parts, tensor.read_slices(store, fitted), strict=True)
        parts = [with_slice(own, low_rank, setting.grid, days) for own, low_rank in slices]
    return traced, dict(zip(fitted, parts, strict=True))


def look_back(
    store: Location, job: tuple[int, Sequence[Subject]], spans: Sequence[Span], setting: Setting
) -> list[Look]:
    labels, days = _clock(store, setting)
    return accounts.look_back(job[1], spans, reader(store, setting.place, labels), days)


def reader(store: Location, place: Location, labels: series.Labels) -> accounts.Reader:
    @functools.lru_cache(1)
    def sensor(row: int) -> np.ndarray:
        both = series.read_rows(store, labels, row, row + 1), evidence.read_usual(place, row, row + 1)
        return np.reshape(both, (2, -1, len(labels.time)))

    def read(number: int) -> tuple[np.ndarray, np.ndarray]:
        row, channel = divmod(number, len(labels.channels) or 1)
        return sensor(row)[0, channel], sensor(row)[1, channel]

    return read


def group_curves(
    store: Location, job: tuple[Part, Mapping[int, Group]], setting: Setting
) -> dict[int, Curves]:
    """For each group, the curves of all channels of the members that it lists, which lie in the part."""
    part, groups = job
    block, days = _block(store, part, setting), _clock(store, setting)[1]
    by_sensor = np.arange(len(part.amount)).reshape(len(part.rows), -1)
    return {
        number: traces.curves_of(block, by_sensor[group.members - part.rows.start].ravel(), group.bins(days))
        for number, group in groups.items()
    }
