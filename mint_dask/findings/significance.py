"""On which cycles more sensors agree than chance allows, and which sensors those are.

A cycle's statistic is Berk and Jones's: the most surprising count of sensors past any of a ladder of scores. Low
rungs see a slight move in many sensors, and high ones a large move in a few among thousands. The counts are of
falls, of rises and of both, and again of those alone that begin on this cycle: sensors that spend weeks off their
routine often overlap by chance, but seldom leave it on the same day. Chance is measured on the data itself, by
shifting each sensor's scores by its own number of cycles.

Scores come in units of the least score that counts, so a sensor has left its routine at ±1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mint_dask.detect.cycles import PEERS_A_SIDE, by_phase

RUNGS = np.sqrt(2) ** np.arange(10)
"""Each is √2 above the last, so no score lies far from a rung. The top one is past all that noise gives."""
_ODDS = 3  # in a finding, most of the sensors are there for a reason. Among thousands, any slight excess is significant
_LEAST_SHIFTS, _MOST_SHIFTS = 199, 19_999
_BATCH_CELLS = 1_000_000  # counts in memory at a time


@dataclass(frozen=True)
class Agreement:
    """`p_value` (k,) is adjusted for the number of cycles, and is 1 where nothing was found.

    `rates` (2, 3, rungs, k) is the chance of each kind of departure that `_Departures.counts` counts.
    `critical` is the statistic that the best cycle had to beat.
    """

    p_value: np.ndarray
    rates: np.ndarray
    critical: float


class _Departures(NamedTuple):
    """An entry for each score that counts, at its highest rung, and one more at the highest that it held before."""

    sensor: np.ndarray
    cycle: np.ndarray
    kind: np.ndarray  # a flat index into (held before or not, fall or rise, rung)

    @classmethod
    def of(cls, scores: np.ndarray) -> Self:
        sizes = np.nan_to_num(np.abs(scores))
        held = np.minimum(sizes, np.roll(sizes, 1, axis=1))
        parts = []
        for again, values in enumerate((sizes, held)):
            at = np.nonzero(values >= 1)
            rung = np.searchsorted(RUNGS, values[at], side="right") - 1
            parts.append((*at, (3 * again + (scores[at] > 0)) * len(RUNGS) + rung))
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def counts(self, count: int) -> np.ndarray:
        """(2, 3, rungs, count) the sensors at or past each rung: all or the new ones; falling, rising or either."""
        flat = np.bincount((self.kind * count + self.cycle).ravel(), minlength=6 * len(RUNGS) * count)
        past = flat.reshape(2, 3, len(RUNGS), count)
        for rung in reversed(range(len(RUNGS) - 1)):
            past[:, :2, rung] += past[:, :2, rung + 1]
        past[:, 2] = past[:, 0] + past[:, 1]
        np.subtract(past[0], past[1], out=past[1])
        return past


class _Channel:
    """One channel's (N, k) scores, as far as they are tested."""

    def __init__(self, scores: np.ndarray, week: int, seed: int, blur: int = 0) -> None:
        self._blur = blur
        self._sensors, self._week, self._rng = len(scores), week, np.random.default_rng(seed)
        self.present, self._departures = np.isfinite(scores).sum(axis=0), _Departures.of(scores)
        self._counts = self._departures.counts(scores.shape[1])

    def rates(self, left: np.ndarray) -> np.ndarray:
        """Going by the (k,) cycles that are `left`."""
        return _rates(self._counts * left, self.present * left, self._week, self._blur)

    def observed(self, rates: np.ndarray, pooled: bool = False) -> np.ndarray:
        """(k,) each cycle's statistic. If `pooled`, no rate is below that of all cycles."""
        if pooled:
            rates = np.maximum(rates, self._counts.sum(axis=-1, keepdims=True) / max(self.present.sum(), 1))
        return statistic(self._counts, self.present, rates).max(axis=(0, 1, 2))

    def null(self, left: np.ndarray, shifts: int) -> np.ndarray:
        """(shifts, ·) the statistic of each cycle that is `left`, in shifted data."""
        if not len(at := np.flatnonzero(left)):
            return np.empty((shifts, 0))
        sensor, cycle, kind = (column[left[self._departures.cycle]] for column in self._departures)
        rest = _Departures(sensor, np.searchsorted(at, cycle), kind)
        return _shifted(rest, self._sensors, self.present[at], shifts, self._rng)


