"""CP decomposition of the compressed tensor, and the choice of its rank."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import tensorly
from kneed import KneeLocator
from tensorly.decomposition import parafac
from tensorly.tenalg.svd import truncated_svd

from mint_dask.decomposition import compress, fit_quality
from mint_dask.decomposition.fitted import Compressed, Fit, relative_residual, sensor_weights
from mint_dask.errors import InputError
from mint_dask.wording import option

ROUNDS = 100  # TensorLy's default, and so the paper's
RESTARTS = 5
_AS_GOOD = 2e-3  # in relative error
# Smaller tensors keep the paper's single start, so that their ranks and errors are the paper's. Larger ones are
# compressed too far to count on that, and beside their slices a search costs nothing.
SEARCH_ABOVE_PIXELS = 512
_TRIAL_ROUNDS = 6
_CLEARLY_BETTER = 1e-3  # in relative error
_SETTLED = (
    1e-5  # a last round that gains less relative error than this has converged, for an analyst's purposes
)
_DEAD = 1e-6  # a component this light, against the heaviest, describes nothing
_ROUNDING = 2.0**-10  # nor does one this light against the tensor, since slices keep only ten bits of a cell


@dataclass(frozen=True)
class _Model:
    factors: list[np.ndarray]  # of the core: (s, R) with the weights, then (q, R) twice with unit columns
    error: float  # relative to the core
    rounds: int
    converged: bool


def decompose(compressed: Compressed, ranks: tuple[int, int], seed: int) -> Fit:
    """Fit every rank in the inclusive range that the tensor can support, and keep the one at the knee."""
    energy = total_energy(compressed)
    core = compress.core(compressed, max(32, 2 * ranks[1])) / np.sqrt(energy)
    models = {r: model for r in range(ranks[0], ranks[1] + 1) if (model := _fit(core, r, "svd", seed))}
    if not models:
        most = next(r for r in range(ranks[0] - 1, -1, -1) if r <= 1 or _fit(core, r, "svd", seed))
        raise InputError(
            f"These series do not hold {ranks[0]} distinct components. Use {option('rank', max(most, 1))}."
        )
    if len(compressed.basis) > SEARCH_ABOVE_PIXELS:
        _escape_local_minima(core, models, seed)
    errors = np.array([relative_residual(energy, _lift(compressed, m)[3].sum()) for m in models.values()])
    found = knee(list(models), errors)
    rank = min(models) if found is None else found
    model = models[rank]

    a, b, c, explained = _lift(compressed, model)
    weight = np.linalg.norm(a, axis=0)
    order = np.argsort(-weight, kind="stable")
    a_sign, c_sign = peak_sign(a), peak_sign(c)
    return Fit(
        weight=weight[order] / np.sqrt(energy),
        sensor_loading=(a * a_sign / weight)[:, order],
        time_a_loading=(b * a_sign * c_sign)[:, order],
        time_b_loading=(c * c_sign)[:, order],
        ranks=np.array(list(models)),
        relative_error=errors,
        stability=fit_quality.stability(model.factors, _rivals(core, model, seed))[order],
        sensor_error=relative_residual(compressed.energy, explained),
        norm=float(np.sqrt(energy)),
        knee_found=found is not None,
        core_consistency=fit_quality.core_consistency(core, model.factors),
        rounds=model.rounds,
        converged=model.converged,
    )


def factors_at_rank(
    compressed: Compressed, rank: int, seed: int, rounds: int = ROUNDS
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """One fit's A (with the weights), B and C, or None if the tensor does not hold that many components."""
    core = compress.core(compressed, max(32, 2 * rank)) / np.sqrt(total_energy(compressed))
    model = _fit(core, rank, "svd", seed, rounds)
    return None if model is None else _lift(compressed, model)[:3]


def total_energy(compressed: Compressed) -> float:
    """‖T‖², or an InputError if there is nothing to fit."""
    energy = float(compressed.energy.sum())
    if energy == 0:
        raise InputError(
            "Every stretch of these series looks like every other, so there is no pattern to find. Raise "
            f"{option('pixels')}, or try another {option('window')}."
        )
    return energy


