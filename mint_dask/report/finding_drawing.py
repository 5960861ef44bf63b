"""Draws an anomaly, a group or a sensor on given axes."""

import re
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from mint_dask.detect.cycles import evenly, median
from mint_dask.plan.routine import DAY
from mint_dask.report.axes import add_headroom, badge, time_axis
from mint_dask.report.fonts import literal
from mint_dask.report.views import BLUE, GREY, ORANGE, PALE
from mint_dask.result import Source
from mint_dask.result.question import Question
from mint_dask.result.records import Anomaly, Group
from mint_dask.result.replies import headline
from mint_dask.result.summary import marked

_MEMBERS = 9  # whose median stands for all
_MOST_CYCLES = 42  # whose single readings can still be told apart
_BADGES = 9
_SHAPE, _AROUND = 4, 3  # samples in a cycle that has a shape, and those drawn on each side where it has none


def anomaly(ax: Axes, source: Source, found: Anomaly, rows: Sequence[int]) -> Axes:
    """`rows` run from the strongest member down. Readings that are not amounts have no percentages."""
    own = {source.position[member.sensor]: member.channels for member in found.sensors}
    rows = [row for row in rows if own.get(row, ())[:1] == found.channels[:1]] or rows
    source = source.on(own.get(rows[0], found.channels))
    by = source.cycles
    first, last = by.cycle[[found.start_index, found.end_index]].tolist()
    margin = max((last - first + 1) // 2, 2 if by.length > 1 else 2 * by.week)
    cycles = slice(max(first - margin, 0), min(last + margin + 1, by.count))
    amounts = [row for row in rows if source.evidence.amount[row]] or list(rows[:1])
    shown = [amounts[i] for i in evenly(len(amounts), _MEMBERS)]
    curves = [_curves(source, row, cycles) for row in shown]
    time, lines, name = curves[0][0], curves[0][1], source.title(shown[0])
    if len(shown) > 1:
        lines = _in_percent(np.array([lines for _, lines in curves]))
        name = f"median of {len(shown)} members"
        ax.set_ylabel("% of the usual level")
    _against_usual(ax, time, lines, name)
    _shade(ax, source, found.start_index, found.end_index)
    return _finished(ax, source, f"Anomaly {found.anomaly}. {marked(found)}")


def _in_percent(stack: np.ndarray) -> np.ndarray:
    """The median member of a (members, 2, n) stack of readings and usuals, each in percent of its mean usual."""
    usual = np.nansum(stack[:, 1], axis=1) / np.maximum(np.isfinite(stack[:, 1]).sum(axis=1), 1)
    return median(100 * stack / np.where(usual > 0, usual, np.nan)[:, None, None])


def group(ax: Axes, source: Source, found: Group) -> Axes:
    """Each of its days, laid over each other. Where a day is one reading, its occasions with some days around."""
    source, by = source.on(found.channels), source.days
    rows = [source.position[member.sensor] for member in found.sensors]
    amounts = [row for row in rows if source.evidence.amount[row]] or rows[:1]
    shown = [amounts[i] for i in evenly(len(amounts), _MEMBERS)]
    stack = np.array([[source.values(row), source.usual(row)] for row in shown])
    lines = _in_percent(stack) if len(shown) > 1 else stack[0]
    spans = np.array([(times.start_index, times.end_index) for times in found.times])
    if by.length >= _SHAPE:
        days = np.concatenate([np.arange(first, last + 1) for first, last in by.cycle[spans]])
        readings, usual = (by.folded(line)[days] for line in lines)
        x, title = np.arange(readings.shape[1], dtype=float), "Sample of the cycle"
        if source.searched.routine.cycle == DAY:
            wall = source.clock.wall
            x = median(by.folded((wall - wall.astype("M8[D]")) / np.timedelta64(1, "h")))
            title = "Hour of the day"
    else:
        x, title = np.arange(-_AROUND, _AROUND + int(np.median(np.diff(spans))) + 1), "Samples from its start"
        readings, usual = lines[:, (spans[:, :1] + x).clip(0, source.samples - 1)]
    ax.add_collection(
        LineCollection([np.column_stack([x, own]) for own in readings], colors=PALE, linewidths=0.7)
    )
    name = f"median of {len(shown)} members" if len(shown) > 1 else source.title(shown[0])
    _against_usual(
        ax, x, np.array([median(readings), median(usual)]), f"{name}, on a typical one of its times"
    )
    ax.set(xlabel=title, ylabel="% of the usual level" if len(shown) > 1 else "")
    return _finished(ax, None, f"Group {found.group}. {marked(found)}")


def sensor(ax: Axes, question: Question) -> Axes:
    source, row, cycles = question.source, int(question.rows[0]), question.cycles
    time, lines = _curves(source, row, cycles)
    means = _by_means(source, cycles)
    unit = "daily mean" if source.searched.routine.cycle == DAY else "mean of each cycle"
    name = unit if means else "readings"
    _against_usual(ax, time, lines, f"{source.channel}, {name}" if source.channel else name)
    if means and (odd := question.odd[0, cycles]).any():
        ax.plot(time[odd], lines[0][odd], "o", color=ORANGE, markersize=3, label="off its routine")
    limits, placed = ax.get_xlim(), list[float]()
    for place, number in enumerate(question.numbers):
        one = source.searched.anomalies[number - 1]
        _shade(ax, source, one.first, one.last)
        at = float(np.clip(ax.convert_xunits(source.clock.wall[one.peak]), limits[0], limits[1]))
        if place < _BADGES:
            lane = sum(abs(at - other) < (limits[1] - limits[0]) / 50 for other in placed)
            badge(ax, number, (at, 0), xycoords=("data", "axes fraction"), xytext=(0, 9 + 14 * lane))
            placed.append(at)
    low, high = ax.get_ylim()
    ax.set(xlim=limits, ylim=(low - 0.2 * bool(placed) * (high - low), high))
    return _finished(ax, source, headline(question))


def _by_means(source: Source, cycles: slice) -> bool:
    return cycles.stop - cycles.start > _MOST_CYCLES or source.cycles.length == 1


def _cycle_times(source: Source, cycles: slice) -> np.ndarray:
    """The middle of each cycle."""
    edges = source.cycles.edges
    return source.clock.wall[np.minimum((edges[:-1] + edges[1:]) // 2, source.samples - 1)[cycles]]


def _curves(source: Source, row: int, cycles: slice) -> tuple[np.ndarray, np.ndarray]:
    """Times, and (2, n) lines: the readings and the usual. A long stretch has each cycle's mean."""
    if _by_means(source, cycles):
        own = source.evidence
        return _cycle_times(source, cycles), np.array([own.level[row, cycles], own.usual_level[row, cycles]])
    samples = slice(*source.cycles.edges[[cycles.start, cycles.stop]])
    return source.clock.wall[samples], np.array([source.values(row)[samples], source.usual(row)[samples]])


def _against_usual(ax: Axes, time: np.ndarray, lines: np.ndarray, name: str) -> None:
    ax.plot(time, lines[1], color=GREY, linewidth=0.8, label="usual")
    ax.plot(time, lines[0], color=BLUE, linewidth=1.2, marker="." if len(time) == 1 else "", label=name)
    ax.margins(x=0.005)


def _shade(ax: Axes, source: Source, first: int, last: int) -> None:
    start, stop = source.clock.bounds(first, last) if source.clock.dated else (first, last + 1)
    ax.axvspan(start, stop, color=ORANGE, alpha=0.18, linewidth=0.5)  # type: ignore[arg-type]


def _finished(ax: Axes, source: Source | None, title: str) -> Axes:
    """With a `source`, the x axis is its time."""
    add_headroom(ax, 0.16)
    lines = list(ax.lines)
    labels = [literal(str(line.get_label()), 60) for line in lines]
    legend = ax.legend(lines, [""] * len(lines), loc="upper right", ncols=3, frameon=False, fontsize="small")
    for entry, (text, style) in zip(legend.get_texts(), labels, strict=True):
        entry.set(text=text, **style)
    if source:
        time_axis(source, ax.xaxis)
    ax.xaxis.get_offset_text().set_visible(not re.search(r" \d{4}\b", title))  # the title dates it better
    text, style = literal(title, 200)
    ax.set_title(textwrap.fill(text, 100), loc="left", fontsize="medium", **style)
    ax.spines[["top", "right"]].set_visible(False)
    return ax
