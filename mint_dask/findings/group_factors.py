"""The sensors' summaries as factors of a tensor, less what all sensors share and what is already explained.

Factors are (N, k, q), with a row of zeros where a sensor has nothing to say. They are changed in place, a block
at a time, since they are the largest thing that the search for groups holds.
"""

from collections.abc import Iterator

import numpy as np

from mint_dask.decomposition.recurring import BRIDGE, SIGMAS, energy

MOST = 0.75  # What more than this share of the sensors do is common to all, and no group's own.
_BLOCK = 2**20  # values
_RIDGE = 0.02  # A median with less variance than this is a few sensors' pull on it, and not theirs to lose.


def own_factors(
    summaries: np.ndarray, week: int, ignore: np.ndarray | None, rng: np.random.Generator
) -> np.ndarray:
    """The summaries in whole weeks, without what is common to all sensors, and whitened.

    A cycle that is among the oddest quarter for most sensors, such as a holiday, is left out whole. Each sensor
    keeps a holiday in its own way, so no regression would take it out.
    """
    sensors, k, q = summaries.shape
    factors = np.zeros((sensors, -(-k // week) * week, q), np.float32)
    for rows in _blocks(factors):
        factors[rows, :k] = np.nan_to_num(summaries[rows], posinf=0, neginf=0)
    if ignore is not None:
        factors[:, np.flatnonzero(ignore)] = 0
    size = energy(factors)
    seen = size > 0
    ranks = np.maximum(np.rint((1 - MOST) * seen.sum(axis=1)).astype(int), 1)
    odd = size > np.sort(size, axis=1)[np.arange(sensors), -ranks, None]
    factors[:, odd.sum(axis=0) > MOST * seen.sum(axis=0)] = 0
    _less_crowd(factors, week, rng)
    for rows in _blocks(factors):
        _whiten(factors[rows])
    return factors


def remove_profile(factors: np.ndarray, profile: np.ndarray) -> None:
    """Take a (k,) profile out of every sensor by least squares."""
    for rows in _blocks(factors):
        seen = np.where(energy(factors[rows]) > 0, profile, 0).astype(np.float32)
        seen /= np.linalg.norm(seen, axis=1, keepdims=True) + 1e-12
        factors[rows] -= seen[:, :, None] * (seen[:, None, :] @ factors[rows])


def remove_group(factors: np.ndarray, members: np.ndarray, cycles: np.ndarray) -> None:
    """Blank the members' occasions with their fringes, and take the pattern out of those who nearly joined."""
    pattern = np.zeros(factors.shape[1])
    pattern[cycles] = 1
    remove_profile(factors, pattern)
    near = np.unique((cycles[:, None] + np.arange(-BRIDGE, BRIDGE + 1)).clip(0, len(pattern) - 1))
    factors[np.ix_(members, near)] = 0


def _less_crowd(factors: np.ndarray, week: int, rng: np.random.Generator) -> None:
    """Regress each sensor on the median sensor.

    The median holds some of each sensor's own noise, so taking it out makes a few unrelated sensors mirror each
    other. Putting back the median of what is left, rotated apart, undoes that.
    """
    sensors, k, q = factors.shape
    crowd = _crowd(factors, np.zeros(sensors, int))
    slopes, seen = np.empty((sensors, q, q), np.float32), energy(factors) > 0
    for rows in _blocks(factors):
        block = factors[rows]
        weight = seen[rows] / np.maximum(energy(block) / (2 * q), 1)  # a sensor's own odd cycles count less
        weighted = crowd.T * weight[:, None, :]
        ridge = _RIDGE * (1 + weight.sum(axis=1))[:, None, None] * np.eye(q)
        slopes[rows] = np.linalg.solve(weighted @ crowd + ridge, weighted @ block)
        block -= crowd @ slopes[rows] * seen[rows, :, None]
    noise = _crowd(factors, week * rng.integers(k // week, size=sensors))
    for rows in _blocks(factors):
        factors[rows] += noise @ slopes[rows] * seen[rows, :, None]


def _crowd(factors: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """(k, q) medians over the sensors, kept within one unit of what MOST of them reach.

    The bound keeps a group of half of the sensors from becoming the median.
    """
    sensors, k, q = factors.shape
    crowd = np.zeros((k, q), np.float32)
    for cycles in _blocks(factors.transpose(1, 0, 2)):
        values = factors[np.arange(sensors), (np.arange(k)[cycles, None] + shifts) % k]
        seen = energy(values) > 0
        values[~seen] = np.nan
        values.sort(axis=1)
        last, at = seen.sum(axis=1) - 1, np.arange(len(values))
        few = ((1 - MOST) * (last + 1)).astype(int)
        middle = (values[at, last // 2] + values[at, (last + 1) // 2]) / 2
        low, high = np.minimum(values[at, last - few], 0) - 1, np.maximum(values[at, few], 0) + 1
        crowd[cycles] = np.where(last[:, None] >= 2, middle.clip(low, high), 0)
    return crowd


def _whiten(block: np.ndarray) -> None:
    """Give each sensor's ordinary cycles unit covariance, by Huber's estimate of scatter, and cap the odd ones.

    In a short series a few odd cycles would pass for the sensor's noise. So in the scatter no row counts for more
    than an eighth of a direction, down to a length that ordinary rows reach.
    """
    count = np.count_nonzero(energy(block), axis=1, keepdims=True)
    ordinary = block
    for _ in range(4):
        values, vectors = np.linalg.eigh(ordinary.transpose(0, 2, 1) @ ordinary)
        kept = values > 1e-4 * values[:, -1:]  # the rest is rounding
        scale = np.sqrt(kept * count / np.where(kept, values, 1)).astype(np.float32)
        block[:] = block @ (vectors * scale[:, None])
        usual = np.sqrt(kept.sum(axis=1, keepdims=True), dtype=np.float32)
        ordinary = _capped(block, np.sqrt(count / 8, dtype=np.float32).clip(usual + 1, usual + SIGMAS))
    block[:] = _capped(block, usual + SIGMAS)


def _capped(block: np.ndarray, length: np.ndarray) -> np.ndarray:
    return block * (length / np.maximum(np.sqrt(energy(block)), length))[..., None]


def _blocks(array: np.ndarray) -> Iterator[slice]:
    step = max(1, _BLOCK // array[0].size)
    return (slice(first, first + step) for first in range(0, len(array), step))
