"""Matplotlib plots of a result. Each draws on `ax` and returns it.

Without `ax`, a plot gets a figure of its own, `ax.figure`, which pyplot does not know about.
"""

from typing import Any, Literal

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LinearSegmentedColormap

from mint_dask.errors import InputError
from mint_dask.report import charts, svg, views
from mint_dask.report.fonts import literal
from mint_dask.report.views import BLUE, GREY, ORANGE, PALE, Findings
from mint_dask.result import Result
from mint_dask.result.records import Component

PARTS = {"mplot": "Mplot", "low_rank": "Low-rank part", "sparse": "Sparse part"}
FACTORS = {"sensor": "Sensor loadings (A)", "time_a": "Time loadings (B)", "time_b": "Time loadings (C)"}
_MOST_NAMES = 30
_ROLES = {"other": svg.NO_DATA, "opposed": BLUE, "member": ORANGE}


def plot_profile(result: Findings, component: int = 1, *, ax: Axes | None = None) -> Axes:
    """A component's time profile, with its events shaded and numbered."""
    result, chosen = _chosen(result, component)
    source, ax = result._source, _axes(ax, 9, 3)
    wall, values = source.clock.wall, source.profile(component - 1)
    ax.plot(wall[source.centres], values, color=BLUE, linewidth=1.2)
    ax.axhline(float(np.median(values)), color=GREY, linewidth=0.8, linestyle="--")
    for event, mark in zip(chosen.events, charts.profile(result, chosen, 2).marks, strict=False):
        ax.axvspan(wall[event.start_index], wall[event.end_index], color=ORANGE, alpha=0.16, linewidth=0)
        place = (wall[event.peak_index], 1)
        _badge(ax, mark.number, place, xycoords=("data", "axes fraction"), xytext=(0, -8 - 13 * mark.lane))
    if not chosen.events:
        ax.update_datalim([(0, 0)], updatex=False)  # or a steady baseline's ripple would look like events
    ax.margins(x=0.01)
    _headroom(ax, 0.35 if chosen.events else 0)
    ax.set_ylabel("Loading")
    _time_axis(result, ax.xaxis)
    return _titled(ax, f"Component {component} over time")


def plot_sensors(result: Findings, component: int = 1, *, ax: Axes | None = None) -> Axes:
    """A component's top sensors, as bars of their loadings. Those that are not members are grey."""
    chosen, ax = _chosen(result, component)[1], _axes(ax, 6, 3.5)
    tops = chosen.top_sensors[:_MOST_NAMES]
    colours = [_ROLES[charts.role(chosen, top.sensor)] for top in tops]
    ax.barh(range(len(tops)), [top.loading for top in tops], height=0.6, color=colours)
    ax.set_ylim(len(tops) - 0.5, -0.5)
    ax.set_xlabel("Loading")
    _names(ax.yaxis, [top.sensor for top in tops])
    return _titled(ax, f"Top sensors of component {component}")


def plot_map(result: Findings, component: int = 1, *, ax: Axes | None = None) -> Axes:
    """Where a component's members are. The sensors' metadata must have coordinates."""
    result, chosen = _chosen(result, component)
    if (places := views.places(result)) is None:
        raise InputError(
            "The sensors have no coordinates. Run with --metadata that has latitude and longitude."
        )
    ax, position = _axes(ax, 6, 5), result._source.position
    others = position.keys() - {*chosen.members, *chosen.opposed}
    for role, names in (("other", others), ("opposed", chosen.opposed), ("member", chosen.members)):
        if rows := sorted(position[name] for name in names):
            size, marker = np.clip(6000 / len(position), 4, 36), "s" if role == "opposed" else "o"
            ax.scatter(places.x[rows], places.y[rows], size, _ROLES[role], marker=marker, lw=0, label=role)
    ax.set_aspect(places.aspect, adjustable="datalim")
    for axis, column in zip((ax.xaxis, ax.yaxis), places.columns, strict=True):
        text, style = literal(column)
        axis.set_label_text(text, **style)
        axis.set_major_locator(ticker.MaxNLocator(4))
    ax.ticklabel_format(useOffset=False)
    ax.legend(loc="best", fontsize="small")
    return _titled(ax, f"Members of component {component}")


