"""The batched robust PCA against the paper's plain loop."""

import numpy as np
import pandas as pd
import pytest

from mint_dask.mplot import cusolver
from mint_dask.mplot.card import open_card
from mint_dask.mplot.compute import mplot
from mint_dask.rpca import batched, batched_start
from tests.mplot.naive_mplot import hard_series
from tests.rpca.naive_rpca import objective, plain_robust_pca

pytestmark = pytest.mark.slow

HARD = hard_series(720)
ORDINARY = [mplot(HARD[name], 23, 70) for name in ("plain", "counts", "spike 1e9", "random walk")]


def solve(card, matrices, usable=None):
    usable = usable or [np.ones(len(matrix), bool) for matrix in matrices]
    return batched.robust_pca_batch(card, [card.upload(matrix, np.float32) for matrix in matrices], usable)


def assert_right(card, solution, matrix):
    """L is within 2e-3 of the loop's, or else the loop stopped short and L has the lower objective."""
    found, plain = card.download(solution.low_rank), plain_robust_pca(matrix)
    assert found.dtype == np.float32 and found.min() >= 0 and np.array_equal(found, found.T)
    assert solution.noise == pytest.approx(plain.noise, rel=3e-3)
    if np.linalg.norm(found - plain.low_rank) > 2e-3 * np.linalg.norm(plain.low_rank - plain.low_rank.mean()):
        assert objective(matrix, found, plain.noise) <= objective(matrix, plain.low_rank, plain.noise)


def test_hard_series_are_right_or_declined(card):
    matrices = {name: mplot(series, 23, 60) for name, series in HARD.items()}
    solutions = dict(zip(matrices, solve(card, list(matrices.values())), strict=True))
    solved = {name for name, solution in solutions.items() if solution}
    assert solved >= {"plain", "counts", "noise", "flat stretches", "many sentinels"}
    assert not solved & {"constant", "zeros", "ramp", "noise-free cycle"}
    for name in solved:
        assert_right(card, solutions[name], matrices[name])


def test_sensors_with_other_gaps_share_a_batch(card):
    usable = [np.ones(70, bool) for _ in ORDINARY]
    usable[0][10:25] = usable[1][::9] = usable[2][20:] = False
    solutions = solve(card, ORDINARY, usable)
    assert solutions[2] is None  # too few pixels to be worth a card
    for b in (0, 1, 3):
        assert_right(card, solutions[b], ORDINARY[b][np.ix_(usable[b], usable[b])])


def test_the_published_slices_of_taipei(card, shared):
    expected = np.load(shared / "expected" / "taipei.npz")
    solutions = solve(card, list(expected["sample_mplots"]))
    for solution, low_rank in zip(solutions, expected["sample_low_rank"], strict=True):
        error = np.linalg.norm(card.download(solution.low_rank) - low_rank)
        assert error < 2e-3 * np.linalg.norm(low_rank - low_rank.mean())


def test_hourly_data_at_a_window_of_a_day(card, shared):
    names = ["europe_load_2015", "muenster_road_loops_2015", "taipei_mrt_2018_2019"]
    readings = (pd.read_parquet(shared / "events" / f"{name}.parquet").iloc[:1000, 2] for name in names)
    matrices = [
        mplot(r.astype(float).interpolate(limit_direction="both").to_numpy(), 23, 120) for r in readings
    ]
    for solution, matrix in zip(solve(card, matrices), matrices, strict=True):
        assert_right(card, solution, matrix)


def test_too_few_rows_are_noticed(card, monkeypatch):
    monkeypatch.setattr(batched_start, "_SHARES", (0.0, 0.122))
    monkeypatch.setattr(batched_start, "_SPARE_ROWS", 2)
    assert solve(card, ORDINARY) == [None] * 4


def test_running_out_of_rounds_declines(card, monkeypatch):
    monkeypatch.setattr(batched, "MAX_ROUNDS", 5)
    assert solve(card, ORDINARY) == [None] * 4


def test_a_batch_is_decomposed_by_the_batched_routine_after_other_work_has_used_the_memory(card, monkeypatch):
    routine, counts = cusolver.library().cusolverDnXsyevBatched, []

    def counted(*args):
        counts.append(args[-1])
        return routine(*args)

    monkeypatch.setattr(cusolver.library(), "cusolverDnXsyevBatched", counted)
    card.xp.full(2**24, np.nan, np.float32)  # which goes back to CuPy's pool at once
    assert_right(card, solve(card, ORDINARY)[1], ORDINARY[1])
    assert counts == [4, 8]  # the matrices, and then their factors' rows of each sign


def test_a_stack_too_large_for_one_call_of_cusolver(card, monkeypatch):
    monkeypatch.setattr(cusolver, "_MOST_BYTES", 3 * ORDINARY[0].nbytes)
    vectors = card.upload(ORDINARY)
    values, vectors = card.eigh(vectors), card.download(vectors)
    np.testing.assert_allclose(np.einsum("br,bri,brj->bij", values, vectors, vectors), ORDINARY, atol=1e-3)


def test_a_failed_decomposition_spoils_no_other_matrix(standin):
    standin.unconverged = [0]
    first, second, *_ = solve(open_card(), ORDINARY)
    assert first is None
    assert_right(open_card(), second, ORDINARY[1])


def test_the_memory_estimate_covers_a_batch(standin):
    matrices = [mplot(hard_series(3000)[name], 23, 300) for name in ("plain", "counts", "noise")]
    before = standin.used
    assert all(solve(open_card(), matrices))
    assert 0.5 < (standin.peak - before) / (3 * batched.bytes_needed(300)) < 1
