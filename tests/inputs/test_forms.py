"""One table gives one array, however it is saved and however finely it is read."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, note, settings
from hypothesis import strategies as st

from mint_dask.inputs import table
from mint_dask.inputs.formats import frames, unpack
from mint_dask.inputs.grid import cubes, long, scratch
from tests.inputs.forms import FORMS, example


@pytest.mark.slow
@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_array(name, tmp_path):
    FORMS[name](example(), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("name", FORMS)
def test_reading_in_tiny_parts_through_the_scratch_file_changes_nothing(name, tmp_path, monkeypatch):
    monkeypatch.setattr(unpack, "PIECE_BYTES", 900)
    monkeypatch.setattr(frames, "batch_rows", lambda width: 31)
    monkeypatch.setattr(cubes, "TILE_CELLS", 50)
    monkeypatch.setattr(long, "RUN_CELLS", 70)
    monkeypatch.setattr(table, "BLOCK_BYTES", 1200)
    monkeypatch.setattr(scratch, "MEMORY_BYTES", 0)
    FORMS[name](example(), tmp_path)


NAMES = [
    "a",
    "NA",
    "007",
    "12",
    "Süd",
    "x, y",
    'say "hi"',
    "MT_001",
    "1e5",
    "True",
    "lon",
    "HR",
    "ID",
]


@pytest.mark.slow
@settings(phases=[Phase.generate])  # a seed does not shrink
@given(
    seed=st.integers(0, 2**32 - 1),
    step=st.sampled_from(["2h", "3h", "6h"]),
    scale=st.sampled_from([1e-9, 1.0, 1e3, 1e12]),
    holes=st.sampled_from([0, 0.2]),
)
def test_any_table_gives_the_same_array_in_any_form(seed, step, scale, holes, tmp_path_factory):
    rng = np.random.default_rng(seed)
    names = ["first", *rng.choice(NAMES, rng.integers(1, 6), replace=False).tolist()]
    start = pd.Timestamp(int(rng.integers(1990, 2040)), int(rng.integers(1, 13)), 10)
    index = pd.date_range(
        start, start + pd.Timedelta(days=14), freq=step, inclusive="left", name="time", unit="ns"
    )
    readings = rng.normal(0, scale, (index.size, len(names)))
    readings[:, 1:][rng.random((index.size, len(names) - 1)) < holes] = np.nan
    frame, folder = pd.DataFrame(readings, index, names), tmp_path_factory.mktemp("forms")
    for name in rng.choice(list(FORMS), 8, replace=False):
        note(f"{name}: {names}")
        # A workbook is written with 16 digits.
        FORMS[name](frame.map(lambda x: float(f"{x:.15g}")) if name == "xlsx" else frame, folder)
