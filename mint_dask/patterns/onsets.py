"""Each member's own start and end, and whether an anomaly spread from some members to others."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mint_dask.detect.found import Span

_DOUBT = 4.0  # log likelihood that a start may lose. The true one loses more about once in thirty
_ROUNDS = 3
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


def searched(span: Span, samples: int) -> slice:
    """Where to look. An anomaly is dated by the bulk of its members, so the first and the last may lie outside it."""
    margin = max(span[1] - span[0] + 1, 4)
    return slice(max(span[0] - margin, 0), min(span[1] + margin + 1, samples))


def onsets(residuals: np.ndarray, gains: np.ndarray, span: Span, offset: int) -> Onsets:
    """Fit residual = β·gain between a start and an end, and 0 outside, to (members, samples) that begin at `offset`.

    A gain is the residual that a given change would cause at that sample. It is near 0 for a fall at night, so
    that a sensor which wakes late is not taken to have started late. Each member's stretch overlaps the span.
    """
    first, last = span[0] - offset, span[1] - offset
    known = np.isfinite(residuals) & np.isfinite(gains)
    moves, gains = np.where(known, residuals, 0).astype(float), np.where(known, gains, 0).astype(float)
    during = moves[:, first : last + 1]
    balance = (during * np.abs(during)).sum(axis=1) / np.maximum((during**2).sum(axis=1), 1e-12)
    sign = np.where(np.abs(balance) > 1 / 2, np.sign(balance), 0)
    shape = (sign == 0)[:, None]
    moves = np.where(shape, (np.abs(moves) - np.sqrt(2 / np.pi)) * known, moves * sign[:, None])
    gains = np.where(shape, known, gains)

    at = np.arange(moves.shape[1])
    inside = np.broadcast_to((at >= first) & (at <= last), moves.shape)
    for _ in range(_ROUNDS):
        size = np.maximum(_slope(moves, gains, inside), 1e-9)
        fitted = size[:, None] * gains
        by_start, by_end = _profiles(fitted * (moves - fitted / 2), first, last)
        start = _closest_best(by_start, first)
        end = np.maximum(_closest_best(by_end, last), start)
        inside = (at >= start[:, None]) & (at <= end[:, None])
    doubt = _DOUBT * _long_run_variance((moves - fitted * inside), known)[:, None]
    bounds = []
    for best, profile in ((start, by_start), (end, by_end)):
        likely = profile >= profile.max(axis=1, keepdims=True) - doubt
        bounds += [best, likely.argmax(axis=1), at[-1] - likely[:, ::-1].argmax(axis=1)]
    waiting = (at >= first) & (at < start[:, None])
    lately = waiting & (2 * at >= first + start[:, None] - 1)
    early = np.maximum(_slope(moves, gains, waiting), _slope(moves, gains, lately)) / size
    return Onsets(*(offset + values for values in bounds), sign, early)  # type: ignore[call-arg]


def _slope(moves: np.ndarray, gains: np.ndarray, where: np.ndarray) -> np.ndarray:
    return (moves * gains * where).sum(axis=1) / np.maximum((gains**2 * where).sum(axis=1), 1e-12)


def _profiles(terms: np.ndarray, first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
    """The highest sum of terms from each sample on, and up to each, over stretches that touch `first` to `last`."""
    at = np.arange(terms.shape[1])
    through = np.cumsum(terms, axis=1)
    before = np.where(at <= last, through - terms, np.inf)
    through = np.where(at >= first, through, -np.inf)
    by_start = np.maximum.accumulate(through[:, ::-1], axis=1)[:, ::-1] - before
    return by_start, through - np.minimum.accumulate(before, axis=1)


def _closest_best(profile: np.ndarray, to: int) -> np.ndarray:
    """The highest sample of each row. Where there is no telling, as across a gap, the one nearest `to`."""
    best = profile >= profile.max(axis=1, keepdims=True) - 1e-9
    return np.where(best, np.abs(np.arange(profile.shape[1]) - to), profile.shape[1]).argmin(axis=1)


def _long_run_variance(left: np.ndarray, known: np.ndarray) -> np.ndarray:
    """σ²·(1 + ρ) / (1 − ρ) of what the fit leaves, so that neither a poor fit nor slow noise gives a sure date."""
    energy = np.maximum((left**2).sum(axis=1), 1e-12)
    lagged = ((left[:, 1:] * left[:, :-1]).sum(axis=1) / energy).clip(0, 0.99)
    return np.maximum(energy / np.maximum(known.sum(axis=1), 1), 1) * (1 + lagged) / (1 - lagged)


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
