"""What a stretch of time looked like: an anomaly's precedents, and the ranking of all times against any one."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from mint_dask.detect.cycles import evenly
from mint_dask.detect.found import Span
from mint_dask.errors import InputError
from mint_dask.patterns.mplot_rows import Query, mean_rows, nearest
from mint_dask.patterns.precedents import Likeness
from mint_dask.plan.when import span_of
from mint_dask.result import sensor_choice
from mint_dask.result.phrases import dates, labelled, rounded_dates, weekday
from mint_dask.result.records import Fields
from mint_dask.result.screen import Section, as_text, listing, wrapped
from mint_dask.result.source import Source
from mint_dask.wording import counted

_COMPARED = 200  # series that stand for all
_SHOWN = 20


class Precedent:
    """Another stretch of time. Its anomaly is that which shares most of their time, and a third of the shorter's.

    `relation` is `anomaly 3`, or `within anomaly 3` or `including anomaly 3` if one is over twice as long.
    """

    def __init__(self, source: Source, span: Span, distance: float) -> None:
        self.source, self.span, self.distance = source, span, distance
        (first, last), (firsts, lasts) = span, source.anomaly_spans.T
        shared = np.minimum(lasts, last) - np.maximum(firsts, first) + 1
        enough = 3 * shared >= np.minimum(lasts - firsts, last - first) + 1
        self.label, self.anomaly, self.relation = source.labeller.covering(first, last), None, None
        if enough.any():
            best = int((enough * shared / (np.maximum(lasts, last) - np.minimum(firsts, first) + 1)).argmax())
            ratio = (lasts[best] - firsts[best] + 1) / (last - first + 1)
            self.label = source.own_labels.get(source.searched.ids[best]) or self.label
            extent = "within " if ratio > 2 else "including " if ratio < 1 / 2 else ""
            self.anomaly, self.relation = best + 1, f"{extent}anomaly {best + 1}"

    def to_dict(self) -> Fields:
        own = {"distance": float(self.distance), "anomaly": self.anomaly, "label": self.label}
        return self.source.stretch(*self.span) | own


def looked(source: Source, likeness: Likeness, best: Precedent) -> str:
    """`like a Sunday`, `most like 25 Dec 2019 (Christmas Day)` or `unlike any other day`."""
    (first, last), special = best.span, best.label or best.relation
    named = labelled(rounded_dates(source, first, last), special)
    if likeness.weekday is not None and source.by_day:
        return f"like a {weekday(source, likeness.weekday)}" + (f", and most like {named}" if special else "")
    noun = "day" if source.by_day and 2 < 3 * (last - first + 1) / source.days.length < 4 else "time"
    if likeness.verdict == "unlike":
        return f"unlike any other {noun}"
    if likeness.verdict == "ordinary":
        return f"much like an ordinary {noun}"
    by_weekday = not special and source.by_day and source.days.cycle[first] == source.days.cycle[last]
    return f"most like {weekday(source, first)} {named}" if by_weekday else f"most like {named}"


class Ranking:
    """Every other stretch like the one that is asked about, nearest first, by the Mplots of some `series`."""

    def __init__(self, source: Source, when: Any, sensor: str | Sequence[str] | None) -> None:
        from mint_dask.pipeline.pattern_tasks import read

        self.source, self.span = source, span_of(source.clock, when)
        rows = np.array(range(len(source.names)) if sensor is None else sensor_choice.rows_of(source, sensor))
        self.series = source.all_series(rows[evenly(len(rows), max(_COMPARED // source.width, 1))])
        query, store = Query.of(self.span, source.days), source.unchanged_store()
        ((row, _),) = source.from_evidence(
            lambda place: mean_rows([query], [self.series], partial(read, store, place, source.labels))
        )
        if np.isnan(row).all():
            raise InputError(
                f"Too many readings of {dates(source, *self.span)} are missing to compare it. Choose another time."
            )
        windows = nearest(query, row)
        self.like = list(map(partial(Precedent, source), query.spans(windows), row[windows].tolist()))

    def to_dict(self) -> Fields:
        like = [one.to_dict() for one in self.like]
        return {"store": str(self.source.store), "question": self.source.stretch(*self.span), "like": like}

    def _entry(self, one: Precedent) -> list[str]:
        day = f"{weekday(self.source, one.span[0])[:3]} " if self.source.clock.dated else ""
        said = labelled(day + dates(self.source, *one.span), one.label)
        return wrapped(f"{said}, {one.relation}" if one.relation else said, f"{one.distance:6.2f}  ", " " * 8)

    def summary(self) -> str:
        asked = labelled(dates(self.source, *self.span), self.source.labeller.covering(*self.span))
        if not self.like:
            return "\n".join(wrapped(f"The data has no other stretch as long as {asked}."))
        compared = counted(len(self.series), "channel" if self.source.channels else "sensor")
        middle = self.like[len(self.like) // 2].distance
        head = f"Most like {asked}, by the Mplots of {compared}. The median distance is {middle:.2f}."
        return as_text(
            [Section("", [wrapped(head)]), listing("Distance and time", self.like, _SHOWN, self._entry)]
        )
