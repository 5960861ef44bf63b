"""Each member's own start and end, and whether an anomaly spread from some members to others."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mint_dask.detect.found import Span

_DOUBT = 4.0  # log likelihood that a start may lose. The true one loses more about once in thirty
_ROUNDS = 3
_WILD = 4.0  # times a member's mean move. A holiday that goes further must not pass for the start of a slight change
_EDGES = 400  # the most times at which a member may start or end
_DISSENT = 1 / 5  # of the members have to rule out the best common start
_QUIET = 0.2  # of its move, at most, is what a follower shows before its own start


class Onsets(NamedTuple):
    """(members,) arrays. The samples are the best start and end, each between the earliest and latest likely."""

    start: np.ndarray
    earliest_start: np.ndarray
    latest_start: np.ndarray
    end: np.ndarray
    earliest_end: np.ndarray
    latest_end: np.ndarray
    sign: np.ndarray  # of the move, or 0 for a change of shape
    early: np.ndarray  # the share of its move that it shows before its own start, in all or lately

    def at(self, rows: np.ndarray) -> "Onsets":
        return Onsets(*(values[rows] for values in self))


def onsets(residuals: np.ndarray, gains: np.ndarray, span: Span, offset: int) -> Onsets:
    """Fit residual = β·gain between a start and an end, and 0 outside, to (members, samples) that begin at `offset`.

    A gain is the residual that a given change would cause at that sample. It is near 0 for a fall at night, so
    that a sensor which wakes late is not taken to have started late. Each member's stretch overlaps the span.
    """
    samples, bounds = residuals.shape[1], (span[0] - offset, span[1] + 1 - offset)
    known = np.isfinite(gains)
    moves, gains = np.where(known, residuals, 0), np.where(known, gains, 0)
    limit = _WILD * np.maximum(np.abs(moves[:, slice(*bounds)]).mean(axis=1, keepdims=True), 1)
    moves = moves.clip(-limit, limit)
    during = moves[:, slice(*bounds)]
    balance = (during * np.abs(during)).sum(axis=1) / np.maximum((during**2).sum(axis=1), 1e-12)
    sign = np.where(np.abs(balance) > 1 / 2, np.sign(balance), 0)
    shape = sign == 0
    moves[shape], gains[shape] = (np.abs(moves[shape]) - np.sqrt(2 / np.pi)) * known[shape], known[shape]
    moves[sign < 0] *= -1

    # A stretch starts and stops at these edges. Its log likelihood is β·Σ(move·gain) − β²·Σ(gain²) / 2.
    step = -(-samples // _EDGES)
    edges = np.union1d(np.arange(bounds[0] % step, samples, step), [0, bounds[1], samples])
    products, energies = (np.add.reduceat(own * gains, edges[:-1], axis=1) for own in (moves, gains))
    sums = np.zeros((2, len(moves), len(edges)))
    np.cumsum([products, energies], axis=2, out=sums[:, :, 1:])
    (first, stop), at, rows = np.searchsorted(edges, bounds), np.arange(len(edges)), np.arange(len(moves))

    def slope(starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        product, energy = sums[:, rows, stops] - sums[:, rows, starts]
        return product / np.maximum(energy, 1e-12)

    start, end = first, stop
    for _ in range(_ROUNDS):
        size = np.maximum(slope(start, end), 1e-9)[:, None]
        by_start, by_end = _profiles(size * (sums[0] - size / 2 * sums[1]), first, stop)
        # Where there is no telling, as across a gap, the anomaly's own ends win.
        start = (by_start - 1e-9 * np.abs(at - first)).argmax(axis=1)
        end = np.maximum((by_end - 1e-9 * np.abs(at - stop)).argmax(axis=1), start + 1)
    inside = (at[:-1] >= start[:, None]) & (at[:-1] < end[:, None])
    left = (products - size * energies * inside) / np.sqrt(np.maximum(energies, 1e-12))
    doubt = _DOUBT * _long_run_variance(left, (energies > 0).sum(axis=1))
    # A member that was off its usual all along has no start to tell.
    all_along = start == 0
    by_start[all_along, :stop], start[all_along] = 0, first
    times = []
    for best, profile, sample in ((start, by_start, offset + edges), (end, by_end, offset + edges - 1)):
        likely = profile >= (profile.max(axis=1) - doubt)[:, None]
        times += [sample[best], sample[likely.argmax(axis=1)], sample[::-1][likely[:, ::-1].argmax(axis=1)]]
    waited = np.maximum(start, first)
    early = np.maximum(slope(first, waited), slope((first + waited) // 2, waited)) / size[:, 0]
    return Onsets._make([*times, sign, early])


def _profiles(totals: np.ndarray, first: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
    """The most that the totals rise from each edge on, and up to each, over stretches that touch `first` to `stop`."""
    before, after = totals.copy(), totals.copy()
    before[:, stop:], after[:, : first + 1] = np.inf, -np.inf
    by_start = np.maximum.accumulate(after[:, ::-1], axis=1)[:, ::-1] - before
    return by_start, after - np.minimum.accumulate(before, axis=1)


def _long_run_variance(left: np.ndarray, count: np.ndarray) -> np.ndarray:
    """σ²·(1 + ρ) / (1 − ρ) of what the fit leaves, so that neither a poor fit nor slow noise gives a sure date."""
    energy = np.maximum((left**2).sum(axis=1), 1e-12)
    lagged = ((left[:, 1:] * left[:, :-1]).sum(axis=1) / energy).clip(0, 0.99)
    return np.maximum(energy / np.maximum(count, 1), 1) * (1 + lagged) / (1 - lagged)


def spreads(found: Onsets, quiet: float = _QUIET) -> bool:
    """Whether the members that moved the commonest way started at different times, and were quiet until then."""
    found = found.at(moved_alike(found))
    if len(found.start) < 2:
        return False
    earliest, latest = np.sort(found.earliest_start), np.sort(found.latest_start)
    agreeing = np.arange(1, len(earliest) + 1) - np.searchsorted(latest, earliest)
    followers = found.earliest_start > np.quantile(found.start, _DISSENT / 2)
    dissent = len(earliest) - agreeing.max() >= max(2, _DISSENT * len(earliest))
    return bool(dissent and followers.any() and np.median(found.early[followers]) < quiet)


def moved_alike(found: Onsets) -> np.ndarray:
    """Positions of the members with the commonest sign. A morning's fall does not lead a night's surge."""
    signs, counts = np.unique(found.sign, return_counts=True)
    return np.flatnonzero(found.sign == signs[counts.argmax()])


def own_times(found: Onsets, span: Span, responses: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
    """Each member's first and last sample, and its place in the order, given the mask of each response.

    A member has the anomaly's ends, unless that spreads or the readings rule them out. Shapes that differ seem
    to start at different times, so several responses have an order only if one of them spreads in itself, or
    if the later ones were wholly quiet.
    """
    starts = np.where(found.earliest_start > span[0], found.start, span[0])
    ends = np.where(found.latest_end < span[1], found.end, span[1])
    order = np.zeros(len(starts), dtype=int)
    within = any(spreads(found.at(side)) for side in responses)
    if spreads(found, _QUIET if within else _QUIET / 4):
        rows = moved_alike(found)
        starts[rows], ends[rows] = found.start[rows], found.end[rows]
        order[rows] = 1 + np.searchsorted(np.sort(starts[rows]), starts[rows])
    return starts, np.maximum(ends, starts), order
