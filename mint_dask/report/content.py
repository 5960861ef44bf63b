"""What the page says and shows, cut to a size that stays readable for any number of sensors."""

import re
from typing import Any

import numpy as np

from mint_dask import wording
from mint_dask.report import charts, components, svg, views
from mint_dask.result import Findings, Source, sentences, summary
from mint_dask.settings.base import flag
from mint_dask.store.location import Location

_MOST_VALUES = 20
_MOST_NAMES = 300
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


def name_of(store: Location) -> str:
    return store.address.rpartition("/")[2].rpartition("\\")[2].removesuffix(".zarr")


def of(findings: Findings) -> dict[str, Any]:
    """The template's variables. Each kind of finding has a module that prepares its sections."""
    source, lead = findings.source, views.leading(findings)
    name, example = name_of(source.store), lead.top_sensors[0].sensor
    opening, _, rest = (
        findings.headline.partition(": ") if ": " not in lead.headline else (findings.headline, "", "")
    )
    return {
        "findings": findings,
        "rank": source.fit.rank,
        "knee_found": source.fit.knee_found,
        "name": "" if name.startswith("mint-dask-store-") else name,
        "headline": opening + ("." if rest else ""),
        "subhead": rest,
        "sensors": len(source.names),
        "period": views.between(source, 0, source.samples - 1),
        "zone": source.clock.timezone,
        "span": source.clock.span(source.window + 1),
        "scope": summary.scope(source),
        "fit_sentence": summary.fit_sentence(findings),
        "sections": components.sections(findings),
        "evidence": components.panels(source, lead, example, 1000, most=1, wide=8)[0],
        "factors": _factors(findings),
        "example": example,
        "parts": _parts(source, example),
        "errors": charts.errors(source),
        "settings": _settings(source),
        "notes": [without_places(note) for note in source.notes],
        "excluded": [(sensor, without_places(reason)) for sensor, reason in source.labels.excluded.items()],
        "versions": source.versions,
    }


def _factors(findings: Findings) -> dict[str, Any]:
    source, order = findings.source, views.sensor_order(findings)
    fit, names = source.fit, source.names
    rows = []
    if len(order) <= _MOST_TABLE_ROWS:
        shades = np.rint((charts.scaled(fit.sensor_loading) + 1) / 2 * (_CELL_SHADES - 1)).astype(int)
        rows = [(names[i], list(zip(fit.sensor_loading[i].tolist(), shades[i], strict=True))) for i in order]
    return {
        "sensor": charts.strips(fit.sensor_loading[order]),
        "time_a": charts.strips(fit.time_a_loading),
        "time_b": charts.strips(fit.time_b_loading),
        "axis": charts.pixel_axis(source),
        "rows": rows,
    }


def _parts(source: Source, name: str) -> dict[str, Any]:
    parts = views.parts(source, source.position[name])
    found: dict[str, Any] = {"axis": charts.pixel_axis(source, 4, 4), "masked": np.isnan(parts.mplot).any()}
    for part in ("mplot", "low_rank", "sparse"):
        span, colours = parts.limits(part), views.DIVERGING if part == "sparse" else views.SEQUENTIAL
        found[part] = {"image": svg.image(getattr(parts, part), span, colours), "span": span}
    return found


def _settings(source: Source) -> list[tuple[str, str]]:
    """The method's settings, and those ways of reading the input that were given, as flags."""
    rows = []
    for name, value in source.settings.items():
        if value is None:
            continue
        if name == "rank" and isinstance(value, list):
            value = ":".join(dict.fromkeys(map(str, value)))
        elif isinstance(value, list):
            more = f" and {len(value) - _MOST_VALUES:,} more" if len(value) > _MOST_VALUES else ""
            value = ", ".join(map(str, value[:_MOST_VALUES])) + more
        elif isinstance(value, bool):
            value = "yes" if value else "no"
        rows.append((flag(name), str(value)))
    return rows


def without_places(text: str) -> str:
    """A page gets handed on, so a path or a URL keeps only its file's name."""
    return _FOLDERS.sub(
        "", _URL.sub(lambda url: "" if "@" in url[0][url.end(1) - url.start() :] else url[1], text)
    )
