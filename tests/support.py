"""Helpers that several test areas share."""

import importlib.util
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


def script_module(path):
    """A script that lies outside any package, such as a data set's scorer."""
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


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


def scamp_mplot(series, window, pixels, **options):
    """The SCAMP engine with options that `mplot` does not pass on."""
    from mint_dask.mplot import scamp, windows

    return scamp.znorm(*windows.checked(series, window, pixels), **options)


def group(store, name):
    """A group of a store as plain xarray reads it."""
    import xarray as xr

    with xr.open_zarr(str(store), group=name, consolidated=False, chunks=None) as opened:
        return opened.load()


def _flip_a_bit(file):
    """The highest one, which also leaves a JSON file unreadable."""
    data = bytearray(file.read_bytes())
    data[len(data) // 2] ^= 128
    file.write_bytes(data)


DAMAGE = {
    "truncated": lambda file: file.write_bytes(file.read_bytes()[:20]),
    "emptied": lambda file: file.write_bytes(b""),
    "flipped": _flip_a_bit,
    "deleted": Path.unlink,
}


def files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def findings(result):
    """All that a result says, apart from where it is stored, what this call computed and its history of updates."""
    found = result.to_dict() | {"store": None, "headline": None}
    found["sensors"] |= {"computed": None}
    for finding in found["anomalies"] + found["faults"]:
        finding |= {"new": None, "id": None}
    return found | {"ended": None}


def assert_same_run(store, other):
    """Every bit of the tensor, the factors, the evidence and the findings is the same."""
    np.testing.assert_array_equal(group(store, "tensor").low_rank, group(other, "tensor").low_rank)
    for name in ("factors", "evidence", "findings"):
        assert group(store, name).equals(group(other, name)), name
