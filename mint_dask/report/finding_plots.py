"""The public Matplotlib plots of an anomaly, a group and a sensor."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from mint_dask.detect.cycles import evenly, median
from mint_dask.plan.when import span_of
from mint_dask.report import axes, views
from mint_dask.report.axes import against_usual, axes_or_new, public_plot
from mint_dask.report.views import ORANGE, PALE, ResultOrStore
from mint_dask.result import Source, sensor_choice
from mint_dask.result.answer_summary import headline
from mint_dask.result.departures import mean
from mint_dask.result.question import Question

_MEMBERS = 9  # whose median stands for all
_MOST_CYCLES = 42  # whose single readings can still be told apart
_BADGES = 9
_SHAPE, _AROUND = 4, 3  # samples in a cycle that has a shape, and those drawn on each side where it has none


@public_plot
def plot_anomaly(
    result: ResultOrStore, anomaly: int = 1, sensor: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot the readings around an anomaly against the usual ones.

    Parameters
    ----------
    anomaly : int, default 1
        The anomaly's number. Anomaly 1 is the strongest.
    sensor : str, optional
        A sensor's name, or a pattern, of whose matches the strongest member is drawn. By default, the plot shows
        the median of up to nine members, each as a percentage of its usual level.

    Examples
    --------
    >>> for number in result.anomalies.anomaly[:2]:
    ...     ax = mint_dask.plot_anomaly(result, number)
    """
    findings = views.read(result)
    source, found = findings.source, views.numbered(findings.all_anomalies, anomaly, "anomaly")
    rows = found.rows[found.leading].tolist()
    if sensor is not None:
        rows = [sensor_choice.row_of(source, sensor, [*found.moved, *range(len(source.names))])]
    ax, by = axes_or_new(ax, 9, 3.5), source.cycles
    shown = _standing_for(source, rows, found.moved.get(rows[0], found.channels))
    first, last = by.cycle[list(found.spans[0])].tolist()
    margin = max((last - first + 1) // 2, 2 if by.length > 1 else 2 * by.week)
    cycles = slice(max(first - margin, 0), min(last + margin + 1, by.count))
    curves = [_curves(source, row, cycles) for row in shown]
    time, lines, name = curves[0][0], curves[0][1], source.titles[shown[0]]
    if len(shown) > 1:
        lines = median(_in_percent(np.array([lines for _, lines in curves])))
        name = f"median of {len(shown)} members"
        ax.set_ylabel("% of the usual level")
    against_usual(ax, time, lines, name)
    _shade(ax, source, *found.spans[0])
    return _finished(ax, source, f"Anomaly {anomaly}. {found.marked}")


@public_plot
def plot_group(result: ResultOrStore, group: int = 1, *, ax: Axes | None = None) -> Axes:
    """Plot a group's pattern: its members' readings on each of its days, their mean, and the usual.

    Parameters
    ----------
    group : int, default 1
        The group's number. Group 1 is the strongest.

    Examples
    --------
    >>> for number in result.groups.group[:2]:
    ...     ax = mint_dask.plot_group(result, number)
    """
    findings = views.read(result)
    found = views.numbered(findings.groups, group, "group")
    source, ax = findings.source, axes_or_new(ax, 9, 3.5)
    by, shown = source.days, _standing_for(source, found.rows.tolist(), found.channels)
    stack = np.array([source.readings(one) for one in shown])
    stack[:, 1][np.isnan(stack[:, 0])] = np.nan
    lines = mean(_in_percent(stack), 0) if len(shown) > 1 else stack[0]
    spans = np.array(found.spans)
    if by.length >= _SHAPE:
        days = np.concatenate([np.arange(first, last + 1) for first, last in by.cycle[spans]])
        readings, usual = (by.folded(line)[days] for line in lines)
        x, title = np.arange(readings.shape[1], dtype=float), "Sample of the cycle"
        if source.by_day:
            hour = (source.clock.wall - source.clock.wall.astype("M8[D]")) / np.timedelta64(1, "h")
            x, title = median(by.folded(hour)), "Hour of the day"
            for first, last in found.hours:
                ax.axvspan(hour[first], hour[last], color=ORANGE, alpha=0.08, linewidth=0.5)
    else:  # a day is one reading, so each occasion is drawn with some days around it
        x, title = np.arange(-_AROUND, _AROUND + int(np.median(np.diff(spans))) + 1), "Samples from its start"
        readings, usual = lines[:, (spans[:, :1] + x).clip(0, source.samples - 1)]
    ax.add_collection(
        LineCollection([np.column_stack([x, own]) for own in readings], colors=PALE, linewidths=0.7)
    )
    name = f"{len(shown)} members" if len(shown) > 1 else source.titles[shown[0]]
    against_usual(ax, x, mean(np.array([readings, usual]), 1), f"mean of {name}, with each time in grey")
    ax.set(xlabel=title, ylabel="% of the usual level" if len(shown) > 1 else "")
    return _finished(ax, None, f"Group {group}. {found.marked}")


@public_plot
def plot_sensor(
    result: ResultOrStore, sensor: str | None = None, at: Any = None, *, ax: Axes | None = None
) -> Axes:
    """Plot a sensor's readings against its usual ones, with its anomalies shaded and numbered.

    Parameters
    ----------
    sensor : str, optional
        The sensor's name, or a pattern that matches only it. By default, it is the top sensor of the main finding.
        Where sensors have channels, "name:channel" picks one. Otherwise it is that of the strongest anomaly.
    at : str, date, datetime or pair of them, optional
        The time to draw, as in `Result.at`. By default, it is the whole period. Past six weeks, the plot shows
        each day's mean.

    Examples
    --------
    >>> ax = mint_dask.plot_sensor(result, result.sensors.sensor[0])
    """
    findings = views.read(result)
    source, tops = findings.source, [int(one.rows[0]) for one in (*findings.all_anomalies, *findings.groups)]
    sensor, channel = (None, None) if sensor is None else sensor_choice.without_channel(source, sensor)
    row = [*tops, 0][0] if sensor is None else sensor_choice.row_of(source, sensor)
    question = Question(source, None if at is None else span_of(source.clock, at), (row,))
    if channel is None:
        channel = next((one.moved[row][0] for one in question.anomalies if one.channels), 0)
    series = row * source.width + channel
    ax, cycles = axes_or_new(ax, 9, 3.5), question.cycles
    time, lines = _curves(source, series, cycles)
    means = _by_means(source, cycles)
    unit = "daily mean" if source.by_day else "mean of each cycle"
    name = unit if means else "readings"
    against_usual(ax, time, lines, ", ".join(filter(None, (source.owner(series)["channel"], name))))
    if means and (odd := source.evidence.at(series).odd[cycles]).any():
        ax.plot(time[odd], lines[0][odd], "o", color=ORANGE, markersize=3, label="off its routine")
    limits, (low, high) = ax.get_xlim(), ax.get_ylim()
    for one in question.anomalies:
        _shade(ax, source, *one.spans[0])
    ax.set(xlim=limits, ylim=(low - 0.2 * bool(question.anomalies) * (high - low), high))
    peaks = {one.number: source.clock.wall[one.found.peak] for one in question.anomalies[:_BADGES]}
    axes.badges(ax, peaks, above=False)
    return _finished(ax, source, headline(question))


def _standing_for(source: Source, rows: Sequence[int], channels: Sequence[int]) -> list[int]:
    """The series of a few of these members, in the first of the channels."""
    series = [row * source.width + (channels[0] if channels else 0) for row in rows]
    amounts = [one for one in series if source.evidence.amount[one]] or series[:1]
    return [amounts[i] for i in evenly(len(amounts), _MEMBERS)]


def _in_percent(stack: np.ndarray) -> np.ndarray:
    """A (members, 2, n) stack of readings and usuals, each in percent of the member's mean usual."""
    usual = mean(stack[:, 1])
    return 100 * stack / np.where(usual > 0, usual, np.nan)[:, None, None]


def _by_means(source: Source, cycles: slice) -> bool:
    return cycles.stop - cycles.start > _MOST_CYCLES or source.cycles.length == 1


def _curves(source: Source, row: int, cycles: slice) -> tuple[np.ndarray, np.ndarray]:
    """Times, and (2, n) lines: the readings and the usual. A long stretch has each cycle's mean."""
    if _by_means(source, cycles):
        own, edges = source.evidence, source.cycles.edges
        middles = np.minimum((edges[:-1] + edges[1:]) // 2, source.samples - 1)[cycles]
        return source.clock.wall[middles], np.array([own.level[row, cycles], own.usual_level[row, cycles]])
    samples = slice(*source.cycles.edges[[cycles.start, cycles.stop]])
    return source.clock.wall[samples], np.array(source.readings(row))[:, samples]


def _shade(ax: Axes, source: Source, first: int, last: int) -> None:
    start, stop = source.clock.bounds(first, last) if source.clock.dated else (first, last + 1)
    ax.axvspan(start, stop, color=ORANGE, alpha=0.18, linewidth=0.5)  # type: ignore[arg-type]


def _finished(ax: Axes, source: Source | None, title: str) -> Axes:
    """With a `source`, the x axis is its time."""
    axes.legend_above(ax)
    if source:
        axes.time_axis(source, ax.xaxis)
    ax.xaxis.get_offset_text().set_visible(not re.search(r" \d{4}\b", title))  # the title dates it better
    return axes.titled(ax, title, 200)
