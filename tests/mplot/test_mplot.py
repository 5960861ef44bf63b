"""The contract that every Mplot engine keeps."""

import doctest
import importlib.util
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mint_dask.errors import InputError
from mint_dask.mplot import engines
from mint_dask.mplot.compute import mplot
from tests.mplot.naive_mplot import correlation_error, hard_series
from tests.support import need, scamp_mplot

HARD = hard_series(700)
# SCAMP may refuse these, and must answer the rest.
WIDE_RANGE = (
    "spike",
    "sentinel",
    "-9999",
    " then ",
    "shift",
    "fading",
    "swelling",
    "scales",
    "nearly",
    "last bit",
)
ENGINES = {
    "native": mplot,
    "scamp": partial(mplot, engine="scamp"),
    "scamp banded": partial(scamp_mplot, banded=True),
}


@pytest.fixture(params=ENGINES, scope="module")
def engine(request):
    if request.param != "native":
        need(importlib.util.find_spec("pyscamp"), "pyscamp is not installed")
    return ENGINES[request.param]


def assert_right(engine, series, window, pixels, may_refuse=False):
    try:
        matrix = engine(series, window, pixels)
    except InputError as error:
        if engine is mplot or not may_refuse:
            raise
        assert "lose precision" in str(error) and "--engine native" in str(error)
        return
    assert matrix.shape == (pixels, pixels) and matrix.dtype == np.float32
    assert np.array_equal(matrix, matrix.T)
    assert not matrix.diagonal().any()
    assert correlation_error(matrix, series, window) < (1e-6 if engine is mplot else 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", HARD)
def test_hard_series_match_the_oracle(engine, name):
    may_refuse = any(word in name for word in WIDE_RANGE)
    assert_right(engine, HARD[name], 23, 19, may_refuse)
    assert_right(engine, HARD[name][180:260], 3, 78, may_refuse)


@pytest.mark.parametrize(
    ("samples", "window", "pixels"),
    [
        (3, 3, 1),
        (4, 3, 2),
        (200, 200, 1),
        (200, 198, 3),
        (300, 150, 2),
        (300, 5, 1),
        (130, 10, 121),
        (1009, 10, 30),
    ],
)
def test_extreme_shapes(engine, samples, window, pixels):
    assert_right(engine, np.random.default_rng(samples).normal(size=samples), window, pixels)


@given(st.integers(0, 2**32), st.integers(3, 40), st.integers(1, 6), st.data())
def test_patchwork_series_match_the_oracle(engine, seed, window, pieces, data):
    rng = np.random.default_rng(seed)
    sizes = st.sampled_from([0, 1, 1, 1, 1e-3, 1e3, 1e-9, 1e9, 1e-250, 1e250])
    parts = [
        data.draw(sizes) + data.draw(sizes) * rng.normal(size=rng.integers(1, 90)) for _ in range(pieces)
    ]
    series = np.concatenate([*parts, rng.normal(size=window)])
    assert_right(engine, series, window, data.draw(st.integers(1, series.size - window + 1)), may_refuse=True)


def test_flat_rule(engine):
    series = np.r_[np.full(20, 3.0), np.arange(20.0) ** 2, np.full(20, -1.0)]
    matrix = engine(series, 9, 52)
    assert matrix[0, 51] == 0
    assert matrix[0, 25] == 3


def test_opposite_windows_are_as_far_apart_as_can_be(engine):
    series = np.tile([0.1, 0.7], 40) + 300
    assert engine(series, 4, 77)[0, 1::2] == pytest.approx(4, abs=1e-5)


def test_real_counts(engine, shared):
    entries = pd.read_csv(shared / "data" / "taipei_mrt_entries.csv.gz", usecols=[1], nrows=2500).iloc[:, 0]
    assert_right(engine, entries, 146, 52)


def test_the_papers_mplots(shared):
    expected = np.load(shared / "expected" / "taipei.npz")
    entries = pd.read_csv(shared / "data" / "taipei_mrt_entries.csv.gz", index_col=0)
    for column, theirs in zip(expected["sample_columns"], expected["sample_mplots"], strict=True):
        ours = mplot(entries.iloc[:, column], 146, 224)
        assert np.abs(ours**2 - theirs**2).max() / (2 * 146) < 1e-5


def test_any_sequence_of_numbers_will_do(engine):
    counts = HARD["counts"][:100]
    frozen = counts.astype(float)
    frozen.flags.writeable = False
    expected = engine(frozen, 10, 8)
    forms = [
        counts.tolist(),
        counts.astype(np.uint8),
        counts.astype(">f4"),
        np.repeat(frozen, 2)[::2],
        np.ma.masked_array(counts),
        pd.Series(counts, index=np.arange(100)[::-1]),
        pd.Series(counts, dtype="Int64"),
    ]
    for form in forms:
        assert np.array_equal(engine(form, np.int32(10), np.int64(8)), expected)


def test_integers_beyond_float64_keep_their_steps(engine):
    counts = HARD["counts"][:100]
    for series in (counts + 2**62, counts - 2**62, counts.astype(np.uint64) + 2**63):
        assert correlation_error(engine(series, 10, 8), counts, 10) < 1e-6


def test_the_least_integer_as_a_sentinel():
    series = HARD["counts"].copy()
    series[300] = np.iinfo(np.int64).min
    assert_right(mplot, series, 23, 19)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"series": np.zeros((2, 2, 50))}, "one dimension"),
        ({"series": 3.0}, "one dimension"),
        ({"series": []}, "longer than the series"),
        ({"series": [[1, 2], [3]]}, "real numbers"),
        ({"series": list("abcdefgh")}, "real numbers"),
        ({"series": np.arange(50) * 1j}, "real numbers"),
        ({"series": np.arange(50).astype("datetime64[s]")}, "real numbers"),
        ({"series": [1, 2, np.nan, 4, 5, np.inf, 7]}, "2 of 7 samples, first at position 2"),
        ({"series": [1, 2, 3, None, 5, 6, 7]}, "position 3"),
        ({"series": np.ma.masked_equal(np.arange(50), 4)}, "position 4"),
        ({"window": 2}, "at least 3"),
        ({"window": 5.5}, "window must be an integer"),
        ({"window": "7d"}, "window must be an integer"),
        ({"window": 51}, "longer than the series"),
        ({"pixels": 0}, "at least 1"),
        ({"pixels": True}, "pixels must be an integer"),
        ({"pixels": 47}, "at most 46 pixels"),
    ],
)
def test_bad_input_gets_one_clear_line(engine, change, message):
    with pytest.raises(InputError, match=message) as caught:
        engine(**{"series": np.arange(50.0), "window": 5, "pixels": 2, **change})
    assert "\n" not in str(caught.value)


def test_there_must_be_a_thread():
    with pytest.raises(InputError, match="threads must be"):
        mplot(np.arange(50), 5, 4, threads=0)


def test_unknown_engine():
    with pytest.raises(InputError, match="'native', 'scamp' or 'cuda'"):
        mplot(np.arange(50.0), 5, 2, engine="stumpy")


def test_a_row_in_the_table_adds_an_engine_or_a_distance(monkeypatch):
    def zeros(channels, threads):
        return np.zeros((channels.grid.pixels,) * 2, np.float32)

    monkeypatch.setitem(engines.ENGINES, ("other", "znorm"), zeros)
    monkeypatch.setitem(engines.ENGINES, ("other", "none"), zeros)
    assert not mplot(HARD["noise"], 5, 2, engine="other").any()
    assert not mplot(HARD["noise"], 5, 2, engine="other", distance="none").any()
    with pytest.raises(InputError, match=r"'native' lacks the distance 'none'\. Choose the engine 'other'"):
        engines.check_engine("native", "none")
    with pytest.raises(InputError, match="no distance 'cosine'"):
        engines.check_engine("native", "cosine")


def test_the_example_in_the_docstring():
    example = doctest.DocTestParser().get_doctest(mplot.__doc__, {}, "mplot", None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed
