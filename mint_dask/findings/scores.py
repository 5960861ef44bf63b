"""How far each cycle lies from a sensor's own routine, in robust standard deviations of its own noise.

A cycle has to differ from its peers before it and from its peers after it, in the same direction. So a season's
slope and the first days of a new routine, which differ from one side only, are no sign of a brief anomaly.

Arrays have the k cycles first, and may have more axes for several sensors. NaN means that a cycle cannot be judged.
"""

import numpy as np

from mint_dask.detect.cycles import BRIEF_WEEKS, PEERS_A_SIDE, by_phase, lagged, median, phase_median
from mint_dask.findings.levels import at_rest, logarithms

_MAD = 0.6745  # the median absolute deviation of a standard normal
_PRIOR_WEEKS = 10  # a median of fewer values than this is too rough to be a weekday's own noise
_RESOLUTION = (
    1e-3  # of a signal's size. Noise-free data has no noise to go by, and less than this is rounding
)


def level_score(level: np.ndarray, odd: np.ndarray, week: int) -> np.ndarray:
    """The signed score of each level: the strongest of its differences and ratios, by week and by day.

    Differences show a smog episode, and ratios a fall to near nothing or a holiday in a quiet season. Cycles
    that are `odd` serve as no other's peer.
    """
    both = _weekly_and_daily(np.stack([level, logarithms(level)], axis=1), odd[:, None], week)
    plain, ratios = both[:, :, 0], both[:, :, 1]
    stacked = np.concatenate([plain, ratios / _local_noise(ratios[0], odd, week)])
    strongest = np.nan_to_num(np.abs(stacked), nan=-1).argmax(axis=0)
    return np.take_along_axis(stacked, strongest[None], axis=0)[0] * ~at_rest(level, week)


def shape_score(cells: np.ndarray, odd: np.ndarray, week: int, length: int) -> np.ndarray:
    """How much further than usual each cycle is from its peers, given the Mplot's (peers, k) cells for them."""
    cells = np.where(lagged(odd, peer_lags(PEERS_A_SIDE, week)) == 1, np.nan, cells)
    scores = _peer_score(cells - phase_median(median(cells, 2), week), week, _RESOLUTION * np.sqrt(length))
    return scores / _local_noise(scores, odd, week)


def step_score(level: np.ndarray, week: int) -> np.ndarray:
    """The signed size of an abrupt and lasting change of level that starts at each cycle.

    A step shows between the weeks on its two sides, and as much between the single weeks next to it. The seasons
    fail the second test. Only the cycles that date a step best keep its score.
    """
    values = logarithms(level, otherwise=level)
    residual = values - phase_median(values, week)

    def change(cycles: int) -> np.ndarray:
        ahead, most = np.arange(cycles), cycles // 2 + 1
        return median(lagged(residual, ahead), most) - median(lagged(residual, -1 - ahead), most)

    long, near = change(BRIEF_WEEKS * week), max(week, 3)
    step = _agreed(long, change(near))
    # Means date a step to the day, where medians are level for days on end. A day either side still passes.
    ahead = np.arange(near)
    sharp = np.sign(step) * np.nansum(lagged(residual, ahead) - lagged(residual, ahead - near), axis=0)
    best = np.fmax.reduce(lagged(sharp, np.arange(-near, near + 1)), axis=0)
    return step * (sharp >= best * (1 - 1.5 / near)) / spread(long, _floor(values))


def peer_lags(count: int, step: int) -> np.ndarray:
    """(2·count,) the distances to `count` cycles before and then to as many after, `step` apart."""
    ahead = step * np.arange(1, count + 1)
    return np.append(-ahead, ahead)


def neighbours(week: int) -> np.ndarray:
    """The distances to the cycles around one, which share its weather and its season."""
    return peer_lags(max(week // 2, 2), 1)


def spread(residuals: np.ndarray, floor: np.ndarray | float) -> np.ndarray:
    """A robust standard deviation. Where most residuals are 0, as for rainfall, the largest tenth sets it."""
    sizes = quantile_sizes(residuals, 0.5, 0.9)
    middle, high = sizes[0], sizes[1]
    return np.maximum(np.where(middle > floor, middle, high) / _MAD, np.maximum(floor, 1e-150))


def quantile_sizes(values: np.ndarray, *quantiles: float) -> np.ndarray:
    """These quantiles of |values| along the first axis, without NaN."""
    sizes = np.sort(np.abs(values).reshape(len(values), -1), axis=0)
    last = np.maximum(len(sizes) - 1 - np.isnan(sizes).sum(axis=0), 0)
    at = np.rint(np.multiply.outer(quantiles, last)).astype(int)
    return sizes[at, np.arange(len(last))].reshape(len(quantiles), *values.shape[1:])


def _floor(values: np.ndarray) -> np.ndarray:
    return _RESOLUTION * quantile_sizes(values - median(values), 1.0)[0]


def _weekly_and_daily(level: np.ndarray, odd: np.ndarray, week: int) -> np.ndarray:
    """Against the same weekday nearby, and against the days around."""
    floor, gaps = _floor(level), level - lagged(np.where(odd, np.nan, level), peer_lags(PEERS_A_SIDE, week))
    weekly, residual = _peer_score(gaps, week, floor), median(gaps, 2)
    around = neighbours(week)
    daily = _peer_score(residual - lagged(residual, around), week, floor)
    # An ordinary day between two holidays differs from its neighbours too, but not from the usual.
    amid = 2 * np.nansum(lagged(odd, around), axis=0) > len(around)
    return np.array([weekly, np.where((daily * weekly > 0) & ~amid, daily, np.nan)])


def _peer_score(gaps: np.ndarray, week: int, floor: np.ndarray | float) -> np.ndarray:
    """Scores from each cycle's (peers, k) departures from the peers that `peer_lags` names."""
    both, before, after = (median(part, 2) for part in (gaps, gaps[: len(gaps) // 2], gaps[len(gaps) // 2 :]))
    agreed, one_sided, overall = _agreed(both, before, after), np.isnan(before + after), spread(both, floor)
    # With peers on one side only, as on the first and the last day, a slope passes for a departure. Such scores
    # are scaled down until they are large no more often than the others.
    others = np.fmax(quantile_sizes(np.where(one_sided, np.nan, agreed), 0.75)[0], _MAD * overall)
    doubt = np.fmax(quantile_sizes(np.concatenate([before, after]), 0.75)[0] / others, 1)
    # Each weekday has its own noise, drawn towards that of all days where the weeks are few.
    sizes = by_phase(np.abs(both), week)
    own, weeks = np.nan_to_num(median(sizes)) / _MAD, np.isfinite(sizes).sum(axis=0)
    noise = (weeks * own + _PRIOR_WEEKS * overall) / (weeks + _PRIOR_WEEKS)
    return agreed / (noise[np.arange(len(both)) % week] * np.where(one_sided, doubt, 1))


def _agreed(first: np.ndarray, *others: np.ndarray) -> np.ndarray:
    """The value nearest to 0 where all have one sign, and 0 where they differ. NaN in `others` has no say."""
    for other in others:
        first = np.where(np.isnan(other), first, first.clip(np.minimum(other, 0), np.maximum(other, 0)))
    return first


def _local_noise(scores: np.ndarray, odd: np.ndarray, week: int) -> np.ndarray:
    """How much noisier than usual the weeks around are. Ratios and shapes are when readings are small."""
    sizes = np.abs(np.where((scores == 0) | odd, np.nan, scores))
    return np.fmax(median(lagged(sizes, peer_lags(BRIEF_WEEKS * week, 1))) / np.fmax(median(sizes), 1), 1)
