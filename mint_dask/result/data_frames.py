"""The findings as tidy pandas tables. Times are in the data's zone, or positions where it has no times."""

import itertools
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from mint_dask.decomposition.distinctiveness import top_sensors
from mint_dask.errors import InputError
from mint_dask.result.records import (
    Anomaly,
    Comparison,
    Component,
    Departure,
    Family,
    Fault,
    Group,
    Precedent,
)
from mint_dask.result.source import Source
from mint_dask.result.statements import hours_words

SpanKind = Literal["events", "intervals"]
_SIZES = ("level", "usual", "change", "score")


def anomalies(source: Source, found: Sequence[Anomaly]) -> pd.DataFrame:
    """A row for each anomaly. `members` counts its sensors."""
    at = {point: _column(found, f"{point}_index", np.int64) for point in ("start", "peak", "end")}
    kinds = {"score": float, "p_value": float, "direction": str, "change": float, "present": np.int64}
    kinds |= {"ongoing": bool, "new": bool}
    return pd.DataFrame(
        {
            "anomaly": _column(found, "anomaly", np.int64),
            "kind": _column(found, "kind", str),
            **{point: source.clock.index(positions) for point, positions in at.items()},
            **{f"{point}_index": positions for point, positions in at.items()},
            "members": np.array([len(one.sensors) for one in found], dtype=np.int64),
            **{name: _column(found, name, kind) for name, kind in kinds.items()},
            "hours": np.array([hours_words(source, one.hours) for one in found], dtype=str),
            "label": pd.Series([one.label for one in found], dtype=object),
            **_channels(source, found),
            "against": _column(found, "against", str),
            "id": _column(found, "id", str),
            **{
                name: pd.array([getattr(one, name) for one in found], "Int64") for name in ("family", "group")
            },
            "looked": pd.Series([one.looked for one in found], dtype=object),
            "headline": _column(found, "headline", str),
        }
    )


def anomaly_sensors(source: Source, found: Sequence[Anomaly]) -> pd.DataFrame:
    """A row for each member of each anomaly, strongest first, with the sensor's metadata."""
    members = [member for one in found for member in one.sensors]
    at = {point: _column(members, f"{point}_index", np.int64) for point in ("start", "end")}
    responses = []
    for one in found:
        numbers = {name: number for number, own in enumerate(one.responses, 1) for name in own.sensors}
        responses += [numbers.get(member.sensor) for member in one.sensors]
    more = {
        **{point: source.clock.index(positions) for point, positions in at.items()},
        "order": pd.array([member.order for member in members], "Int64"),
        "response": pd.array(responses, "Int64"),
    }
    return _members(source, found, "anomaly", ("change", "score", "level", "usual"), more)


def families(found: Sequence[Family]) -> pd.DataFrame:
    """A row for each family. `anomalies` lists their numbers, strongest first."""
    return pd.DataFrame(
        {
            "family": _column(found, "family", np.int64),
            "name": pd.Series([one.name for one in found], dtype=object),
            "anomalies": pd.Series([[*one.anomalies] for one in found], dtype=object),
        }
    )


def faults(source: Source, found: Sequence[Fault]) -> pd.DataFrame:
    """A row for each fault. `sensors` lists its members, as `name:channel` where sensors have channels."""
    at = {point: _column(found, f"{point}_index", np.int64) for point in ("start", "end")}
    names = [[":".join(filter(None, (own.sensor, own.channel))) for own in one.sensors] for one in found]
    return pd.DataFrame(
        {
            "fault": _column(found, "fault", np.int64),
            **{name: _column(found, name, str) for name in ("id", "kind")},
            **{point: source.clock.index(positions) for point, positions in at.items()},
            **{f"{point}_index": positions for point, positions in at.items()},
            "members": np.array([len(own) for own in names], dtype=np.int64),
            "sensors": pd.Series(names, dtype=object),
            **{name: _column(found, name, bool) for name in ("ongoing", "new")},
            "label": pd.Series([one.label for one in found], dtype=object),
            "headline": _column(found, "headline", str),
        }
    )


def precedents(source: Source, found: Sequence[Precedent]) -> pd.DataFrame:
    at = {point: _column(found, f"{point}_index", np.int64) for point in ("start", "end")}
    return pd.DataFrame(
        {
            **{point: source.clock.index(positions) for point, positions in at.items()},
            "distance": _column(found, "distance", float),
            "anomaly": pd.array([one.anomaly for one in found], "Int64"),
            "label": pd.Series([one.label for one in found], dtype=object),
            **{f"{point}_index": positions for point, positions in at.items()},
        }
    )


def groups(source: Source, found: Sequence[Group]) -> pd.DataFrame:
    """A row for each group. `sensors` lists its members, strongest first, and `times` its (start, end) pairs."""
    return pd.DataFrame(
        {
            "group": _column(found, "group", np.int64),
            "members": np.array([len(one.sensors) for one in found], dtype=np.int64),
            **{name: _column(found, name, float) for name in ("score", "p_value", "change")},
            "hours": np.array([hours_words(source, one.hours) for one in found], dtype=str),
            "sensors": pd.Series([[member.sensor for member in one.sensors] for one in found], dtype=object),
            "times": pd.Series(
                [
                    [tuple(source.clock.index([t.start_index, t.end_index])) for t in one.times]
                    for one in found
                ],
                dtype=object,
            ),
            **_channels(source, found),
            "label": pd.Series([one.label for one in found], dtype=object),
            "headline": _column(found, "headline", str),
        }
    )


def group_sensors(source: Source, found: Sequence[Group]) -> pd.DataFrame:
    """A row for each member of each group, strongest first, with the sensor's metadata."""
    return _members(source, found, "group", ("loading", "change"), {})


