"""Stores with made-up findings and a made-up fit, in the shapes that a page or a figure has to cope with."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mint_dask.detect.found import Anomaly
from mint_dask.plan.routine import Routine, wall_clock
from mint_dask.result import Result, source_of
from mint_dask.store import evidence, series
from tests.result import stores

AWKWARD = [
    '<img src=x onerror="document.title=1">',
    "</svg></style><script>document.title=1</script>",
    r"$\frac{1}{$ and $x^2$",
    "=SUM(A1:A9)",
    "台北車站",
    "{{ 7 * 7 }} &amp; {0} %{x}",
    "محطة القاهرة",
    "+1",
    "-2",
    "@home",
    "\tTab",
    "\rReturn",
    "W" * 300,
]


def made_up(
    path,
    names=8,
    rank=3,
    samples=960,
    pixels=120,
    index="naive",
    change=None,
    anomalies=3,
    groups=2,
    faults=(),
    **options,
):
    """Every third component has events, the next is periodic and the next drifts. Sensors fall into groups."""
    names = [f"s{i}" for i in range(names)] if isinstance(names, int) else names
    rng, hours, at = np.random.default_rng(0), np.arange(samples), np.arange(pixels)
    if isinstance(index, str):
        index = pd.date_range("2024-03-10", periods=samples, freq="h", tz=None if index == "naive" else index)
        hours = index.hour.to_numpy()
    values = 10 + np.sin(2 * np.pi * hours / 24)[:, None] + rng.normal(0, 0.1, (samples, len(names)))
    planted = plant(values, anomalies)
    frame = pd.DataFrame(change(values) if change else values, index=index, columns=names)
    a, c = rng.normal(0, 0.02, (len(names), rank)), rng.normal(0, 0.01, (pixels, rank))
    group = np.arange(len(names)) * rank // len(names)
    for r in range(rank):
        a[group == r, r] += 1 - 0.2 * np.linspace(0, 1, np.sum(group == r))
        if r % 3 == 0:
            c[(np.arange(6) * (pixels // 7) + rng.integers(0, pixels // 10, 6) + 3), r] += (
                1 - np.arange(6) / 20
            )
        else:
            c[:, r] += np.sin(2 * np.pi * at / 21) if r % 3 == 1 else at / pixels
    ranks = np.arange(1, max(rank, 8) + 1)
    result = stores.stored(
        path, frame, a, c, c, **{"ranks": ranks, "relative_error": 0.3 + 0.5**ranks} | options
    )
    return with_findings(result, frame, planted, groups, faults)


def plant(values, count):
    """Change whole days of hourly (time, sensor) values, and return each (kind, members, first day, last day).

    The first anomaly lowers three sensors, the second raises all, and the third lasts to the end.
    """
    rng, days, sensors = np.random.default_rng(3), len(values) // 24, values.shape[1]
    starts, planted = rng.permutation(np.arange(3, days * 3 // 4, 3)), []
    for i in range(count if sensors > 2 else 0):
        size = (3, sensors, sensors // 2)[i] if i < 3 else int(sensors ** rng.uniform(0.4, 1))
        members = np.arange(size) + (rng.integers(sensors - size + 1) if i > 1 else 0)
        first, last = (days * 4 // 5, days - 1) if i == 2 else (starts[i], starts[i] + i % 2)
        factor = 1 + (0.3 if i % 4 == 1 else -0.6) * rng.uniform(0.7, 1, size) / np.sqrt(1 + i / 4)
        values[24 * first : 24 * (last + 1), members] *= factor
        planted.append(("lasting" if i == 2 else "brief", members, int(first), int(last)))
    return planted


def with_findings(result, frame, planted, groups, faults=()):
    """Store the planted anomalies, and some groups, as if a search had found them."""
    source = source_of(result)
    daily = source.clock.dated and source.clock.step in (pd.Timedelta("1h"), pd.Timedelta("15min"))
    routine = Routine("1d", 7, "1d") if daily else Routine(24, 7, 24)
    cycles = routine.cut(wall_clock(source.labels.time, source.labels.timezone))[0]
    level = frame.groupby(cycles.cycle).mean().to_numpy().T.copy()

    def span(first, last):
        return int(cycles.edges[first]), int(cycles.edges[last + 1]) - 1

    anomalies = []
    for i, (kind, members, first, last) in enumerate(planted):
        now, usual = (
            level[members, first : last + 1].mean(axis=1),
            pd.DataFrame(level[members]).median(axis=1).to_numpy(),
        )
        rows, now, usual = (part[np.isfinite(now - usual) & (usual > 0)] for part in (members, now, usual))
        if len(rows) > 1:
            (start, end), way = span(first, last), "higher" if i % 4 == 1 else "lower"
            scores = np.linspace(9, 4, len(rows))
            sizes = (rows, scores, now, usual, now / usual - 1, way)
            anomalies.append(
                Anomaly(kind, start, start, end, 6 * len(rows) ** 0.5, 0.001, len(level), *sizes)
            )
    found = []
    for i in range(groups if len(level) > 2 else 0):
        rows = source.fitted[i :: groups + 1]
        times = tuple(span(day, day) for day in range(1 + i, cycles.count, cycles.count // 8))
        found.append(stores.group(rows, *times))
    return stores.holding(result, anomalies, found, faults=faults, routine=routine)


def awkward(path):
    """Names, metadata and reasons that would be markup, mathematics or formulas if they were not kept as text."""
    count = len(AWKWARD)
    metadata = {
        "=column<b>": np.array(["=1+1", "<i>$x$</i>"] * count, dtype=object)[: count + 1],
        "Lat": np.append(np.linspace(-37, -36, count), np.nan),
        "Lng": np.linspace(174, 175, count + 1),
    }
    names, excluded = [*AWKWARD, "=<b>gone</b>"], {"=<b>gone</b>": "-<u>no values</u>"}
    rng = np.random.default_rng(1)
    values = 5 + np.sin(np.arange(480) / 3.82)[:, None] + rng.normal(0, 0.1, (480, count + 1))
    planted = plant(values[:, :count], 2)
    frame = pd.DataFrame(values, index=pd.date_range("2024-01-01", periods=480, freq="h"), columns=names)
    c = rng.normal(0, 0.01, (60, 1))
    c[[15, 40], 0] += 1
    a = np.append([9, 8.9, 8.8], np.linspace(1, -1, count - 3))[:, None]
    result = stores.stored(
        path, frame, a, c, c, metadata=metadata, excluded=excluded, settings={"top": count}
    )
    return with_findings(result, frame, planted, 1)


def altered(result, **changes):
    """The result with other stored findings, such as `anomalies=`."""
    source = source_of(result)
    return Result(replace(source, stored=replace(source.searched, **changes)))


def statewide(path, rank=9, **options):
    """As many sensors as LargeST has, each with a place of its own."""
    rng = np.random.default_rng(2)
    metadata = {
        "Lat": np.sort(rng.uniform(32.5, 41, 8600)),
        "Lng": rng.uniform(-124, -115, 8600),
        "District": np.arange(8600) * rank // 8600 + 1,
    }
    result = made_up(path, [str(700000 + i) for i in range(8600)], rank, metadata=metadata, **options)
    write_evidence(source_of(result))
    return result


def write_evidence(source, height=500):
    """Store the routine of `made_up` as the usual, since fitting one to thousands of sensors takes minutes."""
    store, labels, days = source.store, source.labels, source.days
    evidence.begin(store, labels, days.count, height)
    for first in range(0, len(labels.sensors), height):
        values = series.read_rows(store, first, min(first + height, len(labels.sensors)))
        usual = np.broadcast_to(10 + np.sin(2 * np.pi * np.arange(source.samples) / 24), values.shape)
        level, usual_level = (own.reshape(len(own), -1, 24).mean(axis=2) for own in (values, usual))
        arrays = {"usual": usual, "residual": (values - usual) / 0.1, "amount": np.ones(len(values), bool)}
        arrays |= {"level": level, "usual_level": usual_level, "stuck": np.zeros(level.shape, bool)}
        arrays |= dict.fromkeys(("level_score", "shape_score", "step_score"), np.zeros(level.shape))
        evidence.write_block(store, first, arrays)
    evidence.finish(store, labels, days.edges, np.zeros(source.samples), {})
    evidence.read_cycles(store)  # which raises where a result would silently fit its own
