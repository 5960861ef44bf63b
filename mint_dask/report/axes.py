"""What the Matplotlib plots share: titles, badges, labelled axes and heat maps."""

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LinearSegmentedColormap

from mint_dask.report import views
from mint_dask.report.fonts import literal
from mint_dask.report.views import ORANGE
from mint_dask.result import Source


def titled(ax: Axes, title: str, most: int = 90) -> Axes:
    text, style = literal(title, most)
    ax.set_title(text, loc="left", fontsize="medium", **style)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def add_headroom(ax: Axes, share: float) -> None:
    """Keep the data clear of the badges or the legend above it."""
    low, high = ax.get_ylim()
    ax.set_ylim(top=high + share * (high - low), auto=None)


def badge(ax: Axes, number: int, place: tuple, **where: Any) -> None:
    disc = {"boxstyle": "circle,pad=0.2", "facecolor": ORANGE, "linewidth": 0}
    style: dict = {"color": "white", "fontsize": "small", "ha": "center", "va": "center", "bbox": disc}
    ax.annotate(str(number), place, textcoords="offset points", **style | where)


def name_ticks(axis: Axis, names: list[str]) -> None:
    texts, styles = zip(*(literal(name, 32) for name in names), strict=True)
    families = list(dict.fromkeys(family for style in styles for family in style["family"]))
    axis.set_ticks(range(len(names)), texts, **styles[0] | {"family": families})


def time_axis(source: Source, axis: Axis, most: int = 9) -> None:
    if source.clock.dated:
        # The times are already local, so Matplotlib's own zone setting must not shift them.
        locator = dates.AutoDateLocator(tz="UTC", minticks=most // 3, maxticks=most)
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator, tz="UTC", show_offset=most > 6))
    else:
        axis.set_label_text("Sample")


def pixel_bounds(source: Source) -> np.ndarray:
    half = source.window // 2
    positions = np.linspace(half, source.grid.samples - source.window + half + 1, source.pixels + 1)
    return np.maximum.accumulate(source.clock.wall)[np.rint(positions).astype(int)]


def heat_map(
    ax: Axes, x: np.ndarray, y: np.ndarray, z: np.ndarray, span: tuple[float, float], label: str
) -> None:
    colours = LinearSegmentedColormap.from_list("mint", views.DIVERGING if span[0] < 0 else views.SEQUENTIAL)
    scale = colours.with_extremes(bad=views.NO_DATA)
    mesh = ax.pcolormesh(x, y, z, cmap=scale, vmin=span[0], vmax=span[1], rasterized=True)
    ax.yaxis.set_inverted(True)
    ax.figure.colorbar(mesh, cax=ax.inset_axes((1.02, 0, 0.025, 1)), label=label)
