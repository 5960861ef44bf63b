"""The page's section for each component, which templates/component.html lays out."""

from dataclasses import dataclass

import numpy as np

from mint_dask.report import charts, views
from mint_dask.result import Findings, Source, sentences
from mint_dask.result.records import ClassifiedComponent, Component

_MOST_TABS = 6
_MOST_TOP = 20
_MOST_PANELS = 300
_MOST_POINTS = 160_000  # in all the raw-data panels; a point takes about 25 bytes with its typical values


@dataclass(frozen=True)
class Panel:
    """One sensor's raw readings. `number` is the event's, or 0 where the component has none."""

    number: int
    title: str
    remark: str
    chart: charts.Chart


@dataclass(frozen=True)
class Section:
    """All about one component. `tops` holds (name, loading, bar length in per cent, role)."""

    component: Component
    description: str
    profile: charts.Chart
    tops: list[tuple[str, float, float, str]]
    map: charts.Map | None
    panels: dict[str, list[Panel]]


def sections(findings: Findings) -> list[Section]:
    """The more events there are, the fewer sensors and points each one gets, so the page stays small."""
    count = sum(min(len(c.events), charts.MOST_EVENTS) or 2 for c in findings.components)
    tabs = int(np.clip(_MOST_PANELS // count, 1, _MOST_TABS))
    points, places = min(1000, _MOST_POINTS // (count * tabs)), views.places(findings.source)
    return [_section(findings.source, item, places, tabs, points) for item in findings.classified]


def _section(
    source: Source, item: ClassifiedComponent, places: views.Places | None, tabs: int, points: int
) -> Section:
    component = item.component
    tops = component.top_sensors[:_MOST_TOP]
    largest = max(abs(top.loading) for top in tops) or 1
    return Section(
        component=component,
        description=sentences.description(source, item),
        profile=charts.profile(source, component, min(1500, 30_000 // source.fit.rank)),
        tops=[
            (
                top.sensor,
                top.loading,
                round(100 * abs(top.loading) / largest, 1),
                charts.role(component, top.sensor),
            )
            for top in tops
        ],
        map=charts.sensor_map(source, component, places) if places else None,
        panels={top.sensor: panels(source, component, top.sensor, points) for top in tops[:tabs]},
    )


def panels(
    source: Source,
    component: Component,
    name: str,
    points: int,
    most: int = charts.MOST_EVENTS,
    wide: int = 4,
) -> list[Panel]:
    sensor = source.position[name]
    if not component.events:
        cuts = views.plain_excerpts(source, sensor, component)
        return [
            Panel(0, views.between(source, cut.start, cut.end), label, charts.excerpt(source, cut, points, 8))
            for label, cut in cuts.items()
        ]
    drawn = []
    for number, event in enumerate(component.events[:most], 1):
        cut = views.event_excerpt(source, sensor, event)
        whole = (cut.start, cut.end) == (event.start_index, event.end_index)
        remark = "" if whole else "around its peak"
        title = sentences.event_dates(source, event)
        drawn.append(Panel(number, title, remark, charts.excerpt(source, cut, points, wide)))
    return drawn
