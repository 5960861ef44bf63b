"""The findings as tidy pandas tables. Times are in the data's zone, or positions where it has no times."""

import typing
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from mint_dask.decomposition.distinctiveness import top_sensors
from mint_dask.errors import InputError
from mint_dask.result import records, sensor_choice, similarity
from mint_dask.result.phrases import hours_words
from mint_dask.result.records import Anomaly, Component, Fault, Group
from mint_dask.result.source import Source
from mint_dask.store import evidence

SpanKind = Literal["events", "intervals"]

_SPAN = "start end start_index end_index"
_PEAKED = "start peak end start_index peak_index end_index"
# The columns of each record's table. Those that are not its fields are given by whoever asks for the table.
_COLUMNS: dict[type, str] = {
    Anomaly: f"anomaly kind {_PEAKED} members score p_value direction change present ongoing new hours label "
    "channels against id family group looked headline",
    Group: "group members score p_value change hours sensors times channels label headline",
    Fault: f"fault id kind {_SPAN} members sensors ongoing new label headline",
    Component: "component headline kind period period_samples weight share stability members opposed events",
    records.Family: "family name anomalies",
    records.Precedent: "start end distance anomaly label start_index end_index",
    records.Comparison: "sensor channel level usual change score cycles odd_cycles stuck_cycles",
    records.Departure: f"sensor channel kind {_SPAN} level usual change score label",
    records.AnomalySensor: "anomaly sensor channels change score level usual start end order response",
    records.GroupSensor: "group sensor loading change",
    records.FaultSensor: "fault sensor channel",
    records.Times: f"group {_SPAN}",
    records.Event: f"component event {_PEAKED} score",
    records.Interval: f"component interval {_SPAN} score",
}
_DTYPES: dict[Any, Any] = {
    int: np.int64,
    int | None: "Int64",
    float: float,
    float | None: float,
    bool: bool,
    str: str,
}


def lengths(found: Sequence[Any], field: str) -> np.ndarray:
    return np.array([len(getattr(one, field)) for one in found], dtype=np.int64)


