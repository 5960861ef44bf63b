"""What the Matplotlib plots share: arguments, titles, badges, labelled axes and heat maps."""

import inspect
import textwrap
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LinearSegmentedColormap

from mint_dask.report import views
from mint_dask.report.fonts import literal
from mint_dask.report.views import BLUE, GREY, ORANGE
from mint_dask.result import Source

Plot = TypeVar("Plot", bound=Callable[..., Axes])

_LANES, _BADGE_SHARE = 3, 0.03  # a badge takes up this share of the axis
_PARAMETERS = "Parameters\n----------\n"
_RESULT = "result : Result or path\n    A finished run, or the path or URL of its store.\n"
_COMPONENT = "component : int, default 1\n    The component's number. Component 1 has the largest weight.\n"
_AXES = """ax : matplotlib.axes.Axes, optional
    The axes to draw on. By default, the plot gets a new pyplot figure.

Returns
-------
matplotlib.axes.Axes
    The axes that were drawn on.

"""


def public_plot(plot: Plot) -> Plot:
    """Add the parameters that plots share, and what they return, to its docstring."""
    own, heading, examples = inspect.cleandoc(plot.__doc__ or "").partition("Examples\n")
    summary, _, parameters = own.partition(_PARAMETERS)
    shared = _RESULT + _COMPONENT * ("component" in inspect.signature(plot).parameters)
    plot.__doc__ = summary + _PARAMETERS + shared + parameters.removesuffix("\n") + _AXES + heading + examples
    return plot


def axes_or_new(ax: Axes | None, width: float, height: float) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # so that a notebook, or pyplot.show, displays it

    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def titled(ax: Axes, title: str, most: int = 90) -> Axes:
    text, style = literal(title, most)
    ax.set_title(textwrap.fill(text, 100), loc="left", fontsize="medium", **style)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def against_usual(ax: Axes, time: np.ndarray, lines: np.ndarray, name: str) -> None:
    """`lines` are the readings and the usual."""
    ax.plot(time, lines[1], color=GREY, linewidth=0.8, label="usual")
    ax.plot(time, lines[0], color=BLUE, linewidth=1.2, marker="." if len(time) == 1 else "", label=name)
    ax.margins(x=0.005)


def legend_above(ax: Axes) -> None:
    add_headroom(ax, 0.16)
    lines = list(ax.lines)
    legend = ax.legend(lines, [""] * len(lines), loc="upper right", ncols=3, frameon=False, fontsize="small")
    for entry, line in zip(legend.get_texts(), lines, strict=True):
        text, style = literal(str(line.get_label()), 60)
        entry.set(text=text, **style)


def add_headroom(ax: Axes, share: float) -> None:
    """Keep the data clear of the badges or the legend above it."""
    low, high = ax.get_ylim()
    ax.set_ylim(top=high + share * (high - low), auto=None)


def badges(ax: Axes, times: dict[int, np.ndarray], above: bool) -> None:
    """Number some times, along the top or the bottom. Badges that would touch take different lanes."""
    disc = {"boxstyle": "circle,pad=0.2", "facecolor": ORANGE, "linewidth": 0}
    style: dict = {"color": "white", "fontsize": "small", "ha": "center", "va": "center", "bbox": disc}
    (left, right), placed = ax.get_xlim(), list[tuple[float, int]]()
    for number, time in times.items():
        at = float(np.clip(ax.convert_xunits(time), left, right))
        near = [lane for other, lane in placed if abs(at - other) < _BADGE_SHARE * (right - left)]
        lane = min(range(_LANES), key=near.count)
        lift = (8 + 13 * lane) * (-1 if above else 1)
        ax.annotate(str(number), (at, above), (0, lift), ("data", "axes fraction"), "offset points", **style)
        placed.append((at, lane))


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
