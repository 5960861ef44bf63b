"""The findings as tidy pandas tables. Times are in the data's zone, or positions where it has no times."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Literal

import numpy as np
import pandas as pd

from mint_dask.decomposition.distinctiveness import top_sensors
from mint_dask.errors import InputError
from mint_dask.result import sensor_choice, similarity
from mint_dask.result.finding import Finding
from mint_dask.result.phrases import hours_words
from mint_dask.result.records import Component, Fields
from mint_dask.result.source import Source
from mint_dask.store import evidence

SpanKind = Literal["events", "intervals"]

_SPAN = "start end start_index end_index"
_PEAKED = "start peak end start_index peak_index end_index"
_COLUMNS = {
    "anomalies": f"anomaly kind {_PEAKED} members score p_value direction change present ongoing new hours label "
    "channels against id family group looked headline",
    "groups": "group members score p_value change hours sensors times channels label headline",
    "faults": f"fault id kind {_SPAN} members sensors ongoing new label headline",
    "components": "component headline kind period period_samples weight share stability members opposed events",
    "families": "family name anomalies",
    "like": "start end distance anomaly label start_index end_index",
    "readings": "sensor channel level usual change score cycles odd_cycles stuck_cycles",
    "departures": f"sensor channel kind {_SPAN} level usual change score direction label",
    "anomaly_sensors": "anomaly sensor channels change score level usual start end order response",
    "group_sensors": "group sensor loading change",
    "fault_sensors": "fault sensor channel",
    "group_times": f"group {_SPAN}",
    "events": f"component event {_PEAKED} score",
    "intervals": f"component interval {_SPAN} score",
}
_TIMES = ("start", "peak", "end")
# A column has its type even if there are no rows. Any other holds lists, or text that may be None.
_TYPED = {
    "int64": "start_index peak_index end_index members opposed events event interval present cycles odd_cycles "
    "stuck_cycles component fault",
    "Int64": "anomaly group family order response",
    "float64": "score p_value change level usual loading distance period_samples weight share stability",
    "bool": "ongoing new",
    "str": "sensor kind direction hours against id headline",
}
_DTYPES = {name: dtype for dtype, names in _TYPED.items() for name in names.split()}


@dataclass(frozen=True)
class Frames:
    source: Source

    def table(self, kind: str, rows: Iterable[Fields]) -> pd.DataFrame:
        """The columns of this kind of table, from objects of the JSON."""
        absent = () if self.source.channels else ("channel", "channels")
        names = [name for name in _COLUMNS[kind].split() if name not in absent]
        keys = [f"{name}_index" if name in _TIMES else name for name in names]
        table = pd.DataFrame(map(itemgetter(*keys), rows), columns=names, dtype=object)
        for name, values in table.items():
            if name in _TIMES:
                table[name] = self.source.clock.index(values.to_numpy(int))
            elif name in _DTYPES:
                numbers_the_rows = name == names[0] and _DTYPES[name] == "Int64"  # and so is never missing
                table[name] = values.astype("int64" if numbers_the_rows else _DTYPES[name])
        return table

    def findings(self, kind: str, found: Sequence[Finding]) -> pd.DataFrame:
        """`sensors` lists a finding's members, strongest first, and `times` its (start, end) pairs."""

        def row(one: Finding) -> Fields:
            own = one.fields() | {"members": len(one.rows), "hours": hours_words(self.source, one.hours)}
            if kind == "groups":
                own["times"] = [tuple(self.source.clock.index(list(span))) for span in one.spans]
            if kind != "anomalies":
                parts = ((member["sensor"], member.get("channel")) for member in one.members())
                own["sensors"] = [f"{name}:{channel}" if channel else name for name, channel in parts]
            return own

        return self.table(kind, map(row, found))

    def members(self, noun: str, found: Sequence[Finding]) -> pd.DataFrame:
        rows = ({noun: one.number} | member for one in found for member in one.members())
        table = self.table(f"{noun}_sensors", rows)
        return table if noun == "fault" else self.with_metadata(table)

    def with_metadata(self, table: pd.DataFrame) -> pd.DataFrame:
        rows = np.array([self.source.position[name] for name in table["sensor"].tolist()], dtype=int)
        columns = dict(table.items())
        for name, values in self.source.metadata.items():
            while name in columns:
                name += "_"
            columns[name] = values[rows]
        return pd.DataFrame(columns)

    def similar(self, name: str) -> pd.DataFrame:
        rows, values = similarity.ranked(self.source, sensor_choice.row_of(self.source, name))
        return self.with_metadata(
            pd.DataFrame({"sensor": pd.Index(self.source.names)[rows], "similarity": values})
        )

    def time_spans(self, components: Sequence[Component], of: SpanKind) -> pd.DataFrame:
        """A row for each event or interval of each component."""
        rows = (
            vars(span) | {"component": component.component, of[:-1]: place}
            for component in components
            for place, span in enumerate(getattr(component, of), 1)
        )
        return self.table(of, rows)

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
            values, usual = source.readings(series)
            labels = {"component": component, counter: number}
            labels |= {key: name for key, name in source.owner(series).items() if name is not None}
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
        series = sensor_choice.row_of(source, sensor) * source.width + (channel or 0)
        if source.width > 1 and channel is None:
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
