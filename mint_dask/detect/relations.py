"""How far each series is from what the others in its block imply, under a Gaussian model of their joint moves."""

import numpy as np

from mint_dask.compiled import kernel
from mint_dask.detect import robust

_REFITS = 2
_QUIET = 2 / 3  # the share of the stretches that the covariance is learnt from
_LEAST_SHRINKAGE = 0.01
_OUTLYING = 3.0  # standard deviations past which a series no longer speaks for the others


def precision_of(scores: np.ndarray) -> np.ndarray:
    """The inverse covariance of (series, stretches) scores without NaN.

    It is learnt from the quietest stretches, and then from those that keep best to it, since a broken relation need
    not be loud.
    """
    clipped = scores.clip(-6, 6)
    precision = _shrunk_inverse(clipped, robust.softened(scores).sum(axis=0))
    for _ in range(_REFITS):
        precision = _shrunk_inverse(clipped, (precision @ clipped * clipped).sum(axis=0))
    return precision


def _shrunk_inverse(scores: np.ndarray, oddness: np.ndarray) -> np.ndarray:
    """Without the oddest stretches. The fewer are left, the more of the median eigenvalue is added to all."""
    quiet = scores.compress(oddness <= robust.quantiles(oddness, [_QUIET]), axis=1).astype(float)
    covariance = quiet @ quiet.T / quiet.shape[1]
    deviations = np.maximum(np.sqrt(np.diag(covariance)), 0.5)
    scale = np.outer(deviations, deviations)
    correlation = covariance / scale
    np.fill_diagonal(correlation, 1)
    crowding = min(len(quiet) / quiet.shape[1], 0.9)
    typical = robust.middle(np.linalg.eigvalsh(correlation))
    ridge = _LEAST_SHRINKAGE + typical * crowding / (1 - crowding)
    shrunk = (correlation + ridge * np.eye(len(quiet))) / (1 + ridge)
    return (np.linalg.inv(shrunk) / scale).astype(np.float32)


def against_others(scores: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Each score less what the others imply, in standard deviations. Outliers imply nothing, so they do not spread."""
    missing = np.isnan(scores)
    weighted = np.where(missing, 0, scores).T @ precision
    found = _pursue(weighted, precision, _OUTLYING, max(len(scores) // 2, 1)).T.copy()
    found[missing] = np.nan
    return found


def unexplained(values: np.ndarray, precision: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """These rows of (series, n) values, less what the remaining rows imply."""
    explained = np.linalg.solve(precision[np.ix_(rows, rows)], precision[rows] @ robust.filled(values))
    return np.where(np.isnan(values[rows]), np.nan, explained)


@kernel(fastmath={"contract", "reassoc"})
def _pursue(weighted: np.ndarray, precision: np.ndarray, outlying: float, most: int) -> np.ndarray:
    """Forward selection of shifted means, for each row of scores × precision. It factors `precision` as it goes."""
    stretches, count = weighted.shape
    scores, factor = np.empty_like(weighted), np.empty((most, count), np.float32)
    chosen, effect = np.empty(most, np.int64), np.empty(most, np.float32)
    diagonal = np.diag(precision).copy()
    scale, left, variance = 1 / np.sqrt(diagonal), diagonal.copy(), diagonal.copy()
    for row in range(stretches):
        outliers = 0
        for i in range(count):
            scores[row, i] = weighted[row, i] * scale[i]
            outliers += abs(scores[row, i]) > outlying
        if not outliers:
            continue
        left[:], variance[:], taken = weighted[row], diagonal, 0
        while taken < most:
            worst, size = -1, outlying**2
            for i in range(count):
                if variance[i] > 0 and left[i] ** 2 > size * variance[i]:
                    worst, size = i, left[i] ** 2 / variance[i]
            if worst < 0:
                break
            deviation = np.sqrt(variance[worst])
            chosen[taken], effect[taken], factor[taken] = worst, left[worst] / deviation, precision[worst]
            for earlier in range(taken):
                for i in range(count):
                    factor[taken, i] -= factor[earlier, worst] * factor[earlier, i]
            for i in range(count):
                factor[taken, i] /= deviation
                left[i] -= effect[taken] * factor[taken, i]
                variance[i] -= factor[taken, i] ** 2
            variance[worst] = -1
            taken += 1
        for i in range(count):
            if variance[i] > 0:
                scores[row, i] = left[i] / np.sqrt(variance[i])
        for step in range(taken - 1, -1, -1):
            for later in range(step + 1, taken):
                effect[step] -= factor[step, chosen[later]] * effect[later]
            scores[row, chosen[step]] = effect[step]
            effect[step] /= factor[step, chosen[step]]
    return scores