@dataclass(frozen=True)
class Frames:
    source: Source

    def table(self, kind: type, found: Sequence[Any], **given: Any) -> pd.DataFrame:
        """A row for each record. A column has the type of its field, even if there are no rows."""
        hints, columns = typing.get_type_hints(kind), {}
        for name in _COLUMNS[kind].split():
            if name in given:
                columns[name] = given[name]
            elif f"{name}_index" in hints:
                positions = np.array([getattr(one, f"{name}_index") for one in found], dtype=np.int64)
                columns[name] = self.source.clock.index(positions)
            elif self.source.channels or name not in ("channel", "channels"):
                values, origin = [getattr(one, name) for one in found], typing.get_origin(hints[name])
                dtype = str if origin is Literal else _DTYPES.get(hints[name], object)
                columns[name] = pd.Series([*map(list, values)] if origin is tuple else values, dtype=dtype)
        return pd.DataFrame(columns)

    def parts(self, kind: type, found: Sequence[Any], field: str, **given: Any) -> pd.DataFrame:
        """A row for each record that the findings hold in this field, led by the finding's number."""
        owner = _COLUMNS[kind].split()[0]
        numbers = np.repeat(
            np.array([getattr(one, owner) for one in found], dtype=np.int64), lengths(found, field)
        )
        return self.table(
            kind, [part for one in found for part in getattr(one, field)], **{owner: numbers}, **given
        )

    def with_metadata(self, table: pd.DataFrame) -> pd.DataFrame:
        rows = np.array([self.source.position[name] for name in table["sensor"].tolist()], dtype=int)
        columns = dict(table.items())
        for name, values in self.source.metadata.items():
            while name in columns:
                name += "_"
            columns[name] = values[rows]
        return pd.DataFrame(columns)

    def _hours(self, found: Sequence[Anomaly | Group]) -> pd.Series:
        return pd.Series([hours_words(self.source, one.hours) for one in found], dtype=str)

    def anomalies(self, found: Sequence[Anomaly]) -> pd.DataFrame:
        return self.table(Anomaly, found, members=lengths(found, "sensors"), hours=self._hours(found))

    def anomaly_sensors(self, found: Sequence[Anomaly]) -> pd.DataFrame:
        responses = pd.array([number for one in found for number in one.response_numbers()], "Int64")
        return self.with_metadata(self.parts(records.AnomalySensor, found, "sensors", response=responses))

    def groups(self, found: Sequence[Group]) -> pd.DataFrame:
        """`sensors` lists a group's members, strongest first, and `times` its (start, end) pairs."""
        index = self.source.clock.index
        names = [[member.sensor for member in one.sensors] for one in found]
        times = [[tuple(index([own.start_index, own.end_index])) for own in one.times] for one in found]
        lists = {"sensors": pd.Series(names, dtype=object), "times": pd.Series(times, dtype=object)}
        return self.table(Group, found, members=lengths(found, "sensors"), hours=self._hours(found), **lists)

    def faults(self, found: Sequence[Fault]) -> pd.DataFrame:
        """`sensors` lists a fault's members, as `name:channel` where sensors have channels."""
        names = [[":".join(filter(None, (own.sensor, own.channel))) for own in one.sensors] for one in found]
        return self.table(
            Fault, found, members=lengths(found, "sensors"), sensors=pd.Series(names, dtype=object)
        )

    def similar(self, name: str) -> pd.DataFrame:
        rows, values = similarity.ranked(self.source, sensor_choice.row_of(self.source, name))
        return self.with_metadata(
            pd.DataFrame({"sensor": pd.Index(self.source.names)[rows], "similarity": values})
        )

    def time_spans(self, components: Sequence[Component], of: SpanKind) -> pd.DataFrame:
        """A row for each event or interval of each component."""
        places = np.concatenate([np.arange(1, count + 1) for count in lengths(components, of)])
        return self.parts(
            records.Event if of == "events" else records.Interval, components, of, **{of[:-1]: places}
        )

    def sensors(self, components: Sequence[Component]) -> pd.DataFrame:
        """A row for each component and sensor, strongest first."""
        fit, names, parts = self.source.fit, pd.Index(self.source.fitted_names), []
        for component, loading in zip(components, fit.sensor_loading.T, strict=True):
            columns = {
                "component": component.component,
                "sensor": names,
                "loading": loading,
                "member": names.isin(component.members),
                "opposed": names.isin(component.opposed),
                "relative_error": fit.sensor_error,
            }
            parts.append(pd.DataFrame(columns).iloc[top_sensors(loading, len(names))])
        return self.with_metadata(pd.concat(parts, ignore_index=True))

    def subsequences(self, components: Sequence[Component], of: SpanKind) -> pd.DataFrame:
        """A row for each sample of each top sensor during each event or interval."""
        if of not in ("events", "intervals"):
            raise InputError(f"There are no subsequences of {of!r}. Ask for 'events' or 'intervals'.")
        source, counter = self.source, of[:-1]

        def part(component: int, number: int, series: int, at: np.ndarray) -> pd.DataFrame:
            (sensor, channel), (values, usual) = source.owner(series), source.readings(series)
            labels = {"component": component, counter: number, "sensor": sensor}
            labels |= {"channel": channel} if channel else {}
            when = {"time": source.clock.index(at), "time_index": at}
            return pd.DataFrame(labels | when | {"value": values[at], "typical": usual[at]})

        parts = [
            part(component.component, number, series, np.arange(item.start_index, item.end_index + 1))
            for component in components
            for series in source.all_series([source.position[top.sensor] for top in component.top_sensors])
            for number, item in enumerate(getattr(component, of), 1)
        ]
        if not parts:
            return part(0, 0, 0, np.arange(1)).iloc[:0]
        return pd.concat(parts).sort_values(["component", counter], kind="stable", ignore_index=True)

    def _times(self, samples: slice = np.s_[:]) -> pd.Index:
        return self.source.clock.index(samples).rename("time")

    def usual(self, name: str) -> pd.Series:
        source, (sensor, channel) = self.source, sensor_choice.without_channel(self.source, name)
        series = source.series(sensor_choice.row_of(source, sensor), channel)
        if source.width > 1 and not channel:
            raise InputError(
                f"Sensor {sensor!r} has channels. Name one of them, as in {source.titles[series]!r}."
            )
        return pd.Series(source.readings(series)[1], self._times(), name=source.titles[series], copy=True)

    def residuals(self, first: int, last: int) -> pd.DataFrame:
        source, samples = self.source, slice(first, last + 1)
        values = source.from_evidence(
            lambda place: evidence.read_residuals(place, 0, len(source.names), samples)
        )
        columns = pd.Index(source.titles, name="sensor")
        return pd.DataFrame(values.reshape(len(columns), -1).T, self._times(samples), columns)

    def scores(self) -> pd.Series:
        return pd.Series(self.source.from_evidence(evidence.read_scores), self._times(), name="score")
