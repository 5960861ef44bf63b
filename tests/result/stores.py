"""Real stores that hold a made-up fit, so that a test can choose exactly what the factors say."""

import functools

import numpy as np
import pandas as pd

from mint_dask.decomposition.fitted import Fit
from mint_dask.detect.found import Anomaly, Fault
from mint_dask.mplot.gaps import usable_pixels
from mint_dask.mplot.pixels import Grid
from mint_dask.patterns.accounts import Account
from mint_dask.patterns.group_accounts import DatedGroup
from mint_dask.plan.routine import Routine
from mint_dask.result import load, source_of
from mint_dask.settings import Method
from mint_dask.store import findings, fits, manifest, series, tensor
from mint_dask.store.location import Location
from tests.support import sensors


def unit(columns):
    columns = np.column_stack(columns).astype(float) if isinstance(columns, list) else columns
    return columns / np.linalg.norm(columns, axis=0)


def stored(path, frame, a, b, c, window=23, metadata=None, excluded=None, settings=None, figures=None, **fit):
    """Write `frame` (time, sensor) with factors `a`, `b` and `c`, and load the result."""
    store, (a, b, c) = Location.of(path), map(unit, (a, b, c))
    pixels, rank = b.shape
    dated = isinstance(frame.index, pd.DatetimeIndex)
    time = frame.index.as_unit("ns").asi8.view("M8[ns]") if dated else np.arange(len(frame))
    zone = str(frame.index.tz) if dated and frame.index.tz else None
    labels = series.Labels(tuple(frame.columns), time, zone, excluded or {}, metadata or {}, ())
    rows = frame.to_numpy(float).T
    chosen = dict(Method()) | {"window": window, "pixels": pixels} | (settings or {})
    manifest.write(store, manifest.Manifest(chosen, {}, {}))
    list(series.writing(store, labels, [(0, rows)]))
    centres = time[Grid.pooled(len(time), window, pixels).centres]
    tensor.prepare(store, labels.used_sensors, centres, zone)
    masked = [
        int((~usable_pixels(rows[i], Grid.pooled(len(time), window, pixels), "mask")).sum())
        for i in labels.used
    ]
    done = {i: {"converged": True, "masked_pixels": count} for i, count in enumerate(masked)}
    tensor.record(store, {i: row | (figures or {}).get(i, {}) for i, row in done.items()})
    healthy = {
        "weight": np.linspace(0.5, 0.3, rank),
        "ranks": np.arange(1, 9),
        "relative_error": 0.3 + 0.5 ** np.arange(1, 9),
        "stability": np.ones(rank),
        "sensor_error": np.linspace(0.3, 0.4, len(a)),
        "norm": 10.0,
        "knee_found": True,
        "core_consistency": 95.0,
        "rounds": 20,
        "converged": True,
    }
    model = Fit(sensor_loading=a, time_a_loading=b, time_b_loading=c, **healthy | fit)
    kept = {name: chosen[name] for name in ("rank", "top", "score", "seed")}
    fits.write_fit(store, fits.StoredFit(model, kept, ()), labels, centres)
    return load(store)


def spikes(pixels, *at, seed=0):
    """A quiet time factor with a spike at each of these pixels, the first the highest."""
    profile = np.random.default_rng(seed).normal(0, 0.01, pixels)
    profile[list(at)] += np.linspace(1, 0.6, len(at))
    return profile


def planted(path, frame=None, **options):
    """On `sensors()`: the first half have events at pixels 61 and 20, and all have a daily cycle."""
    frame = sensors() if frame is None else frame
    count = frame.shape[1] - len(options.get("excluded", ()))
    day = np.sin(2 * np.pi * Grid.pooled(len(frame), 23, 120).centres / 24)
    group = np.where(np.arange(count) < count // 2, np.linspace(1, 0.8, count), 0.01)
    time = [spikes(120, 61, 20), day]
    return stored(path, frame, [group, np.ones(count)], time, time, **options)


def anomaly(first, last, members=(0, 1, 2, 3), change=-0.4, kind="brief", peak=None):
    rows, usual = np.array(members), np.full(len(members), 10.0)
    scores, changes = np.linspace(9, 5, len(rows)), np.full(len(rows), change)
    peak, direction = first if peak is None else peak, "lower" if change < 0 else "higher"
    sizes = (scores, usual * (1 + change), usual, changes, direction)
    return Anomaly(kind, first, peak, last, 14.0, 0.001, max(8, len(rows)), rows, *sizes)


def group(members, *times):
    loadings, changes = np.linspace(0.5, 0.3, len(members)), np.full(len(members), -0.2)
    return DatedGroup(np.array(members), loadings, changes, 7.0, 0.002, times, (), -0.2)


def fault(kind, first, last, members=(5,), size=np.nan, ongoing=False):
    return Fault(kind, first, last, ongoing, np.array(members), np.zeros(len(members), int), size)


def with_findings(path, anomalies, groups=(), new=(), frame=None, faults=(), **options):
    """A `planted` store that holds these anomalies and groups, whatever its readings say."""
    return holding(planted(path, frame, **options), anomalies, groups, new, faults)


def holding(result, anomalies, groups=(), new=(), faults=(), routine=None):
    """Store these findings, which is also much quicker than letting the result search for its own."""
    store = Location.of(result.store)
    clock = source_of(result).clock
    routine = routine or (Routine("1d", 7, "1d") if clock.dated else Routine(24, 7, 24))
    accounts = [Account.blank((one.first, one.last), len(one.members)) for one in anomalies]
    ids = findings.named([one.first for one in (*anomalies, *faults)], clock.wall)
    found = map(tuple, (anomalies, accounts, groups, faults, ids))
    findings.write(store, findings.StoredFindings(*found, routine, 0.05, 0, tuple(new)))
    return load(store)


@functools.cache
def eventful():
    """Six sensors halve on 31 January 2024. Each of s08 to s11 has a trouble of its own, and s12 is constant."""
    hours = np.arange(120 * 24)
    values = (
        10 + np.sin(2 * np.pi * hours / 24)[:, None] + np.random.default_rng(3).normal(0, 0.15, (2880, 13))
    )
    frame = pd.DataFrame(
        values, pd.date_range("2024-01-01", periods=2880, freq="h"), [f"s{i:02}" for i in range(13)]
    )
    frame.loc["2024-01-31", :"s05"] *= 0.5
    frame.loc["2024-02-20":"2024-02-21", "s11"] *= 1.5
    frame.loc["2024-03-11":, "s10"] *= 0.7
    frame.loc["2024-03-21", "s09"] = np.nan
    frame.loc["2024-03-26", "s08"] = 0
    return frame.assign(s12=1.0)