def plot_event(
    result: Findings, component: int = 1, event: int = 1, sensor: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """A sensor's raw readings at an event, against its typical ones. The default is the top sensor."""
    result, chosen = _chosen(result, component)
    if not chosen.events:
        raise InputError(f"Component {component} ({chosen.kind}) has no events. Draw it with plot_profile.")
    found = chosen.events[views.numbered(event, len(chosen.events), "event")]
    name = chosen.top_sensors[0].sensor if sensor is None else sensor
    cut, ax = views.event_excerpt(result, views.row_of(result, name), found), _axes(ax, 7, 3)
    assert cut.typical is not None
    time, (low, middle, high) = result._source.clock.wall[cut.start : cut.end + 1], cut.typical
    ax.fill_between(time, low, high, color=PALE, linewidth=0)
    ax.plot(time, middle, color=GREY, linewidth=0.8, label="typical")
    ax.plot(time, cut.values, color=ORANGE, linewidth=1.3, label="observed")
    ax.margins(x=0, y=0.05)
    _headroom(ax, 0.18)
    ax.legend(loc="upper right", ncols=2, frameon=False, fontsize="small", borderaxespad=0)
    _time_axis(result, ax.xaxis)
    return _titled(ax, f"Event {event}, {result._source.clock.format(found.peak_index)}: {name}", 56)


def plot_factor(
    result: Findings, factor: Literal["sensor", "time_a", "time_b"] = "sensor", *, ax: Axes | None = None
) -> Axes:
    """A factor matrix as a heat map, with a row for each component."""
    if factor not in FACTORS:
        raise InputError(f"There is no factor {factor!r}. Choose sensor, time_a or time_b.")
    result, ax = views.result_of(result), _axes(ax, 9, 3.5)
    source, rows = result._source, np.arange(result.rank + 1) + 0.5
    loadings = getattr(source.fit, f"{factor}_loading")
    if factor == "sensor":
        order = views.sensor_order(result)
        loadings, columns = loadings[order], np.arange(len(order) + 1) - 0.5
        if len(order) <= _MOST_NAMES:
            _names(ax.xaxis, [source.names[row] for row in order])
            ax.tick_params(axis="x", labelrotation=90, labelsize="small")
        else:
            ax.set(xticks=[], xlabel=f"{len(order):,} sensors, grouped by membership")
    else:
        columns = _pixel_bounds(result)
        _time_axis(result, ax.xaxis)
    _heat(ax, columns, rows, loadings.T, (-abs(loadings).max(), abs(loadings).max()), "Loading")
    ax.yaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_ylabel("Component")
    return _titled(ax, FACTORS[factor])


def plot_mplot(
    result: Findings,
    sensor: str | None = None,
    part: Literal["mplot", "low_rank", "sparse"] = "mplot",
    *,
    ax: Axes | None = None,
) -> Axes:
    """A sensor's Mplot, or its low-rank or sparse part, computed again from the stored series."""
    if part not in PARTS:
        raise InputError(f"There is no part {part!r}. Choose mplot, low_rank or sparse.")
    result = views.result_of(result)
    name = views.leading(result).top_sensors[0].sensor if sensor is None else sensor
    return draw_part(result, name, views.parts(result, views.row_of(result, name)), part, _axes(ax, 6, 5))


def draw_part(result: Result, name: str, parts: views.Parts, part: str, ax: Axes) -> Axes:
    bounds = _pixel_bounds(result)
    _heat(ax, bounds, bounds, getattr(parts, part), parts.limits(part), "Distance")
    ax.set_box_aspect(1)
    for axis in (ax.xaxis, ax.yaxis):
        _time_axis(result, axis, most=6)
    return _titled(ax, f"{PARTS[part]}: {name}", 44)


def plot_errors(result: Findings, *, ax: Axes | None = None) -> Axes:
    """The fit's relative error at each rank tried, with the chosen rank marked."""
    result, ax = views.result_of(result), _axes(ax, 5, 3.5)
    errors = result.relative_error
    ax.plot(list(errors), list(errors.values()), color=BLUE, marker="o", markersize=4)
    label = f"rank {result.rank}{', the knee' if result.knee_found else ''}"
    ax.plot(result.rank, errors[result.rank], "D", color=ORANGE, markersize=8, label=label)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="Rank", ylabel="Relative error")
    ax.legend(loc="upper right", frameon=False)
    return _titled(ax, "Error by rank")


def _chosen(findings: Findings, component: int) -> tuple[Result, Component]:
    result = views.result_of(findings)
    return result, result.components[views.numbered(component, result.rank, "component")]


def _axes(ax: Axes | None, width: float, height: float) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # so that a notebook, or pyplot.show, displays it

    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def _titled(ax: Axes, title: str, most: int = 90) -> Axes:
    text, style = literal(title, most)
    ax.set_title(text, loc="left", fontsize="medium", **style)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _headroom(ax: Axes, share: float) -> None:
    """Keep the data clear of the badges or the legend above it."""
    low, high = ax.get_ylim()
    ax.set_ylim(top=high + share * (high - low), auto=None)


def _badge(ax: Axes, number: int, place: tuple, **where: Any) -> None:
    disc = {"boxstyle": "circle,pad=0.2", "facecolor": ORANGE, "linewidth": 0}
    style: dict = {"color": "white", "fontsize": "small", "ha": "center", "va": "center", "bbox": disc}
    ax.annotate(str(number), place, textcoords="offset points", **style | where)


def _names(axis: Axis, names: list[str]) -> None:
    texts, styles = zip(*(literal(name, 32) for name in names), strict=True)
    families = list(dict.fromkeys(family for style in styles for family in style["family"]))
    axis.set_ticks(range(len(names)), texts, **styles[0] | {"family": families})


def _time_axis(result: Result, axis: Axis, most: int = 9) -> None:
    if result._source.clock.dated:
        # The times are already local, so Matplotlib's own zone setting must not shift them.
        locator = dates.AutoDateLocator(tz="UTC", minticks=most // 3, maxticks=most)
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator, tz="UTC", show_offset=most > 6))
    else:
        axis.set_label_text("Sample")


def _pixel_bounds(result: Result) -> np.ndarray:
    source, half = result._source, result.window // 2
    positions = np.linspace(half, source.samples - result.window + half + 1, result.pixels + 1)
    return np.maximum.accumulate(source.clock.wall)[np.rint(positions).astype(int)]


def _heat(
    ax: Axes, x: np.ndarray, y: np.ndarray, z: np.ndarray, span: tuple[float, float], label: str
) -> None:
    colours = LinearSegmentedColormap.from_list("mint", views.DIVERGING if span[0] < 0 else views.SEQUENTIAL)
    scale = colours.with_extremes(bad=svg.NO_DATA)
    mesh = ax.pcolormesh(x, y, z, cmap=scale, vmin=span[0], vmax=span[1], rasterized=True)
    ax.yaxis.set_inverted(True)
    ax.figure.colorbar(mesh, cax=ax.inset_axes((1.02, 0, 0.025, 1)), label=label)