def agreements(
    scores: Sequence[np.ndarray],
    week: int,
    false_alarms: float,
    false_discoveries: float,
    seed: int,
    blur: int = 0,
) -> list[Agreement]:
    """Test each channel's (N, k) signed scores. Unrelated sensors give any cycle with a chance of `false_alarms`.

    Nothing is found unless the best cycle beats the best of the shifted data. Past that gate, Benjamini and
    Hochberg's rule holds the share of false occasions to `false_discoveries`. Real events make the shifted data look
    wilder than chance is, so the cycles that were found are set aside and the rest tested again, until no more are.

    The cycles of all channels are one family. The channels draw the same shifts, so that a sensor moves whole and
    what shows in several of them is not charged for several times. One event may score up to `blur` cycles away.
    """
    channels = [_Channel(own, week, seed, blur) for own in scores]
    shifts = min(max(math.ceil(4 / false_alarms), _LEAST_SHIFTS), _MOST_SHIFTS)
    seen = np.array([channel.present > 0 for channel in channels])
    p_value, critical = np.ones(seen.shape), math.inf
    while True:
        left, earlier = (p_value == 1) & seen, (p_value < 1).any()
        rates = list(map(_Channel.rates, channels, left))
        if not left.any():
            break
        observed = np.array(list(map(_Channel.observed, channels, rates))) * left
        draws = _LEAST_SHIFTS // 2 if earlier else shifts
        null = np.hstack([channel.null(own, draws) for channel, own in zip(channels, left, strict=True)])
        if not earlier:
            beaten = min(math.floor(false_alarms * (shifts + 1)), shifts)
            critical = float(np.sort(null.max(axis=1))[-beaten]) if beaten else math.inf
            if not observed.max() > critical:
                break
            first_null = null
        adjusted = _adjusted(observed.ravel(), null, p_value.ravel() < 1).reshape(seen.shape)
        if not (found := (adjusted <= false_discoveries) & (adjusted < 1)).any():
            break
        p_value[found] = adjusted[found]
    if (found := p_value < 1).any():  # events on one weekday hid each other at first, as a noisy weekday
        observed = np.hstack(
            [one.observed(own, pooled=True) for one, own in zip(channels, rates, strict=True)]
        )
        again = _adjusted(observed, first_null, np.zeros(seen.size, dtype=bool)).reshape(seen.shape)
        p_value[found] = np.minimum(p_value, again)[found]
    return [Agreement(*own, critical) for own in zip(p_value, rates, strict=True)]


