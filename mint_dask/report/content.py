"""What the page says and shows, cut to a size that stays readable for any number of sensors."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from mint_dask import wording
from mint_dask.report import charts, svg, views
from mint_dask.result import Result, sentences, summary
from mint_dask.result.records import Component, Finding
from mint_dask.settings.base import flag
from mint_dask.store.location import Location

_MOST_TABS = 6
_MOST_TOP = 20
_MOST_PANELS = 300
_MOST_NAMES = 300
_MOST_POINTS = 160_000  # in all the raw-data panels; a point takes about 25 bytes with its typical values
_MOST_TABLE_ROWS = 150
_CELL_SHADES = 11
_URL = re.compile(r"\b[a-z][a-z0-9+]*://(?:[^\s'\"]*/)?([^\s'\"/?#@]*)(?:[?#@][^\s'\"]*)?", re.IGNORECASE)
_FOLDERS = re.compile(
    r"(?<![^\s'\"(=])(?:~|\.\.|[A-Za-z]:|\\)?[/\\]+(?:[^\s/\\'\"](?:(?![:.,;] )[^/\\'\"])*[/\\]+)+"
)

CONSTANTS = {
    "views": views,
    "box": f"0 0 {svg.WIDTH} {svg.HEIGHT}",
    "map_size": (charts.MAP_WIDTH, charts.MAP_HEIGHT),
    "most_names": _MOST_NAMES,
    "cell_shades": [f"#{bytes(shade).hex()}" for shade in svg.shades(views.DIVERGING, _CELL_SHADES)],
}
FILTERS = {
    "counted": wording.counted,
    "listed": wording.listed,
    "short": sentences.short,
    "shared_metadata": sentences.shared_metadata,
    "number": lambda value, form=",": format(value, form).replace("-", "−"),
}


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
    claim: str
    profile: charts.Chart
    tops: list[tuple[str, float, float, str]]
    map: charts.Map | None
    panels: dict[str, list[Panel]]


def name_of(store: Location) -> str:
    return store.address.rpartition("/")[2].rpartition("\\")[2].removesuffix(".zarr")


def of(result: Result) -> dict[str, Any]:
    """The template's variables."""
    source, places, lead = result._source, views.places(result), views.leading(result)
    count = sum(min(len(c.events), charts.MOST_EVENTS) or 2 for c in result.components)
    tabs = int(np.clip(_MOST_PANELS // count, 1, _MOST_TABS))
    points = min(1000, _MOST_POINTS // (count * tabs))
    sections = [_section(result, finding, places, tabs, points) for finding in result._findings]
    name, example = name_of(source.store), lead.top_sensors[0].sensor
    opening, _, rest = (
        result.headline.partition(": ") if ": " not in lead.headline else (result.headline, "", "")
    )
    return {
        "result": result,
        "name": "" if name.startswith("mint-dask-store-") else name,
        "headline": opening + ("." if rest else ""),
        "subhead": rest,
        "sensors": len(source.names),
        "period": views.between(result, 0, source.samples - 1),
        "zone": source.clock.timezone,
        "span": source.clock.span(result.window + 1),
        "scope": summary.scope(source),
        "fit_sentence": summary.fit_sentence(result),
        "sections": sections,
        "lead": sections[lead.component - 1],
        "evidence": _panels(result, lead, example, 1000, most=1, wide=8)[0],
        "factors": _factors(result),
        "example": example,
        "parts": _parts(result, example),
        "errors": charts.errors(result),
        "settings": _settings(result),
        "notes": [without_places(note) for note in source.notes],
        "excluded": [(sensor, without_places(reason)) for sensor, reason in result.excluded.items()],
        "versions": source.versions,
    }


def _section(
    result: Result, finding: Finding, places: views.Places | None, tabs: int, points: int
) -> Section:
    component = finding.component
    tops = component.top_sensors[:_MOST_TOP]
    largest = max(abs(top.loading) for top in tops) or 1
    return Section(
        component=component,
        claim=sentences.claim(result._source, finding),
        profile=charts.profile(result, component, min(1500, 30_000 // result.rank)),
        tops=[
            (
                top.sensor,
                top.loading,
                round(100 * abs(top.loading) / largest, 1),
                charts.role(component, top.sensor),
            )
            for top in tops
        ],
        map=charts.sensor_map(result, component, places) if places else None,
        panels={top.sensor: _panels(result, component, top.sensor, points) for top in tops[:tabs]},
    )


def _panels(
    result: Result,
    component: Component,
    name: str,
    points: int,
    most: int = charts.MOST_EVENTS,
    wide: int = 4,
) -> list[Panel]:
    sensor = result._source.position[name]
    if not component.events:
        cuts = views.plain_excerpts(result, sensor, component)
        return [
            Panel(0, views.between(result, cut.start, cut.end), label, charts.excerpt(result, cut, points, 8))
            for label, cut in cuts.items()
        ]
    panels = []
    for number, event in enumerate(component.events[:most], 1):
        cut = views.event_excerpt(result, sensor, event)
        whole = (cut.start, cut.end) == (event.start_index, event.end_index)
        remark = "" if whole else "round its peak"
        title = sentences.occasion(result._source, event)
        panels.append(Panel(number, title, remark, charts.excerpt(result, cut, points, wide)))
    return panels


def _factors(result: Result) -> dict[str, Any]:
    fit, order, names = result._source.fit, views.sensor_order(result), result._source.names
    rows = []
    if len(order) <= _MOST_TABLE_ROWS:
        shades = np.rint((charts.scaled(fit.sensor_loading) + 1) / 2 * (_CELL_SHADES - 1)).astype(int)
        rows = [(names[i], list(zip(fit.sensor_loading[i].tolist(), shades[i], strict=True))) for i in order]
    return {
        "sensor": charts.strips(fit.sensor_loading[order]),
        "time_a": charts.strips(fit.time_a_loading),
        "time_b": charts.strips(fit.time_b_loading),
        "axis": charts.pixel_axis(result),
        "rows": rows,
    }


def _parts(result: Result, name: str) -> dict[str, Any]:
    parts = views.parts(result, result._source.position[name])
    found: dict[str, Any] = {"axis": charts.pixel_axis(result, 4, 4), "masked": np.isnan(parts.mplot).any()}
    for part in ("mplot", "low_rank", "sparse"):
        span, colours = parts.limits(part), views.DIVERGING if part == "sparse" else views.SEQUENTIAL
        found[part] = {"image": svg.image(getattr(parts, part), span, colours), "span": span}
    return found


def _settings(result: Result) -> list[tuple[str, str]]:
    """The method's settings, and those ways of reading the input that were given, as flags."""
    rows = []
    for name, value in result.settings.items():
        if name == "rank" and isinstance(value, list):
            value = ":".join(dict.fromkeys(map(str, value)))
        elif isinstance(value, list):
            more = f" and {len(value) - _MOST_TOP:,} more" if len(value) > _MOST_TOP else ""
            value = ", ".join(map(str, value[:_MOST_TOP])) + more
        elif isinstance(value, bool):
            value = "yes" if value else "no"
        rows.append((flag(name), str(value)))
    return rows


def without_places(text: str) -> str:
    """A page gets handed on, so a path or a URL keeps only its file's name."""
    return _FOLDERS.sub(
        "", _URL.sub(lambda url: "" if "@" in url[0][url.end(1) - url.start() :] else url[1], text)
    )
