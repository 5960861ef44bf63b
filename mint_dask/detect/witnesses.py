"""How many witnesses the sensors are. Series whose readings jump together, or that others add up to, count once."""

import numpy as np

from mint_dask.detect import robust
from mint_dask.detect.residuals import Residuals
from mint_dask.detect.timeline import Timeline

LINKED = 0.9
"""The correlation of two series' jumps past which they are one witness."""
_RELATED = 0.3  # the correlation past which two witnesses are related, beyond what a shared routine gives
_CUT = 0.7  # the quantile of a series' jumps at which they are cut off
_SKETCH = 256  # numbers that stand for a series' jumps, and give a correlation near LINKED to within 0.015
_DETERMINED = 0.005  # the share of a total's jumps that its parts leave unexplained, at most
_SAMPLE = 4_000
_AT_A_TIME = 1_000


def jumps(residuals: Residuals, timeline: Timeline) -> np.ndarray:
    """(series, size − 1) steps of the residual, cut at a quantile so that no event rules them. Norms are under 1."""
    steps = robust.filled(np.diff(residuals.scanned, axis=1))
    sizes = np.abs(steps.take(robust.some(0, steps.shape[1], _SAMPLE), axis=1))
    limit = robust.quantiles(np.where(sizes > 0, sizes, np.nan), [_CUT])
    steps = (steps / np.fmax(limit, residuals.quanta[:, None].astype(np.float32))).clip(-1, 1)
    # One event is no link, so each series' liveliest cycle is left out, with the step that ends it.
    energy = timeline.by_cycle(np.pad(steps**2, ((0, 0), (1, 0)))).sum(axis=2)
    for row, cycle in enumerate(energy.argmax(axis=1).tolist()):
        steps[row, max(cycle * timeline.cycle - 1, 0) : (cycle + 1) * timeline.cycle] = 0
    return steps / np.sqrt(np.einsum("ij,ij->i", steps, steps) + 1 / 2)[:, None]


def sketch(steps: np.ndarray) -> np.ndarray:
    """(series, 256) with about the same inner products."""
    steps = np.pad(steps, ((0, 0), (0, -steps.shape[1] % _SKETCH)))
    signs = np.random.default_rng(0).choice(np.array([-1, 1], np.float32), steps.shape[1])
    folded = (steps * signs).reshape(len(steps), -1, _SKETCH).sum(axis=1)
    lengths = np.linalg.norm(steps, axis=1) / np.maximum(np.linalg.norm(folded, axis=1), 1e-9)
    return folded * lengths[:, None]


def are_related(steps: np.ndarray, sketches: np.ndarray, channels: int, timeline: Timeline) -> bool:
    """Whether any two witnesses of the block jump together, more than they do a week apart."""
    excess = np.abs(steps @ steps.T) - np.abs(
        steps @ np.roll(steps, timeline.cycle * timeline.week, axis=1).T
    )
    linked = _by_sensor(np.abs(sketches @ sketches.T) > LINKED, channels) | np.eye(
        len(steps) // channels, dtype=bool
    )
    related = _by_sensor(excess > max(_RELATED, 10 / timeline.size**0.5), channels)
    return bool((related & ~linked).any())


def totals(residuals: Residuals, timeline: Timeline) -> np.ndarray:
    """(series,) which are a weighted sum of three or more others. Of such a set, the largest is taken for the total."""
    at = robust.some(0, max(timeline.size - timeline.cycle, 0), _SAMPLE)
    steps = (residuals.values.take(at + timeline.cycle, 1) - residuals.values.take(at, 1)).astype(float)
    rows = np.flatnonzero((np.abs(steps) > 0).mean(axis=1) > 1 / 2) if len(at) else np.zeros(0, int)
    steps = steps[rows].compress(~np.isnan(steps[rows]).any(axis=0), axis=1)
    found = np.zeros(len(residuals.gauges), bool)
    if len(rows) < 3 or steps.shape[1] < 2 * len(rows):
        return found
    steps /= robust.middle(np.abs(steps))[:, None] + 1e-9
    steps /= np.maximum(np.abs(steps).max(axis=0), 1)  # which keeps sums sums, and tames outliers
    steps /= np.linalg.norm(steps, axis=1, keepdims=True) + 1e-9
    correlation = steps @ steps.T
    apart = ~np.triu(np.abs(correlation) > LINKED, 1).any(axis=0)  # the weights see to the others
    rows, correlation = rows[apart], correlation[np.ix_(apart, apart)]
    while len(rows) >= 3:
        certainty = np.diag(np.linalg.inv(correlation + 1e-6 * np.eye(len(rows))))
        if certainty.max() < 1 / _DETERMINED:
            break
        kept = np.arange(len(rows)) != certainty.argmax()
        found[rows[~kept]] = True
        rows, correlation = rows[kept], correlation[np.ix_(kept, kept)]
    return found


def weights(sketches: np.ndarray, is_total: np.ndarray, channels: int) -> np.ndarray:
    """(sensors,) one over the number of sensors that each is linked with, itself included, and 0 for a total."""
    rows = channels * max(_AT_A_TIME // channels, 1)
    links = [
        _mostly(np.abs(sketches[first : first + rows] @ sketches.T) > LINKED, channels).sum(axis=1)
        for first in range(0, len(sketches), rows)
    ]
    witness = ~is_total.reshape(-1, channels).all(axis=1)
    return (witness / np.maximum(np.concatenate(links), 1)).astype(np.float32)


def _mostly(pairs: np.ndarray, channels: int) -> np.ndarray:
    """Marks for the pairs of sensors in which most channels are linked. Neighbours may well share one."""
    linked = pairs.reshape(len(pairs) // channels, channels, -1, channels).any(axis=3)
    return 2 * linked.sum(axis=1) > channels


def _by_sensor(pairs: np.ndarray, channels: int) -> np.ndarray:
    """Marks for pairs of series, as marks for pairs of sensors."""
    if channels == 1:
        return pairs
    return np.asarray(pairs.reshape(len(pairs) // channels, channels, -1, channels).any(axis=(1, 3)))


def strongest_channel(scores: np.ndarray, channels: int) -> np.ndarray:
    """(series, ...) scores as (sensors, ...) ones, with 0 for NaN. A sensor speaks through its strongest channel."""
    scores = robust.filled(scores)
    if channels == 1:
        return scores
    scores = scores.reshape(-1, channels, *scores.shape[1:])
    return np.take_along_axis(scores, np.abs(scores).argmax(axis=1, keepdims=True), axis=1)[:, 0]
