"""Robust PCA of a strided Mplot, to within about a hundredth of L's centred norm.

A few components hold most of such a matrix, which allows two short cuts in the descent of `factored`. The faintest
components get no column. And the outliers, which the start holds and which leave L by only about τ a round, are first
taken out under a larger τ, for which fewer columns still are enough.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mint_dask.rpca import factored
from mint_dask.rpca.factored import Fit
from mint_dask.rpca.lapack import Array

_FIRST_TAIL, _TAIL = 0.02, 0.007  # the share of the centred norm that gets no column
_FIRST_SLACK, _SLACK = 10, 30  # with more at first, the rows of an outage are left half way
_FEWEST = 4  # columns of each sign
_LEAST_WIDENING = 4.0


def minimise(matrix: Array, values: Array, vectors: Array) -> Fit | None:
    """As `factored.minimise`. The answer is None if a descent fails."""
    wanted = _strongest(values, _TAIL)
    values, vectors = values[wanted], vectors[:, wanted]
    factor, rounds = factored.first_factor(values, vectors), 0

    pattern = float(np.linalg.norm(values[:-1])) / len(matrix)  # the largest component is mostly the mean
    if pattern > 1:
        widening, first = max(2 * pattern, _LEAST_WIDENING), _strongest(values, _FIRST_TAIL)
        few = factored.first_factor(values[first] / widening, vectors[:, first])
        descent = factored.descend(matrix / widening, few, _negative(values[first]), _FIRST_SLACK)
        if descent is None:
            return None
        factor = factored.first_factor(values.clip(-2, 2), vectors)  # the other columns grow if L needs them
        factor[first], rounds = few * math.sqrt(widening), descent.rounds

    descent = factored.descend(matrix, factor, _negative(values), _SLACK)
    low_rank = factored.low_rank_of(factor, _negative(values))
    if descent is None or not np.isfinite(low_rank).all():
        return None
    return Fit(low_rank, len(factor), rounds + descent.rounds, True)


def _negative(values: Array) -> int:
    return int(np.count_nonzero(values < 0))


def _strongest(values: Array, tail: float) -> NDArray[np.bool_]:
    """All but the faintest components, which together hold this share of the centred norm."""
    squares = np.maximum(np.abs(values) - 1, 0) ** 2
    order = np.argsort(squares)
    kept = np.ones(len(values), bool)
    kept[order] = np.cumsum(squares[order]) > tail**2 * squares[:-1].sum()
    kept[:_FEWEST] = kept[-_FEWEST:] = True
    return kept
