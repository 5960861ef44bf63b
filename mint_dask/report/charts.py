"""The page's figures, as geometry for the template. Labels stay text, so they keep their size on a phone."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mint_dask.report import svg, views
from mint_dask.report.ticks import Tick, round_numbers, time_ticks, value_ticks
from mint_dask.result import Source
from mint_dask.result.records import Component
from mint_dask.result.sentences import event_dates

MOST_EVENTS = 12
MAP_WIDTH, MAP_HEIGHT = 340, 280
_MAP_MARGIN, _SCALE_BAR = 16, 18
_BADGE_PER_CENT = 6.5  # of a phone's width
_LANES = 3


class Axis(NamedTuple):
    """Ticks for a wide screen, and fewer for a narrow one."""

    wide: list[Tick]
    narrow: list[Tick]


class Mark(NamedTuple):
    """An event on a time axis, in per cent. Badges that would overlap take different lanes."""

    number: int
    start: float
    width: float
    peak: float
    lane: int
    label: str


@dataclass(frozen=True)
class Chart:
    line: str
    axis: Axis
    levels: list[Tick] = field(default_factory=list)
    usual: str = ""
    band: str = ""
    marks: list[Mark] = field(default_factory=list)
    points: list[tuple[float, float, bool]] = field(default_factory=list)


def axis(source: Source, start: int, end: int, wide: int = 9, narrow: int = 4) -> Axis:
    return Axis(*(time_ticks(source.clock, start, end, most) for most in (wide, narrow)))


def pixel_axis(source: Source, wide: int = 9, narrow: int = 4) -> Axis:
    """The axis of an image with a column for each pixel."""
    half = source.window // 2
    return axis(source, half, source.samples - 1 - half, wide, narrow)


def profile(source: Source, component: Component, most: int) -> Chart:
    last = source.samples - 1
    values = source.profile(component.component - 1)
    # Without 0 on its axis, a steady baseline's ripple would look like events.
    span, marks = svg.limits(values, np.zeros(0 if component.events else 1)), list[Mark]()
    for number, event in enumerate(component.events[:MOST_EVENTS], 1):
        start, peak, end = (100 * i / last for i in (event.start_index, event.peak_index, event.end_index))
        taken = [mark.lane for mark in marks if abs(mark.peak - peak) < _BADGE_PER_CENT]
        lane, label = min(range(_LANES), key=taken.count), event_dates(source, event)
        marks.append(
            Mark(number, round(start, 2), round(max(end - start, 0.3), 2), round(peak, 2), lane, label)
        )
    return Chart(
        line=svg.line(source.centres / last, values, span, most),
        usual=svg.line(np.array([0, 1]), np.full(2, np.median(values)), span, 2),
        axis=axis(source, 0, last),
        marks=marks,
    )


def excerpt(source: Source, cut: views.Excerpt, most: int, wide: int = 5) -> Chart:
    x, typical = np.linspace(0, 1, len(cut.values)), cut.typical
    span = svg.limits(cut.values, np.zeros(0) if typical is None else typical)
    return Chart(
        line=svg.line(x, cut.values, span, most),
        usual="" if typical is None else svg.line(x, typical[1], span, most),
        band="" if typical is None else svg.band(x, typical[0], typical[2], span, most),
        axis=axis(source, cut.start, cut.end, wide, 3),
        levels=value_ticks(*span),
    )


def errors(source: Source) -> Chart:
    ranks, values = np.array(list(source.relative_error)), np.array(list(source.relative_error.values()))
    low, high = svg.limits(values)
    x = (ranks - ranks[0] + 0.5) / (np.ptp(ranks) + 1)
    ticks = [Tick(round(100 * at, 2), str(rank)) for at, rank in zip(x.tolist(), ranks, strict=True)]
    ticks = ticks[:: -(-len(ticks) // 10)]
    return Chart(
        line=svg.line(x, values, (low, high), len(x)),
        axis=Axis(ticks, ticks),
        levels=value_ticks(low, high, 5),
        points=[
            (round(100 * at, 2), round(100 * (high - value) / (high - low), 2), rank == source.fit.rank)
            for at, value, rank in zip(x.tolist(), values.tolist(), ranks.tolist(), strict=True)
            if np.isfinite(value)
        ],
    )


@dataclass(frozen=True)
class Map:
    """Paths of dots by role, badges as (number, x, y, role), and a scale bar as (length, label)."""

    dots: dict[str, str]
    size: str
    badges: list[tuple[int, int, int, str]]
    scale: tuple[int, str] | None
    unplaced: int


def role(component: Component, name: str) -> str:
    return "member" if name in component.members else "opposed" if name in component.opposed else "other"


def sensor_map(source: Source, component: Component, places: views.Places) -> Map:
    known, position = places.known, source.position
    plane = np.column_stack([places.x / places.aspect, -places.y])
    low, high = plane[known].min(axis=0), plane[known].max(axis=0)
    box = np.array([MAP_WIDTH, MAP_HEIGHT - _SCALE_BAR])
    unit = float(((high - low) / (box - 2 * _MAP_MARGIN)).max())
    points = np.rint(np.nan_to_num(plane - (low + high) / 2) / (unit or 1) + box / 2).astype(int)
    roles = np.full(len(points), "other", dtype=object)
    for kind, names in (("member", component.members), ("opposed", component.opposed)):
        roles[[position[name] for name in names]] = kind
    badges: list[tuple[int, int, int, str]] = []
    for number, top in enumerate(component.top_sensors[:MOST_EVENTS], 1):
        x, y = points[position[top.sensor]].tolist()
        if known[position[top.sensor]] and all(np.hypot(x - a, y - b) >= 15 for _, a, b, _ in badges):
            badges.append((number, x, y, roles[position[top.sensor]]))
    scale = None
    if places.km_per_unit and unit:
        km = round_numbers(0, 0.6 * MAP_WIDTH * unit * places.km_per_unit, 4)[1]
        scale = round(km / places.km_per_unit / unit), f"{km:,g} km" if km >= 1 else f"{1000 * km:g} m"
    count = int(known.sum())
    if count * source.fit.rank > 200_000:  # dots this close overlap anyway
        points = points // 3 * 3 + 1
    return Map(
        dots={kind: svg.dots(points[known & (roles == kind)]) for kind in ("other", "opposed", "member")},
        size="few" if count <= 150 else "some" if count <= 1500 else "many",
        badges=badges,
        scale=scale,
        unplaced=len(known) - count,
    )


def scaled(loadings: np.ndarray) -> np.ndarray:
    """Each column divided by its largest size, so that one colour scale suits all components."""
    largest = np.abs(loadings).max(axis=0)
    return loadings / np.where(largest > 0, largest, 1)


def strips(loadings: np.ndarray) -> str:
    """A factor matrix as an image with a row for each component."""
    return svg.image(scaled(loadings).T, (-1, 1), views.DIVERGING, most=1500)