def readings(source: Source, found: Sequence[Comparison]) -> pd.DataFrame:
    """A row for each sensor, with its metadata."""
    columns = {
        "sensor": _column(found, "sensor", object),
        **_channel(source, found),
        **{name: _column(found, name, float) for name in _SIZES},
        **{name: _column(found, name, np.int64) for name in ("cycles", "odd_cycles", "stuck_cycles")},
    }
    return _with_metadata(
        source, columns, np.array([source.position[one.sensor] for one in found], dtype=int)
    )


def departures(source: Source, found: Sequence[Departure]) -> pd.DataFrame:
    at = {point: _column(found, f"{point}_index", np.int64) for point in ("start", "end")}
    return pd.DataFrame(
        {
            "sensor": _column(found, "sensor", object),
            **_channel(source, found),
            "kind": _column(found, "kind", str),
            **{point: source.clock.index(positions) for point, positions in at.items()},
            **{f"{point}_index": positions for point, positions in at.items()},
            **{name: _column(found, name, float) for name in _SIZES},
            "label": pd.Series([one.label for one in found], dtype=object),
        }
    )


def similar(source: Source, rows: np.ndarray, similarities: np.ndarray) -> pd.DataFrame:
    """A row for each of these sensors, with its metadata."""
    columns = {"sensor": np.array(source.names, dtype=object)[rows], "similarity": similarities}
    return _with_metadata(source, columns, rows)


def _column(records: Sequence[Any], name: str, kind: Any) -> np.ndarray:
    return np.array([getattr(record, name) for record in records], dtype=kind)


def _channels(source: Source, records: Sequence[Any]) -> dict[str, pd.Series]:
    """A column with a list of each record's channels, where sensors have them."""
    return (
        {"channels": pd.Series([[*one.channels] for one in records], dtype=object)} if source.channel else {}
    )


def _channel(source: Source, records: Sequence[Any]) -> dict[str, np.ndarray]:
    return {"channel": _column(records, "channel", object)} if source.channel else {}


def _members(
    source: Source, found: Sequence[Any], number: str, figures: Sequence[str], more: dict[str, Any]
) -> pd.DataFrame:
    members = [member for one in found for member in one.sensors]
    columns = {
        number: np.repeat(_column(found, number, np.int64), [len(one.sensors) for one in found]),
        "sensor": _column(members, "sensor", object),
        **(_channels(source, members) if number == "anomaly" else {}),
        **{name: _column(members, name, float) for name in figures},
        **more,
    }
    return _with_metadata(source, columns, np.array([source.position[m.sensor] for m in members], dtype=int))


def _with_metadata(source: Source, columns: dict[str, Any], rows: np.ndarray) -> pd.DataFrame:
    for name, values in source.metadata.items():
        while name in columns:
            name += "_"
        columns[name] = values[rows]
    return pd.DataFrame(columns)


def time_spans(source: Source, components: Sequence[Component], of: SpanKind) -> pd.DataFrame:
    """A row for each event or interval of each component."""
    rows = [(c.component, number, item) for c in components for number, item in enumerate(getattr(c, of), 1)]
    points = ("start", "peak", "end") if of == "events" else ("start", "end")
    at = {p: np.array([getattr(item, f"{p}_index") for *_, item in rows], dtype=np.int64) for p in points}
    return pd.DataFrame(
        {
            "component": np.array([row[0] for row in rows], dtype=np.int64),
            of.removesuffix("s"): np.array([row[1] for row in rows], dtype=np.int64),
            **{point: source.clock.index(positions) for point, positions in at.items()},
            **{f"{point}_index": positions for point, positions in at.items()},
            "score": np.array([item.score for *_, item in rows], dtype=float),
        }
    )


def sensors(source: Source, components: Sequence[Component]) -> pd.DataFrame:
    """A row for each component and sensor, strongest first, with the sensor's metadata."""
    names, parts = pd.Index(source.fitted_names), []
    for component, loading in zip(components, source.fit.sensor_loading.T, strict=True):
        columns = {
            "component": np.full(len(names), component.component),
            "sensor": names,
            "loading": loading,
            "member": names.isin(component.members),
            "opposed": names.isin(component.opposed),
            "relative_error": source.fit.sensor_error,
        }
        parts.append(_with_metadata(source, columns, source.fitted).iloc[top_sensors(loading, len(names))])
    return pd.concat(parts, ignore_index=True)


def subsequences(source: Source, components: Sequence[Component], of: SpanKind) -> pd.DataFrame:
    """A row for each sample of each top sensor during each event or interval."""
    if of not in ("events", "intervals"):
        raise InputError(f"There are no subsequences of {of!r}. Ask for 'events' or 'intervals'.")
    counter = of.removesuffix("s")

    def part(
        component: int, number: int, name: str, view: Source, at: np.ndarray, *values: np.ndarray
    ) -> pd.DataFrame:
        labels = {"component": component, counter: number, "sensor": name} | (
            {"channel": view.channel} if view.channel else {}
        )
        when = {"time": source.clock.index(at), "time_index": at}
        return pd.DataFrame(labels | when | dict(zip(("value", "typical"), values, strict=True)))

    parts = []
    for component in components:
        for top, view in itertools.product(component.top_sensors, source.by_channel):
            sensor = source.position[top.sensor]
            items = getattr(component, of)
            usual = view.usual(sensor) if items else np.empty(0)
            for number, item in enumerate(items, 1):
                at = np.arange(item.start_index, item.end_index + 1)
                parts.append(
                    part(
                        component.component, number, top.sensor, view, at, view.values(sensor)[at], usual[at]
                    )
                )
    if not parts:
        return part(0, 0, "", source, np.arange(1), np.zeros(1), np.zeros(1)).iloc[:0]
    return pd.concat(parts).sort_values(["component", counter], kind="stable", ignore_index=True)
