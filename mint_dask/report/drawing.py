"""Draws each plot on given axes. The public plots and the export's figures are both made of these."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from mint_dask.report import views
from mint_dask.report.axes import add_headroom, badge, heat_map, name_ticks, pixel_bounds, time_axis, titled
from mint_dask.report.fonts import literal
from mint_dask.report.views import BLUE, GREY, ORANGE
from mint_dask.result import Findings, Source
from mint_dask.result.records import Component

PARTS = {"mplot": "Mplot", "low_rank": "Low-rank part", "sparse": "Sparse part"}
FACTORS = {"sensor": "Sensor loadings (A)", "time_a": "Time loadings (B)", "time_b": "Time loadings (C)"}
_MOST_NAMES = 30
_LANES, _BADGE_SHARE = 3, 0.03  # badges closer than this share of the axis take different lanes
_ROLES = {"other": views.NO_DATA, "opposed": BLUE, "member": ORANGE}


def profile(ax: Axes, source: Source, component: Component) -> Axes:
    wall, values = source.clock.wall, source.profile(component.component - 1)
    ax.plot(wall[source.centres], values, color=BLUE, linewidth=1.2)
    ax.axhline(float(np.median(values)), color=GREY, linewidth=0.8, linestyle="--")
    lanes: dict[int, int] = {}
    for number, event in enumerate(component.events[: views.MOST_EVENTS], 1):
        near = [
            lane for peak, lane in lanes.items() if abs(peak - event.peak_index) < _BADGE_SHARE * len(wall)
        ]
        lanes[event.peak_index] = lane = min(range(_LANES), key=near.count)
        ax.axvspan(wall[event.start_index], wall[event.end_index], color=ORANGE, alpha=0.16, linewidth=0)
        place = (wall[event.peak_index], 1)
        badge(ax, number, place, xycoords=("data", "axes fraction"), xytext=(0, -8 - 13 * lane))
    if not component.events:
        ax.update_datalim([(0, 0)], updatex=False)  # or a steady baseline's ripple would look like events
    ax.margins(x=0.01)
    add_headroom(ax, 0.35 if component.events else 0)
    ax.set_ylabel("Loading")
    time_axis(source, ax.xaxis)
    return titled(ax, f"Component {component.component} over time")


def _role(component: Component, name: str) -> str:
    return "member" if name in component.members else "opposed" if name in component.opposed else "other"


def sensors(ax: Axes, component: Component) -> Axes:
    tops = component.top_sensors[:_MOST_NAMES]
    colours = [_ROLES[_role(component, top.sensor)] for top in tops]
    ax.barh(range(len(tops)), [top.loading for top in tops], height=0.6, color=colours)
    ax.set_ylim(len(tops) - 0.5, -0.5)
    ax.set_xlabel("Loading")
    name_ticks(ax.yaxis, [top.sensor for top in tops])
    return titled(ax, f"Top sensors of component {component.component}")


def sensor_map(ax: Axes, source: Source, component: Component, places: views.Places) -> Axes:
    position = source.position
    others = set(source.fitted_names) - {*component.members, *component.opposed}
    for role, names in (("other", others), ("opposed", component.opposed), ("member", component.members)):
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
    return titled(ax, f"Members of component {component.component}")


def readings(ax: Axes, source: Source, component: Component, event: int, sensor: int) -> Axes:
    """`event` counts from 1, and `sensor` is a row of the input."""
    found, name = component.events[event - 1], source.title(sensor)
    cut = views.event_excerpt(source, sensor, found)
    time = source.clock.wall[cut.start : cut.end + 1]
    ax.plot(time, cut.usual, color=GREY, linewidth=0.8, label="usual")
    ax.plot(time, cut.values, color=ORANGE, linewidth=1.3, label="observed")
    ax.margins(x=0, y=0.05)
    add_headroom(ax, 0.18)
    ax.legend(loc="upper right", ncols=2, frameon=False, fontsize="small", borderaxespad=0)
    time_axis(source, ax.xaxis)
    return titled(ax, f"Event {event}, {source.clock.format(found.peak_index)}: {name}", 56)


def factor_matrix(ax: Axes, findings: Findings, factor: str) -> Axes:
    source = findings.source
    rows = np.arange(source.fit.rank + 1) + 0.5
    loadings = getattr(source.fit, f"{factor}_loading")
    if factor == "sensor":
        order = views.sensor_order(findings)
        loadings, columns = source.loadings[order], np.arange(len(order) + 1) - 0.5
        if len(order) <= _MOST_NAMES:
            name_ticks(ax.xaxis, [source.names[row] for row in order])
            ax.tick_params(axis="x", labelrotation=90, labelsize="small")
        else:
            ax.set(xticks=[], xlabel=f"{len(order):,} sensors, grouped by membership")
    else:
        columns = pixel_bounds(source)
        time_axis(source, ax.xaxis)
    heat_map(ax, columns, rows, loadings.T, (-abs(loadings).max(), abs(loadings).max()), "Loading")
    ax.yaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_ylabel("Component")
    return titled(ax, FACTORS[factor])


def mplot_part(ax: Axes, source: Source, name: str, parts: views.Parts, part: str) -> Axes:
    bounds = pixel_bounds(source)
    heat_map(ax, bounds, bounds, getattr(parts, part), parts.limits(part), "Distance")
    ax.set_box_aspect(1)
    for axis in (ax.xaxis, ax.yaxis):
        time_axis(source, axis, most=6)
    return titled(ax, f"{PARTS[part]}: {name}", 44)


def error_curve(ax: Axes, source: Source) -> Axes:
    errors = source.relative_error
    ax.plot(list(errors), list(errors.values()), color=BLUE, marker="o", markersize=4)
    label = f"rank {source.fit.rank}{', the knee' if source.fit.knee_found else ''}"
    ax.plot(source.fit.rank, errors[source.fit.rank], "D", color=ORANGE, markersize=8, label=label)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="Rank", ylabel="Relative error")
    ax.legend(loc="upper right", frameon=False)
    return titled(ax, "Error by rank")
