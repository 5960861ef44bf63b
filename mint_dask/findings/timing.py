"""Which hours of a finding's cycles moved, read from a few of its members' readings."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mint_dask.detect.cycles import PEERS_A_SIDE, Cycles, evenly, median
from mint_dask.findings.anomalies import Anomaly, direction_of
from mint_dask.findings.levels import is_amount, stuck
from mint_dask.findings.occasions import COMPARABLE
from mint_dask.mplot.gaps import runs

Readings = Callable[[int], np.ndarray]
"""A sensor's (count, slots) readings, as `believed` gives them."""

_WITNESSES = 9  # members whose median stands for all
_MOST_MEASURED = 256  # members that are read again to measure a part of a day. More keep their whole days
_HOURS = 24  # finer slots are averaged over a 24th of the cycle


@dataclass(frozen=True)
class Timing:
    """For (cycles, slots) cells: which moved, where only some did, and the one that moved most."""

    moved: np.ndarray | None
    peak: tuple[int, int]
    change: float
    """The median member's relative change in the cells that moved, or NaN where a ratio means nothing."""
    shape: bool
    """Whether rises and falls largely cancel there, so that a change of level would misdescribe it."""


def believed(series: np.ndarray, cycles: Cycles) -> np.ndarray:
    """The (n,) series by cycle and slot, without stuck readings."""
    return cycles.folded(np.where(stuck(series, cycles), np.nan, series))


def against_usual(folded: np.ndarray, at: np.ndarray, week: int) -> tuple[np.ndarray, np.ndarray]:
    """The (len(at), slots) usual readings of these cycles, and how far a normal cycle strays from them.

    The peers are the nearest cycles of the same weekday that are not among `at`.
    """
    others = np.setdiff1d(np.flatnonzero(np.isfinite(folded).any(axis=1)), at)
    usual, noise = np.full((2, len(at), folded.shape[1]), np.nan)
    for index, cycle in enumerate(at):
        alike = others[others % week == cycle % week]
        peers = folded[alike[np.argsort(np.abs(alike - cycle), kind="stable")[: 2 * PEERS_A_SIDE]]]
        usual[index] = median(peers)
        noise[index] = median(np.abs(peers - usual[index]), 2)
    return usual, noise


