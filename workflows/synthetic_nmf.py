"""MINT and NMF on the paper's synthetic set: which finds the groups, and which finds their times?

    python workflows/synthetic_nmf.py -o synthetic-nmf

Writes nmf.png, mint.png, scores.json and MINT's store. Needs scikit-learn.
"""

import argparse
import json
import sys
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import linear_sum_assignment

import mint_dask
from mint_dask.datasets.synthetic import synthetic
from mint_dask.decomposition.distinctiveness import pixel_scores
from mint_dask.mplot.pixels import Grid

try:
    from sklearn.cluster import KMeans
    from sklearn.decomposition import NMF
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.metrics import adjusted_rand_score, average_precision_score
except ImportError:
    sys.exit("This workflow needs scikit-learn: pip install scikit-learn")

DAY = 24
COLOURS = {"A": "#d55e00", "B": "#009e73", "C": "#0072b2"}


def fit_nmf(values, rank, seed):
    """W (time, R) and H (sensor, R) of the raw (time, sensor) matrix, with unit columns in H."""
    model = NMF(rank, init="nndsvda", max_iter=2_000, tol=1e-5, random_state=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # scores.json gives the rounds taken
        w = model.fit_transform(values)
    size = np.linalg.norm(model.components_, axis=1)
    return w * size, model.components_.T / size, model.n_iter_


def group_score(loadings, labels):
    """Adjusted Rand index of k-means on the (sensor, R) loadings: 1 is perfect, 0 is chance."""
    return adjusted_rand_score(
        labels, KMeans(len(set(labels)), n_init=10, random_state=0).fit_predict(loadings)
    )


def components_of(loadings, labels):
    """A component for each group, chosen by the sensor loadings alone, so that no time is peeked at."""
    members = np.array([[label == group for label in labels] for group in COLOURS])
    likeness = np.nan_to_num(np.corrcoef(members, loadings.T)[: len(members), len(members) :])
    return linear_sum_assignment(np.abs(likeness), maximize=True)[1]


def time_score(scores, components, truth):
    """Mean over the groups of the average precision with which (pixel, R) scores rank the (group, pixel) truth."""
    return float(
        np.mean([average_precision_score(t, scores[:, r]) for t, r in zip(truth, components, strict=True)])
    )


def true_pixels(example, first, last):
    """(group, pixel): whether the pixel covers a sample at which a quarter of the group has its sawtooth."""
    truth = []
    for group in COLOURS:
        names = [name for name, own in example.groups.items() if own == group]
        count = np.zeros(len(example.data))
        for start, end in (span for name in names for span in example.sawteeth[name]):
            count[start : end + 1] += 1
        truth.append([count[a : b + 1].max() >= len(names) / 4 for a, b in zip(first, last, strict=True)])
    return np.array(truth)


def by_column(factor, score):
    return np.column_stack([pixel_scores(column, score) for column in factor.T])


def without_daily_cycle(w):
    """Each value's distance from the median of its hour. This is told the period, which NMF itself is not."""
    hour = np.arange(len(w)) % DAY
    return np.abs(w - np.array([np.median(w[hour == h], axis=0) for h in range(DAY)])[hour])


def compare(example, result, w, h):
    """Both methods are scored on MINT's pixels, with the same readings of a time factor."""
    labels = [example.groups[name] for name in example.data.columns]
    first, last = Grid.pooled(len(example.data), result.window, result.pixels).spans
    truth = true_pixels(example, first, last)
    a, c = result.factors.sensor_loading.values, result.factors.time_b_loading.values

    def pooled(scores):
        return np.array(
            [scores[start : end + 1].mean(axis=0) for start, end in zip(first, last, strict=True)]
        )

    readings = ("magnitude", "deviation")
    mint = {score: by_column(c, score) for score in readings}
    nmf = {score: pooled(by_column(w, score)) for score in readings}
    nmf["daily_cycle_removed"] = pooled(without_daily_cycle(w))
    return {
        name: {
            "groups": group_score(loadings, labels),
            "times": {how: time_score(s, components_of(loadings, labels), truth) for how, s in times.items()},
        }
        for name, loadings, times in (("MINT", a, mint), ("NMF", h, nmf))
    } | {"chance": {"groups": 0.0, "times": {"any": float(truth.mean())}}}


def show_sensors(axes, loadings, title):
    axes.imshow(loadings.T, aspect="auto", interpolation="nearest", cmap="magma")
    size = len(loadings) / len(COLOURS)
    axes.set_xticks(size * (np.arange(len(COLOURS)) + 0.5) - 0.5, [f"group {group}" for group in COLOURS])
    axes.set(title=title, ylabel="component", yticks=range(loadings.shape[1]))
    axes.set_yticklabels(range(1, loadings.shape[1] + 1))


def show_times(axes, factor, title, example):
    rank, days = factor.shape[1], len(example.data) / DAY
    scaled = factor / np.maximum(np.abs(factor).max(axis=0), 1e-12)
    bands = scaled.T.repeat(
        40, axis=0
    )  # so that smoothing along time does not blur one component into the next
    axes.imshow(bands, aspect="auto", cmap="magma", extent=(0, days, rank + 0.5, 0.5))
    for group, colour in COLOURS.items():
        middles = np.mean(example.spans[group], axis=1) / DAY
        axes.plot(middles, np.full(len(middles), 0.3), "v", color=colour, label=f"{group}'s sawteeth")
    axes.set(title=title, xlabel="day", ylabel="component", yticks=range(1, rank + 1), ylim=(rank + 0.5, 0.1))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def draw_nmf(example, w, h):
    figure = Figure(figsize=(11, 9), layout="constrained")
    series, sensors, raw, cleaned = figure.subplots(4)
    days = np.arange(30 * DAY) / DAY
    for level, (group, colour) in enumerate(COLOURS.items()):
        name = next(n for n, spans in example.sawteeth.items() if n[0] == group and spans[0][1] < days.size)
        series.plot(
            days, example.data[name].to_numpy()[: days.size] - 25 * level, color=colour, lw=0.8, label=name
        )
        series.axvspan(*np.divide(example.sawteeth[name][0], DAY), color="0.9")
    series.set(title="A series of each group, with its first sawtooth shaded", xlabel="day", yticks=[])
    series.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    show_sensors(sensors, h, "NMF: sensor factor H")
    show_times(raw, w, "NMF: time factor W", example)
    show_times(cleaned, without_daily_cycle(w), "NMF: W with its daily cycle removed afterwards", example)
    return figure


def draw_mint(example, factors):
    figure = Figure(figsize=(11, 7), layout="constrained")
    sensors, *times = figure.subplots(3)
    show_sensors(sensors, np.abs(factors.sensor_loading.values), "MINT: sensor factor |A|")
    for axes, letter, factor in zip(
        times, "BC", (factors.time_a_loading, factors.time_b_loading), strict=True
    ):
        title = f"MINT: time factor {letter}, as distance from its median"
        show_times(axes, by_column(factor.values, "deviation"), title, example)
    return figure


def main(arguments=None, client=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("synthetic-nmf"), help="the folder to write"
    )
    parser.add_argument("--seed", type=int, default=0, help="seed of the data")
    given = parser.parse_args(arguments)

    example = synthetic(given.seed)
    store = given.output / "mint.zarr"
    result = mint_dask.run(example.data, store=store, client=client, **example.settings)
    w, h, rounds = fit_nmf(example.data.to_numpy(), result.rank, given.seed)
    scores = compare(example, result, w, h)

    given.output.mkdir(parents=True, exist_ok=True)
    draw_nmf(example, w, h).savefig(given.output / "nmf.png", dpi=120)
    draw_mint(example, result.factors).savefig(given.output / "mint.png", dpi=120)
    (given.output / "scores.json").write_text(
        json.dumps(scores | {"rank": result.rank, "nmf_rounds": rounds}, indent=1)
    )
    print(f"Rank {result.rank}. Groups: adjusted Rand index. Times: average precision. 1 is perfect.")
    for name, found in scores.items():
        times = ", ".join(f"{score:.2f} ({how.replace('_', ' ')})" for how, score in found["times"].items())
        print(f"{name:<7} groups {found['groups']:.2f}   times {times}")
    print(f"Figures and scores are in {given.output}.")


if __name__ == "__main__":
    try:
        main()
    except mint_dask.MintError as error:
        sys.exit(f"Error: {error}")