def _shifted(
    departures: _Departures, sensors: int, present: np.ndarray, shifts: int, rng: np.random.Generator
) -> np.ndarray:
    """(shifts, k) each cycle's statistic once every sensor's scores are moved round by a random number of cycles.

    The rates are then the same in all cycles, so the statistic of each possible count is worked out once.
    """
    count = len(present)
    rates = departures._replace(cycle=0 * departures.cycle).counts(1) / present.sum()
    table = statistic(np.arange(sensors + 1), np.array(round(present.mean())), rates)
    offsets = (sensors + 1) * np.arange(rates.size).reshape(rates.shape)
    batch, null = (
        max(1, _BATCH_CELLS // max(rates.size * count, len(departures.cycle))),
        np.empty((shifts, count)),
    )
    for draws in np.array_split(null, math.ceil(shifts / batch)):
        moves = rng.integers(count, size=(len(draws), sensors)) + 2 * count * np.arange(len(draws))[:, None]
        twice_round = np.tile(np.arange(draws.size).reshape(draws.shape), 2)  # cheaper than a remainder
        cycles = moves.take(departures.sensor, axis=1)
        cycles += departures.cycle
        counts = departures._replace(cycle=twice_round.take(cycles)).counts(draws.size)
        counts += offsets
        draws[:] = table.take(counts).max(axis=(0, 1, 2)).reshape(draws.shape)
    return null


def _adjusted(observed: np.ndarray, null: np.ndarray, found: np.ndarray) -> np.ndarray:
    """(k,) Benjamini and Hochberg's adjusted p-values, where the cycles `found` already count as discoveries.

    A run of cycles is one discovery, or a long event would buy room for as many false ones as it has days.
    """
    order = np.argsort(-np.where(found, np.inf, observed), kind="stable")
    runs = np.cumsum(
        _peaks(-np.argsort(order))[order] * 1 - _peaks(np.argsort(order), edge=len(order))[order]
    )
    peaks = np.sort(null[_peaks(null)])
    expected = (len(peaks) - np.searchsorted(peaks, observed[order]) + 1) / (len(null) + 1)
    adjusted = np.empty(len(observed))
    adjusted[order] = np.minimum.accumulate((expected / runs)[::-1])[::-1]
    return np.where((observed > 0) & ~found, adjusted, 1)


def _peaks(values: np.ndarray, edge: float = -np.inf) -> np.ndarray:
    """Where values are above the one before them and not below the one after, along the last axis."""
    padded = np.pad(values.astype(float), [(0, 0)] * (values.ndim - 1) + [(1, 1)], constant_values=edge)
    return (values > padded[..., :-2]) & (values >= padded[..., 2:])


def chance_rates(scores: np.ndarray, ordinary: np.ndarray, week: int) -> np.ndarray:
    """Rates like those of `Agreement` for other (N, k) scores, going by the (k,) `ordinary` cycles."""
    counts = _Departures.of(scores).counts(len(ordinary)) * ordinary
    return _rates(counts, np.isfinite(scores).sum(axis=0) * ordinary, week)


def _rates(counts: np.ndarray, trials: np.ndarray, week: int, blur: int = 0) -> np.ndarray:
    """A sensor's chance of each rung: its rate overall, or on that weekday or in the weeks around if that is higher.

    So a noisy weekday or season is no finding. Those two rest on few cycles, so they are taken a standard error low.
    The weeks around leave out the cycles within `blur`, or an event would pass for its own noisy season.
    """
    count, reach = len(trials), PEERS_A_SIDE * week
    at = np.arange(count)
    both = np.vstack([counts.reshape(-1, count), trials[None]]).astype(float)
    running = np.pad(np.cumsum(both, axis=1), ((0, 0), (1, 0)))
    wide, own = (
        running[:, np.minimum(at + far + 1, count)] - running[:, np.maximum(at - far, 0)]
        for far in (reach, blur)
    )
    nearby = wide - own
    weekday = np.nansum(by_phase(both.T, week), axis=0).T[:, at % week] - both
    local = [(sums[:-1] - np.sqrt(sums[:-1])) / np.maximum(sums[-1], 1) for sums in (nearby, weekday)]
    return np.maximum(np.maximum(*local), running[:-1, -1:] / max(running[-1, -1], 1)).reshape(counts.shape)


def statistic(counts: np.ndarray, trials: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """n·KL(c / n ‖ r) for c of n sensors, where c is 2 or more and above n·r; otherwise 0.

    r has `_ODDS` times the odds of `rates`.
    """
    counts, trials, rates = np.broadcast_arrays(
        counts, np.maximum(trials, counts), _ODDS * rates / (1 + (_ODDS - 1) * rates)
    )
    telling = (counts >= 2) & (counts > trials * rates) & (rates > 0)
    c, n, r = counts[telling], trials[telling], rates[telling]
    found = np.zeros(counts.shape)
    found[telling] = c * np.log(c / (n * r)) + (n - c) * np.log(np.maximum(n - c, 1e-9) / (n * (1 - r)))
    return found


def is_significant(sizes: np.ndarray, present: int, tested: Agreement, cycle: int, sign: int) -> bool:
    """Whether sensors with scores of these sizes and this sign would make the cycle a finding by themselves."""
    counts, rates = (sizes[:, None] >= RUNGS).sum(axis=0), tested.rates[0, int(sign > 0), :, cycle]
    floor = counts / (present * len(tested.p_value))  # the rates leave out what was found
    return bool(statistic(counts, np.array(present), np.maximum(rates, floor)).max() > tested.critical)


def members(scores: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """(N,) True for the sensors of one cycle that more likely share its anomaly than not.

    `rates` is the cycle's (2, 3, rungs). For falls and for rises, the cut is where the sensors past it most
    outnumber twice those that chance would put there.
    """
    chosen, present = np.zeros(len(scores), dtype=bool), np.isfinite(scores).sum()
    for sign, rate in zip((-1, 1), rates[0], strict=False):
        rows = np.flatnonzero(sign * scores >= 1)
        rows = rows[np.argsort(-sign * scores[rows], kind="stable")]
        chance = present * np.interp(np.log(sign * scores[rows]), np.log(RUNGS), rate)
        gain = np.append(0, np.arange(1, len(rows) + 1) - 2 * chance)
        chosen[rows[: gain.argmax()]] = True
    return chosen
