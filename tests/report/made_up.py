"""Stores with a made-up fit, in the shapes that a page or a figure has to cope with."""

import numpy as np
import pandas as pd

from tests.result.stores import stored

AWKWARD = [
    '<img src=x onerror="document.title=1">',
    "</svg></style><script>document.title=1</script>",
    r"$\frac{1}{$ and $x^2$",
    "=SUM(A1:A9)",
    "台北車站",
    "{{ 7 * 7 }} &amp; {0}",
    "محطة القاهرة",
    "+1",
    "-2",
    "@home",
    "\tTab",
    "\rReturn",
    "W" * 300,
]


def made_up(path, names=8, rank=3, samples=960, pixels=120, index="naive", change=None, **options):
    """Every third component has events, the next is periodic and the next drifts. Sensors fall into groups."""
    names = [f"s{i}" for i in range(names)] if isinstance(names, int) else names
    rng, hours, at = np.random.default_rng(0), np.arange(samples), np.arange(pixels)
    values = 10 + np.sin(2 * np.pi * hours / 24)[:, None] + rng.normal(0, 0.1, (samples, len(names)))
    if isinstance(index, str):
        index = pd.date_range("2024-03-10", periods=samples, freq="h", tz=None if index == "naive" else index)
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
    return stored(path, frame, a, c, c, **{"ranks": ranks, "relative_error": 0.3 + 0.5**ranks} | options)


def awkward(path):
    """Names, metadata and reasons that would be markup, mathematics or formulas if they were not kept as text."""
    count = len(AWKWARD)
    metadata = {
        "=column<b>": np.array(["=1+1", "<i>$x$</i>"] * count, dtype=object)[: count + 1],
        "Lat": np.linspace(-37, -36, count + 1),
        "Lng": np.linspace(174, 175, count + 1),
    }
    names, excluded = [*AWKWARD, "=<b>gone</b>"], {"=<b>gone</b>": "-<u>no values</u>"}
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(
        np.sin(np.arange(480) / 3.82)[:, None] + rng.normal(0, 0.1, (480, count + 1)),
        index=pd.date_range("2024-01-01", periods=480, freq="h"),
        columns=names,
    )
    c = rng.normal(0, 0.01, (60, 1))
    c[[15, 40], 0] += 1
    a = np.append([9, 8.9, 8.8], np.linspace(1, -1, count - 3))[:, None]
    return stored(path, frame, a, c, c, metadata=metadata, excluded=excluded, settings={"top": count})


def statewide(path, rank=9):
    """As many sensors as LargeST has, each with a place of its own."""
    rng = np.random.default_rng(2)
    metadata = {
        "Lat": np.sort(rng.uniform(32.5, 41, 8600)),
        "Lng": rng.uniform(-124, -115, 8600),
        "District": np.arange(8600) * rank // 8600 + 1,
    }
    return made_up(path, [str(700000 + i) for i in range(8600)], rank, metadata=metadata)
