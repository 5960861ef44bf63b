"""The public Matplotlib plots of the paper's decomposition."""

from typing import Literal

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from mint_dask.errors import InputError
from mint_dask.report import axes, views
from mint_dask.report.axes import axes_or_new, public_plot, time_axis, titled
from mint_dask.report.fonts import literal
from mint_dask.report.views import BLUE, GREY, NO_DATA, ORANGE, ResultOrStore
from mint_dask.result import Source, sensor_choice
from mint_dask.result.records import Component

PARTS = {"mplot": "Mplot", "low_rank": "Low-rank part", "sparse": "Sparse part"}
FACTORS = {"sensor": "Sensor loadings (A)", "time_a": "Time loadings (B)", "time_b": "Time loadings (C)"}
MOST_EVENTS = 12
_MOST_NAMES = 30
_WINDOWS_SHOWN = 3


@public_plot
def plot_profile(result: ResultOrStore, component: int = 1, *, ax: Axes | None = None) -> Axes:
    """Plot a component's time profile, with its events shaded and numbered.

    Examples
    --------
    >>> mint_dask.plot_profile(result, component=1).get_title("left")
    'Component 1 over time'
    """
    source, chosen = _chosen(result, component)
    ax, wall, values = axes_or_new(ax, 9, 3), source.clock.wall, source.profile(component - 1)
    ax.plot(wall[source.grid.centres], values, color=BLUE, linewidth=1.2)
    ax.axhline(float(np.median(values)), color=GREY, linewidth=0.8, linestyle="--")
    events = dict(enumerate(chosen.events[:MOST_EVENTS], 1))
    for event in events.values():
        ax.axvspan(wall[event.start_index], wall[event.end_index], color=ORANGE, alpha=0.16, linewidth=0)
    if not chosen.events:
        ax.update_datalim([(0, 0)], updatex=False)  # or a steady baseline's ripple would look like events
    ax.margins(x=0.01)
    axes.badges(ax, {number: wall[event.peak_index] for number, event in events.items()}, above=True)
    axes.add_headroom(ax, 0.35 if chosen.events else 0)
    ax.set_ylabel("Loading")
    time_axis(source, ax.xaxis)
    return titled(ax, f"Component {component} over time")


@public_plot
def plot_sensors(result: ResultOrStore, component: int = 1, *, ax: Axes | None = None) -> Axes:
    """Plot the loadings of a component's top sensors as bars. Sensors that are not members are grey.

    Examples
    --------
    >>> mint_dask.plot_sensors(result, component=1).get_title("left")
    'Top sensors of component 1'
    """
    _, chosen = _chosen(result, component)
    ax, tops = axes_or_new(ax, 6, 3.5), chosen.top_sensors[:_MOST_NAMES]
    tones = dict.fromkeys(chosen.opposed, BLUE) | dict.fromkeys(chosen.members, ORANGE)
    colours = [tones.get(top.sensor, NO_DATA) for top in tops]
    ax.barh(range(len(tops)), [top.loading for top in tops], height=0.6, color=colours)
    ax.set(ylim=(len(tops) - 0.5, -0.5), xlabel="Loading")
    axes.name_ticks(ax.yaxis, [top.sensor for top in tops])
    return titled(ax, f"Top sensors of component {component}")


@public_plot
def plot_map(result: ResultOrStore, component: int = 1, *, ax: Axes | None = None) -> Axes:
    """Plot where a component's members are. The sensors' metadata must have coordinates.

    Examples
    --------
    >>> if "latitude" in result.sensors:
    ...     ax = mint_dask.plot_map(result, component=1)
    """
    source, chosen = _chosen(result, component)
    if (places := views.places(source)) is None:
        raise InputError(
            "The sensors have no coordinates. Run again with metadata that has latitude and longitude."
        )
    ax, size = axes_or_new(ax, 6, 5), np.clip(6000 / len(source.names), 4, 36)
    others = set(source.fitted_names) - {*chosen.members, *chosen.opposed}
    layers = (
        ("other", others, NO_DATA),
        ("opposed", chosen.opposed, BLUE),
        ("member", chosen.members, ORANGE),
    )
    for role, names, colour in layers:
        if rows := sorted(source.position[name] for name in names):
            marker = "s" if role == "opposed" else "o"
            ax.scatter(places.x[rows], places.y[rows], size, colour, marker=marker, lw=0, label=role)
    ax.set_aspect(places.aspect, adjustable="datalim")
    for axis, column in zip((ax.xaxis, ax.yaxis), places.columns, strict=True):
        text, style = literal(column)
        axis.set_label_text(text, **style)
        axis.set_major_locator(ticker.MaxNLocator(4))
    ax.ticklabel_format(useOffset=False)
    ax.legend(loc="best", fontsize="small")
    return titled(ax, f"Members of component {component}")


