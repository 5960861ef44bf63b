"""The Tucker fit as a figure of which sets of sensors go with which time profiles."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mint_dask.decomposition.fitted import Tucker
from mint_dask.report.axes import name_ticks, time_axis
from mint_dask.report.views import BLUE, ORANGE
from mint_dask.result import Source

_MOST_DRAWN = 8  # sets, and profiles
_NAMES = 5  # at each end of a set


def figure(source: Source, fit: Tucker) -> Figure:
    """A column for each set with its sensors above it, and a row for each profile with its curve beside it."""
    energy = np.square(fit.core).sum(axis=2)
    shares = (energy / np.maximum(energy.sum(axis=1, keepdims=True), 1e-300))[:_MOST_DRAWN, :_MOST_DRAWN]
    sets, profiles = shares.shape
    drawn = Figure((6 + 2.1 * sets, 3 + 0.8 * profiles), layout="constrained")
    ratios = {"width_ratios": [6] + [1.2] * sets, "height_ratios": [2.6] + [0.8] * profiles}
    grid = drawn.subplots(1 + profiles, 1 + sets, gridspec_kw=ratios)
    grid[0, 0].axis("off")
    grid[0, 0].text(0, 0.5, _key(fit), va="center")
    for s in range(sets):
        _sensors(grid[0, 1 + s], source, fit.sensor_loading[:, s])
        grid[0, 1 + s].set_title(f"Set {s + 1}\n{100 * energy[s].sum():.2g}%", fontsize="medium")
    for p, (ax, *cells) in enumerate(grid[1:]):
        ax.plot(source.clock.wall[source.grid.centres], fit.time_a_loading[:, p], color=BLUE, linewidth=0.8)
        ax.set(yticks=[], ylabel=f"Profile {p + 1}", xmargin=0)
        ax.spines[["top", "right", "left"]].set_visible(False)
        if p == profiles - 1:
            time_axis(source, ax.xaxis)
        else:
            ax.set_xticks([])
        for cell, share in zip(cells, shares[:, p], strict=True):
            cell.set(xticks=[], yticks=[], facecolor=(ORANGE, 0.9 * share / shares.max()))
            cell.text(0.5, 0.5, f"{share:.0%}", ha="center", va="center")
    return drawn


def _key(fit: Tucker) -> str:
    sets, profiles, _ = fit.core.shape
    return (
        f"The Tucker fit with the ranks {sets},{profiles} explains {1 - fit.relative_error**2:.0%} of the tensor.\n\n"
        "Each column is a set of sensors, with its share of the tensor\nand its highest and lowest loadings. "
        "Its cells say how much\nof that set's pattern each time profile carries."
    ) + (f"\nThe first {_MOST_DRAWN} of each are drawn." if max(sets, profiles) > _MOST_DRAWN else "")


def _sensors(ax: Axes, source: Source, loading: np.ndarray) -> None:
    order = np.argsort(-loading, kind="stable")
    rows = order if len(order) <= 2 * _NAMES else np.r_[order[:_NAMES], order[-_NAMES:]]
    ax.barh(range(len(rows)), loading[rows], color=np.where(loading[rows] > 0, ORANGE, BLUE))
    name_ticks(ax.yaxis, [source.fitted_names[row] for row in rows])
    ax.yaxis.set_inverted(True)
    ax.tick_params(labelsize="x-small")
    ax.spines[["top", "right"]].set_visible(False)