def knee(ranks: list[int], errors: np.ndarray) -> int | None:
    """The knee of a convex, decreasing error curve, if it has one."""
    if len(ranks) < 3 or np.ptp(errors) == 0:
        return None
    found = KneeLocator(ranks, errors, curve="convex", direction="decreasing").knee
    return None if found is None else int(found)


def _fit(core: np.ndarray, rank: int, init: Any, seed: int, rounds: int = ROUNDS) -> _Model | None:
    """TensorLy's fit, or None if the core cannot keep `rank` components apart."""
    sensors, vectors, _ = core.shape
    if rank > vectors * min(sensors, vectors):
        return None
    # A ridge only where the plain solve is singular, so that every other fit is the paper's.
    for ridge in (0.0, 1e-10):
        try:
            with np.errstate(all="ignore"), tensorly.backend_context("numpy", True):
                (_, (a, b, c)), errors = parafac(
                    core, rank, rounds, init, _svd, random_state=seed, l2_reg=ridge, return_errors=True
                )
        except np.linalg.LinAlgError:
            continue
        b_norm, c_norm = np.linalg.norm(b, axis=0), np.linalg.norm(c, axis=0)
        weight = np.linalg.norm(a, axis=0) * b_norm * c_norm
        if np.isfinite(weight).all() and weight.min() > max(_DEAD * weight.max(), _ROUNDING):
            converged = bool(abs(errors[-2] - errors[-1]) < _SETTLED)
            return _Model([a * b_norm * c_norm, b / b_norm, c / c_norm], errors[-1], len(errors), converged)
    return None


def _svd(matrix: np.ndarray, n_eigenvecs: int, **_: Any) -> Any:
    """TensorLy's own, without its warning of a rank above a side's length. No filter is safe among threads."""
    return truncated_svd(matrix, min(n_eigenvecs, *matrix.shape))


def _escape_local_minima(core: np.ndarray, models: dict[int, _Model], seed: int) -> None:
    """Replace a fit that the fit of the rank above, less one component, clearly beats after a few rounds.

    Where there are several local minima, the smallest change decides which one the SVD start ends in, and
    the compression is such a change. Where nothing is clearly better, the fit stays the paper's.
    """
    for rank in sorted(models, reverse=True):
        if above := models.get(rank + 1):
            starts = (
                (None, [np.delete(factor, r, axis=1) for factor in above.factors]) for r in range(rank + 1)
            )
            trials = [trial for start in starts if (trial := _fit(core, rank, start, seed, _TRIAL_ROUNDS))]
            best = min(trials, key=lambda trial: trial.error, default=None)
            if best and best.error < models[rank].error - _CLEARLY_BETTER:
                models[rank] = _fit(core, rank, (None, best.factors), seed) or best


def _rivals(core: np.ndarray, model: _Model, seed: int) -> list[list[np.ndarray]]:
    """Fits from random starts that are as good as `model`, or else the best one.

    A start that ends in a poorer local minimum says nothing against the model.
    """
    rank = model.factors[0].shape[1]
    fits = [fit for i in range(RESTARTS) if (fit := _fit(core, rank, "random", (seed + 1 + i) % 2**32))]
    limit = max(model.error + _AS_GOOD, min((fit.error for fit in fits), default=0))
    return [fit.factors for fit in fits if fit.error <= limit]


def _lift(compressed: Compressed, model: _Model) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Full-size A (with the weights), B and C, and the part of each slice's energy that they explain.

    A is solved again from every sensor's coefficients. B and C lie in the basis, so this is the exact least-
    squares answer on the whole tensor, and the same that projecting the sensor afterwards gives.
    """
    basis = compressed.basis
    b, c = (np.pad(f, ((0, basis.shape[1] - len(f)), (0, 0))) for f in model.factors[1:])
    overlap = compress.times(compressed.coefficients, compress.pack(np.einsum("ir,jr->rij", b, c)).T)
    a, explained = sensor_weights(overlap, b, c)
    return a, basis @ b, basis @ c, explained


def peak_sign(factor: np.ndarray) -> np.ndarray:
    """For each column, the sign that makes its entry of largest magnitude positive."""
    peaks = factor[np.abs(factor).argmax(axis=0), np.arange(factor.shape[1])]
    return np.where(peaks < 0, -1.0, 1.0)
