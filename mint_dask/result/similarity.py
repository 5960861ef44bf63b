"""Which sensors leave their routine as one does."""

import numpy as np

from mint_dask.result.source import Source

_NOISE = 1.0  # standard deviations that say nothing, since any ordinary day has as many
_CERTAIN = 8.0  # past this a departure counts for no more, so that one wild day does not decide


def ranked(source: Source, row: int) -> tuple[np.ndarray, np.ndarray]:
    """The other sensors' rows and correlations with this one, over departures in level, in shape and by steps.

    A departure is sign(s)·(min(|s|, 8) − 1)₊ for the score s, less the sensor's mean. A cycle without readings
    counts as ordinary, so a sensor cannot rank high on a few shared days.
    """
    evidence, count = source.evidence, len(source.names)
    products, squares = np.zeros((2, count))
    for scores in (evidence.level_score, np.maximum(evidence.shape_score, 0), evidence.step_score):
        scores = scores.reshape(count, -1)  # the channels side by side, if there are any
        sizes = scores.clip(-_CERTAIN, _CERTAIN) - scores.clip(-_NOISE, _NOISE)
        known = np.isfinite(sizes)
        sizes[~known] = 0
        sizes -= known * (sizes.sum(axis=1) / np.maximum(known.sum(axis=1), 1))[:, None]
        products += sizes @ sizes[row]
        squares += np.einsum("ij,ij->i", sizes, sizes)
    found = (products / np.maximum(np.sqrt(squares * squares[row]), 1e-12)).clip(-1, 1)
    order = np.argsort(-found, kind="stable")
    return order[order != row], found[order[order != row]]
