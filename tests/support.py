"""Helpers that several test areas share."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parent.parent
COMMAND = [sys.executable, "-m", "mint_dask"]


def need(present, reason):
    """Skip where a prerequisite is absent, except in CI, where that is a failure."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def cli(*args, code=0, **kwargs):
    """Run the real command in a new process and check its exit code."""
    done = subprocess.run([*COMMAND, *map(str, args)], capture_output=True, text=True, timeout=600, **kwargs)
    assert done.returncode == code, f"exit {done.returncode}\n{done.stdout}\n{done.stderr}"
    return done


def sensors(count=8, days=40, seed=0):
    """Hourly daily cycles with noise. The first half of the sensors turn upside down on day 20."""
    rng = np.random.default_rng(seed)
    hours = np.arange(days * 24)
    values = np.sin(2 * np.pi * hours / 24)[:, None] + rng.normal(0, 0.15, (hours.size, count))
    values[20 * 24 : 21 * 24, : count // 2] *= -1
    index = pd.date_range("2024-01-01", periods=hours.size, freq="h", name="time")
    return pd.DataFrame(10 + values, index=index, columns=[f"s{i:02}" for i in range(count)])


def group(store, name):
    """A group of a store as plain xarray reads it."""
    import xarray as xr

    with xr.open_zarr(str(store), group=name, consolidated=False, chunks=None) as opened:
        return opened.load()


def assert_same_run(store, other):
    """Every bit of the tensor and of the factors is the same."""
    np.testing.assert_array_equal(group(store, "tensor").low_rank, group(other, "tensor").low_rank)
    assert group(store, "factors").equals(group(other, "factors"))