def timing(readings: Readings, members: np.ndarray, at: np.ndarray, week: int, together: bool) -> Timing:
    """Where the members left the usual in the cycles `at`: in each of them, or `together` in their mean."""
    rows = members[evenly(len(members), _WITNESSES)]
    cells = np.array(
        [(folded[at], *against_usual(folded, at, week)) for folded in map(readings, rows.tolist())]
    )
    cells[np.isnan(cells[:, :2].sum(axis=1))[:, None].repeat(3, axis=1)] = np.nan
    if together:
        cells = mean(cells, axis=2)[:, :, None]
    shape = cells.shape[2:]
    now, usual, noise = cells.reshape(*cells.shape[:2], -1).transpose(1, 0, 2)
    width = max(shape[1] // _HOURS, 1)
    gap, noise = _smoothed(now - usual, width), _smoothed(noise, 3 * width)
    largest = np.fmax.reduce(np.abs(gap), axis=1, keepdims=True)
    size, sharp = (np.nan_to_num(median(np.abs(values) / largest)) for values in (gap, now - usual))
    # Three median deviations are two standard ones.
    moved = (np.minimum(size, sharp) >= COMPARABLE * size.max()) & (median(np.abs(gap) / noise) >= 3)
    for start, stop in zip(*runs(~moved), strict=True):  # a lull of an hour or two does not end it
        moved[start:stop] = start > 0 and stop < len(moved) and stop - start <= 2 * width
    known = np.isfinite(now).any(axis=0)
    only = moved.any() and 2 * np.count_nonzero(moved) <= np.count_nonzero(known)
    only = only and median(np.nansum(gap[:, moved] ** 2, axis=1) / np.nansum(gap**2, axis=1)) > 1 / 2
    if only:
        # A fall by half is largest in the rush hours, but the other hours halve too.
        amount = is_amount(usual.T)
        inside, outside = (
            np.abs(mean(gap[:, part], 1)) / np.where(amount, mean(usual[:, part], 1), 1)
            for part in (moved, ~moved)
        )
        only = median(outside / inside) < COMPARABLE
    part = moved if only else known
    change = median(relative_change(mean(now[:, part], 1), mean(usual[:, part], 1)))
    cycle, slot = np.unravel_index(np.where(part, size, -1).argmax(), shape)
    net = median(np.abs(mean(gap[:, part], 1)) / mean(np.abs(gap[:, part]), 1))
    return Timing(
        moved.reshape(shape) if only else None, (int(cycle), int(slot)), float(change), bool(net < COMPARABLE)
    )


def relative_change(level: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """level / usual − 1, or NaN unless both are amounts."""
    return np.where((usual > 0) & (level >= 0), level, np.nan) / np.where(usual > 0, usual, 1) - 1


def hours(moved: np.ndarray | None, cycles: Cycles) -> tuple[tuple[int, int], ...]:
    """For each run of slots that moved, a sample that has its first slot and one that has its last."""
    if moved is None:
        return ()
    sample = np.unique(cycles.slot, return_index=True)[1]
    return tuple(
        (int(sample[a]), int(sample[b - 1])) for a, b in zip(*runs(moved.sum(axis=0) > 0), strict=True)
    )


def whole_cycles(anomaly: Anomaly, cycles: Cycles) -> Anomaly:
    """The anomaly with samples for its positions."""
    first, stop = cycles.edges[[anomaly.first, anomaly.last + 1]].tolist()
    return replace(anomaly, first=first, peak=int(min(cycles.edges[anomaly.peak], stop - 1)), last=stop - 1)


def in_samples(anomaly: Anomaly, readings: Readings, cycles: Cycles) -> Anomaly:
    """As `whole_cycles`, but one of a cycle or two is narrowed to the hours that moved."""
    whole = whole_cycles(anomaly, cycles)
    first, stop = whole.first, whole.last + 1
    if cycles.length == 1:
        return whole
    at = np.arange(anomaly.first, anomaly.last + 1)
    together = len(at) > 2
    if len(at) > 4 * cycles.week:  # four weeks around its middle show its hours
        readings, at = (
            _without(readings, at, kept := at[(len(at) - 4 * cycles.week) // 2 :][: 4 * cycles.week]),
            kept,
        )
    found = timing(readings, anomaly.members, at, cycles.week, together)
    peak = anomaly.peak if together else anomaly.first + found.peak[0]
    cell = (cycles.cycle[first:stop] - anomaly.first) * (slots := int(cycles.slot.max()) + 1) + cycles.slot[
        first:stop
    ]
    nearest = first + int(np.abs(cell - ((peak - anomaly.first) * slots + found.peak[1])).argmin())
    whole = replace(whole, peak=nearest, hours=hours(found.moved, cycles))
    if found.shape and anomaly.kind == "brief":
        whole = replace(whole, direction="shape")
    if found.moved is None or together or len(anomaly.members) > _MOST_MEASURED:
        return whole
    inside = first + np.flatnonzero(found.moved.ravel()[cell])
    if not len(inside):
        return whole
    span = slice(cell[inside[0] - first], cell[inside[-1] - first] + 1)
    pairs = np.array(
        [
            (folded[at], against_usual(folded, at, cycles.week)[0])
            for folded in map(readings, anomaly.members.tolist())
        ]
    )
    pairs = pairs.reshape(len(pairs), 2, -1)[..., span]
    level, usual = mean(np.where(np.isnan(pairs.sum(axis=1, keepdims=True)), np.nan, pairs), 2).T
    seen = np.isfinite(level)  # a sensor that was out in those hours is no member
    if np.count_nonzero(seen) < 2:
        return whole
    return replace(
        whole,
        first=int(inside[0]),
        last=int(inside[-1]),
        peak=int(np.clip(nearest, inside[0], inside[-1])),
        members=anomaly.members[seen],
        scores=anomaly.scores[seen],
        level=level[seen],
        usual=usual[seen],
        direction=whole.direction if found.shape or (way := direction_of(level - usual)) == "mixed" else way,
    )


def _without(readings: Readings, cycles: np.ndarray, kept: np.ndarray) -> Readings:
    """The readings with these cycles blanked but for the `kept` ones, so that they serve as no peers."""
    blank = np.setdiff1d(cycles, kept)

    def read(sensor: int) -> np.ndarray:
        folded = readings(sensor).copy()
        folded[blank] = np.nan
        return folded

    return read


def mean(values: np.ndarray, axis: int) -> np.ndarray:
    """The mean without NaN, and NaN of none."""
    return np.nansum(values, axis=axis) / np.isfinite(values).sum(axis=axis)


def _smoothed(values: np.ndarray, width: int) -> np.ndarray:
    """Moving means along the last axis of (rows, n) values. NaN stays NaN."""
    padded = np.pad(values, ((0, 0), (width // 2, (width - 1) // 2)), constant_values=np.nan)
    return mean(np.lib.stride_tricks.sliding_window_view(padded, width, axis=1), 2) + 0 * values
