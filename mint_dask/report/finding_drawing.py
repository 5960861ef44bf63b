"""Draws an anomaly, a group or a sensor on given axes."""

import itertools
import re
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from mint_dask.detect.cycles import PEERS_A_SIDE, evenly, lagged, median
from mint_dask.findings.levels import usual_levels
from mint_dask.findings.scores import peer_lags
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


def anomaly(ax: Axes, source: Source, found: Anomaly, rows: Sequence[int]) -> Axes:
    """`rows` run from the strongest member down. Readings that are not amounts have no percentages."""
    own = {source.position[member.sensor]: member.channels for member in found.sensors}
    rows = [row for row in rows if own.get(row, ())[:1] == found.channels[:1]] or rows
    source = source.on(own.get(rows[0], found.channels))
    by = source.cycles[0]
    first, last = by.cycle[[found.start_index, found.end_index]].tolist()
    margin = max((last - first + 1) // 2, 2 if by.length > 1 else 2 * by.week)
    cycles = slice(max(first - margin, 0), min(last + margin + 1, by.count))
    amounts = [row for row in rows if source.evidence.amount[row]] or list(rows[:1])
    shown = [amounts[i] for i in evenly(len(amounts), _MEMBERS if found.against == "routine" else 1)]
    curves = [_curves(source, row, cycles, (first, last)) for row in shown]
    time, lines, name = curves[0][0], curves[0][1], source.title(shown[0])
    if len(shown) > 1:
        stack = np.array([lines for _, lines in curves])
        with np.errstate(all="ignore"):
            usual = np.nansum(stack[:, 2], axis=1) / np.isfinite(stack[:, 2]).sum(axis=1)
        lines = median(100 * stack / np.where(usual > 0, usual, np.nan)[:, None, None])
        name = f"median of {len(shown)} members"
        ax.set_ylabel("% of the usual level")
    _against_usual(ax, time, lines, name)
    if found.against == "channels":
        implied = source.implied_levels[shown[0], source.labels.channels.index(str(source.channel)), cycles]
        edges = source.clock.wall[np.minimum(by.edges[cycles.start : cycles.stop + 1], source.samples - 1)]
        label = "mean that its other channels imply"
        ax.step(edges, np.append(implied, implied[-1]), "--", where="post", color=ORANGE, label=label)
    _shade(ax, source, found.start_index, found.end_index)
    return _finished(ax, source, f"Anomaly {found.anomaly}. {marked(found)}")


def group(ax: Axes, source: Source, found: Group) -> Axes:
    source = source.on(found.channels)
    members = np.zeros(len(source.names), dtype=bool)
    members[[source.position[member.sensor] for member in found.sensors]] = True
    sizes, time = np.abs(source.evidence.score), _cycle_times(source, slice(None))
    if not members.all():
        ax.plot(time, median(sizes[~members]), color=GREY, linewidth=0.8, label="median of the others")
    ax.plot(time, median(sizes[members]), color=BLUE, linewidth=1.2, label="median member")
    for times in found.times:
        _shade(ax, source, times.start_index, times.end_index)
    ax.set_ylabel("Distance from the routine\n(standard deviations)")
    return _finished(ax, source, f"Group {found.group}. {found.headline}")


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
        one = source.searched.found.anomalies[number - 1]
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
    return cycles.stop - cycles.start > _MOST_CYCLES or source.cycles[0].length == 1


def _cycle_times(source: Source, cycles: slice) -> np.ndarray:
    """The middle of each cycle."""
    edges = source.cycles[0].edges
    return source.clock.wall[np.minimum((edges[:-1] + edges[1:]) // 2, source.samples - 1)[cycles]]


def _curves(
    source: Source, row: int, cycles: slice, unusual: tuple[int, int] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Times, and (4, n) lines: the readings, and the lower quartile, median and upper quartile of the usual.

    A long stretch has each cycle's mean and no quartiles. The `unusual` cycles are no part of the usual.
    """
    by = source.cycles[0]
    if not _by_means(source, cycles):
        first, last = int(by.edges[cycles.start]), int(by.edges[cycles.stop]) - 1
        # The usual comes from outside each stretch, and a week at a time leaves other weeks to go by.
        bounds = [*range(cycles.start, cycles.stop, by.week), cycles.stop]
        if unusual:
            bounds = [cycles.start, unusual[0], unusual[1] + 1, cycles.stop]
        parts = itertools.pairwise(np.unique(by.edges[bounds]).tolist())
        usual = np.hstack([source.typical(row, start, stop - 1) for start, stop in parts])
        lines = np.vstack([source.values(row)[first : last + 1], usual])
        return source.clock.wall[first : last + 1], lines
    level = source.evidence.level[row]
    peers = level.copy()
    if unusual:
        peers[unusual[0] : unusual[1] + 1] = np.nan
    usual = median(lagged(peers, peer_lags(PEERS_A_SIDE, by.week)))
    if unusual:
        usual[unusual[0] : unusual[1] + 1] = usual_levels(level[None], *unusual, by.week)[0]
    return _cycle_times(source, cycles), np.array([level, usual, usual, usual])[:, cycles]


def _against_usual(ax: Axes, time: np.ndarray, lines: np.ndarray, name: str) -> None:
    ax.fill_between(time, lines[1], lines[3], color=PALE, linewidth=0)
    ax.plot(time, lines[2], color=GREY, linewidth=0.8, label="usual")
    ax.plot(time, lines[0], color=BLUE, linewidth=1.2, marker="." if len(time) == 1 else "", label=name)
    ax.margins(x=0.005)


def _shade(ax: Axes, source: Source, first: int, last: int) -> None:
    start, stop = source.clock.bounds(first, last) if source.clock.dated else (first, last + 1)
    ax.axvspan(start, stop, color=ORANGE, alpha=0.18, linewidth=0.5)  # type: ignore[arg-type]


def _finished(ax: Axes, source: Source, title: str) -> Axes:
    add_headroom(ax, 0.16)
    lines = list(ax.lines)
    labels = [literal(str(line.get_label()), 40) for line in lines]
    legend = ax.legend(lines, [""] * len(lines), loc="upper right", ncols=3, frameon=False, fontsize="small")
    for entry, (text, style) in zip(legend.get_texts(), labels, strict=True):
        entry.set(text=text, **style)
    time_axis(source, ax.xaxis)
    ax.xaxis.get_offset_text().set_visible(not re.search(r" \d{4}\b", title))  # the title dates it better
    text, style = literal(title, 200)
    ax.set_title(textwrap.fill(text, 100), loc="left", fontsize="medium", **style)
    ax.spines[["top", "right"]].set_visible(False)
    return ax
