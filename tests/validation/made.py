"""Small inputs for validations."""

import numpy as np
import pandas as pd

from mint_dask.inputs.table import Table

# One rank and few pixels keep a trial to a fraction of a second.
QUICK = {"window": 23, "pixels": 90, "rank": 2}
QUICK_FLAGS = [text for name, value in QUICK.items() for text in (f"--{name}", str(value))]


def cycles(count=12, days=30, seed=0):
    """Hourly daily cycles with a little noise."""
    hours = np.arange(days * 24)
    noise = np.random.default_rng(seed).normal(0, 0.1, (hours.size, count))
    index = pd.date_range("2024-01-01", periods=hours.size, freq="h", name="time")
    values = 10 + np.sin(2 * np.pi * hours / 24)[:, None] + noise
    return pd.DataFrame(values, index=index, columns=[f"s{i:02}" for i in range(count)])


def table_of(values):
    names = tuple(f"s{i:02}" for i in range(len(values)))
    return Table(names, np.arange(values.shape[1]), lambda start, stop: values[start:stop].copy())
