"""What a stretch of time looked like: an anomaly's precedents, and the ranking of all times against any one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from mint_dask.detect.cycles import evenly
from mint_dask.detect.found import Span
from mint_dask.errors import InputError
from mint_dask.patterns.mplot_rows import Query, mean_rows, nearest
from mint_dask.patterns.precedents import Likeness
from mint_dask.plan.when import span_of
from mint_dask.result import sensor_choice
from mint_dask.result.phrases import dates, dates_of, labelled, rounded_dates, weekday
from mint_dask.result.records import Precedent, plain
from mint_dask.result.screen import Section, as_text, wrapped
from mint_dask.result.source import Source
from mint_dask.wording import counted

_COMPARED = 200  # series that stand for all
_SHOWN = 20


def read_precedents(
    source: Source, spans: Sequence[Span], distances: Sequence[float]
) -> tuple[Precedent, ...]:
    """A stretch has the anomaly with which it shares most of their time, if that is a third of the shorter one's."""
    own = np.array([(one.first, one.last) for one in source.searched.anomalies]).reshape(-1, 2)
    found = []
    for (first, last), distance in zip(spans, distances, strict=True):
        shared = np.minimum(own[:, 1], last) - np.maximum(own[:, 0], first) + 1
        enough = 3 * shared >= np.minimum(own[:, 1] - own[:, 0], last - first) + 1
        fit = enough * shared / (np.maximum(own[:, 1], last) - np.minimum(own[:, 0], first) + 1)
        anomaly = int(fit.argmax()) + 1 if enough.any() else None
        own_label = source.own_label(anomaly - 1) if anomaly else None
        label = own_label or source.labeller.covering(first, last)
        found.append(
            Precedent(**source.stretch(first, last), distance=float(distance), anomaly=anomaly, label=label)
        )
    return tuple(found)


def its_anomaly(source: Source, one: Precedent) -> str | None:
    """`anomaly 3`, or `within anomaly 3` or `including anomaly 3` if one is over twice as long as the other."""
    if not one.anomaly:
        return None
    found = source.searched.anomalies[one.anomaly - 1]
    ratio = (found.last - found.first + 1) / (one.end_index - one.start_index + 1)
    return f"{'within ' if ratio > 2 else 'including ' if ratio < 1 / 2 else ''}anomaly {one.anomaly}"


def _named(source: Source, one: Precedent) -> str:
    """With its label or its anomaly. An ordinary time goes by its weekday."""
    when = rounded_dates(source, one.start_index, one.end_index)
    if one.label or one.anomaly:
        return labelled(when, one.label or its_anomaly(source, one))
    one_day = source.by_day and source.days.cycle[one.start_index] == source.days.cycle[one.end_index]
    return (f"{weekday(source, one.start_index)} " if one_day else "") + when


def looked(source: Source, likeness: Likeness, like: Sequence[Precedent]) -> str | None:
    """`like a Sunday`, `most like 25 Dec 2019 (Christmas Day)` or `unlike any other day`."""
    if not like:
        return None
    first, last = like[0].start_index, like[0].end_index
    one_day = source.by_day and 2 < 3 * (last - first + 1) / source.days.length < 4
    if likeness.weekday is not None and source.by_day:
        said = f"like a {weekday(source, likeness.weekday)}"
        special = like[0].label or like[0].anomaly
        return f"{said}, and most like {_named(source, like[0])}" if special else said
    if likeness.verdict == "unlike":
        return f"unlike any other {'day' if one_day else 'time'}"
    if likeness.verdict == "ordinary":
        return f"much like an ordinary {'day' if one_day else 'time'}"
    return f"most like {_named(source, like[0])}"


@dataclass(frozen=True, eq=False)
class Ranking:
    """Every other stretch like the `span`, nearest first, by the Mplots of so many series."""

    source: Source
    span: Span
    series: int
    like: tuple[Precedent, ...]

    @classmethod
    def of(cls, source: Source, when: Any, sensor: str | Sequence[str] | None) -> Self:
        from mint_dask.pipeline.pattern_tasks import read

        span = span_of(source.clock, when)
        rows = np.array(range(len(source.names)) if sensor is None else sensor_choice.rows_of(source, sensor))
        series = source.all_series(rows[evenly(len(rows), max(_COMPARED // source.width, 1))])
        query, store = Query.of(span, source.days), source.unchanged_store()
        ((row, _),) = source.from_evidence(
            lambda place: mean_rows([query], [series], partial(read, store, place, source.labels))
        )
        if np.isnan(row).all():
            raise InputError(
                f"Too many readings of {dates(source, *span)} are missing to compare it. Choose another time."
            )
        windows = nearest(query, row)
        spans = query.spans(windows)
        return cls(source, span, len(series), read_precedents(source, spans, row[windows].tolist()))

    def to_dict(self) -> dict[str, Any]:
        source = self.source
        return {"store": str(source.store), "question": source.stretch(*self.span), "like": plain(self.like)}

    def summary(self) -> str:
        source, entries = self.source, []
        asked = labelled(dates(source, *self.span), source.labeller.covering(*self.span))
        if not self.like:
            return "\n".join(wrapped(f"The data has no other stretch as long as {asked}."))
        for one in self.like[:_SHOWN]:
            day = f"{weekday(source, one.start_index)[:3]} " if source.clock.dated else ""
            said = labelled(day + dates_of(source, one), one.label)
            said += f", {its_anomaly(source, one)}" if one.anomaly else ""
            entries.append(wrapped(said, f"{one.distance:6.2f}  ", " " * 8))
        compared = counted(self.series, "channel" if source.channels else "sensor")
        middle = self.like[len(self.like) // 2].distance
        head = wrapped(
            f"Most like {asked}, by the Mplots of {compared}. The median distance is {middle:.2f}."
        )
        return as_text([Section("", [head]), Section("Distance and time", entries, len(self.like[_SHOWN:]))])