@public_plot
def plot_event(
    result: ResultOrStore,
    component: int = 1,
    event: int = 1,
    sensor: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot a sensor's raw readings during an event against its typical readings.

    Parameters
    ----------
    event : int, default 1
        The event's number within the component. Event 1 is the strongest.
    sensor : str, optional
        The sensor's name, or a pattern such as "A*", of whose matches the component's strongest is drawn. By
        default, it is the component's top sensor.

    Examples
    --------
    >>> for row in result.events.head(2).itertuples():
    ...     ax = mint_dask.plot_event(result, row.component, row.event)
    """
    source, chosen = _chosen(result, component)
    if not chosen.events:
        raise InputError(f"Component {component} ({chosen.kind}) has no events. Draw it with plot_profile.")
    found = views.numbered(chosen.events, event, "event")
    series, ax = _strongest(source, chosen, sensor) * source.width, axes_or_new(ax, 7, 3)
    # A long event is cut to the windows around its peak, or its shape would be too fine to see.
    most = _WINDOWS_SHOWN * (source.window + 1)
    start = max(found.start_index, min(found.peak_index - most // 2, found.end_index - most))
    cut = slice(start, min(found.end_index, start + most) + 1)
    axes.against_usual(ax, source.clock.wall[cut], np.array(source.readings(series))[:, cut], "observed")
    axes.legend_above(ax)
    time_axis(source, ax.xaxis)
    return titled(ax, f"Event {event}, {source.clock.format(found.peak_index)}: {source.titles[series]}", 56)


@public_plot
def plot_factor(
    result: ResultOrStore, factor: Literal["sensor", "time_a", "time_b"] = "sensor", *, ax: Axes | None = None
) -> Axes:
    """Plot a factor matrix as a heat map, with one row for each component.

    Parameters
    ----------
    factor : {"sensor", "time_a", "time_b"}, default "sensor"
        The matrix to draw. The paper calls these A, B and C.

    Examples
    --------
    >>> mint_dask.plot_factor(result, "time_b").get_title("left")
    'Time loadings (C)'
    """
    if factor not in FACTORS:
        raise InputError(f"There is no factor {factor!r}. Choose sensor, time_a or time_b.")
    findings = views.read(result)
    source, ax = findings.source, axes_or_new(ax, 9, 3.5)
    loadings = getattr(source.fit, f"{factor}_loading")
    if factor == "sensor":
        order = views.sensor_order(findings)
        loadings, columns = source.loadings[order], np.arange(len(order) + 1) - 0.5
        if len(order) <= _MOST_NAMES:
            axes.name_ticks(ax.xaxis, [source.names[row] for row in order])
            ax.tick_params(axis="x", labelrotation=90, labelsize="small")
        else:
            ax.set(xticks=[], xlabel=f"{len(order):,} sensors, grouped by membership")
    else:
        columns = axes.pixel_bounds(source)
        time_axis(source, ax.xaxis)
    rows, largest = np.arange(source.fit.rank + 1) + 0.5, abs(loadings).max()
    axes.heat_map(ax, columns, rows, loadings.T, (-largest, largest), "Loading")
    ax.yaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_ylabel("Component")
    return titled(ax, FACTORS[factor])


@public_plot
def plot_mplot(
    result: ResultOrStore,
    sensor: str | None = None,
    part: Literal["mplot", "low_rank", "sparse"] = "mplot",
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot a sensor's Mplot, or a part of it, which is computed again from the stored series.

    Parameters
    ----------
    sensor : str, optional
        The sensor's name or a pattern, as in `plot_event`. By default, it is the top sensor of the main finding.
    part : {"mplot", "low_rank", "sparse"}, default "mplot"
        Whether to draw the whole Mplot, or one of the two parts that robust PCA splits it into.

    Examples
    --------
    >>> ax = mint_dask.plot_mplot(result, part="low_rank")
    """
    if part not in PARTS:
        raise InputError(f"There is no part {part!r}. Choose mplot, low_rank or sparse.")
    findings = views.read(result)
    row = _strongest(findings.source, views.leading(findings), sensor)
    parts = views.parts(findings.source, row)
    return draw_part(axes_or_new(ax, 6, 5), findings.source, parts, part)


def draw_part(ax: Axes, source: Source, parts: views.Parts, part: str) -> Axes:
    bounds = axes.pixel_bounds(source)
    axes.heat_map(ax, bounds, bounds, getattr(parts, part), parts.limits(part), "Distance")
    ax.set_box_aspect(1)
    for axis in (ax.xaxis, ax.yaxis):
        time_axis(source, axis, most=6)
    return titled(ax, f"{PARTS[part]}: {parts.sensor}", 44)


@public_plot
def plot_errors(result: ResultOrStore, *, ax: Axes | None = None) -> Axes:
    """Plot the fit's relative error at each rank tried, with the chosen rank marked.

    Examples
    --------
    >>> mint_dask.plot_errors(result).get_title("left")
    'Error by rank'
    """
    fit, ax = views.read(result).source.fit, axes_or_new(ax, 5, 3.5)
    ax.plot(fit.ranks, fit.relative_error, color=BLUE, marker="o", markersize=4)
    label = f"rank {fit.rank}{', the knee' if fit.knee_found else ''}"
    ax.plot(fit.rank, fit.relative_error[fit.ranks == fit.rank], "D", color=ORANGE, markersize=8, label=label)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="Rank", ylabel="Relative error")
    ax.legend(loc="upper right", frameon=False)
    return titled(ax, "Error by rank")


def _chosen(result: ResultOrStore, component: int) -> tuple[Source, Component]:
    findings = views.read(result)
    return findings.source, views.numbered(findings.components, component, "component")


def _strongest(source: Source, component: Component, pattern: str | None) -> int:
    """The matching sensor with the largest loading."""
    if pattern is None:
        return source.position[component.top_sensors[0].sensor]
    sizes = abs(source.loadings[:, component.component - 1])
    return sensor_choice.row_of(source, pattern, (-sizes).argsort(kind="stable").tolist())
