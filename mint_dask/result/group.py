"""Sensors with a recurring pattern of their own, in words and as JSON."""

from collections.abc import Iterator, Sequence
from functools import cached_property

from mint_dask.plan.routine import DAY
from mint_dask.result import enrichment, movements, phrases
from mint_dask.result.anomaly import Anomaly
from mint_dask.result.finding import Finding
from mint_dask.result.records import Fields, finite, plain
from mint_dask.result.source import Source
from mint_dask.wording import counted


class Group(Finding):
    noun = "group"

    def __init__(self, source: Source, number: int, anomalies: Sequence[Anomaly]) -> None:
        self.found = found = source.searched.groups[number - 1]
        super().__init__(source, number, found.members, found.times, found.channels)
        self.labels = [source.labeller.covering(*span) for span in found.times]
        self.label = source.labeller.common_name(self.labels)
        self.hours = found.hours if source.by_day and source.searched.routine.shape == DAY else ()
        self.anomalies = [anomaly.number for anomaly in anomalies if anomaly.group == number]
        self.in_common = enrichment.in_common(source.fitted_categories, source.fitted.searchsorted(self.rows))

    @cached_property
    def headline(self) -> str:
        """`12 of 60 sensors share a pattern of their own on 6 days: about 60% lower from 14:00 to 18:00.`"""
        source, change, cycle = self.source, self.found.change, self.source.days.cycle
        who = phrases.who_words(source.names_of(self.rows), len(source.fitted), self.in_common)
        days = sum(int(cycle[last] - cycle[first]) + 1 for first, last in self.spans)
        when = counted(days, "day") if source.by_day else counted(len(self.spans), "occasion")
        size = phrases.change_words(change) if abs(change) >= 0.01 else ""
        part = "for part of the time" if size and self.found.hours else ""
        if 0 < len(self.hours) <= 2:
            part = f"from {phrases.hours_words(source, self.hours)}"
        how = f": {size} {part}".rstrip() if size else f", {part}" if part else ""
        channel, others = self.channel_words()
        return f"{who} share a pattern of their own{channel} on {when}{how}{others}."

    @property
    def marked(self) -> str:
        return phrases.labelled(self.headline.removesuffix("."), self.label) + "."

    def times(self) -> list[Fields]:
        labelled = zip(self.spans, self.labels, strict=True)
        return [self.source.stretch(*span) | {"label": label} for span, label in labelled]

    def fields(self) -> Fields:
        source, found = self.source, self.found
        return {
            "group": self.number,
            **{name: plain(getattr(self, name)) for name in ("headline", "label", "in_common", "anomalies")},
            **{name: plain(getattr(found, name)) for name in ("score", "p_value", "change")},
            "hours": movements.hours_of(source, self.hours),
            "channels": source.channel_names(self.channels),
            "times": self.times(),
            "curve": movements.curve_of(source, found.outline) if found.outline else None,
        }

    def members(self) -> Iterator[Fields]:
        """How strongly a member shows the pattern, and its change in the group's hours."""
        for row, loading, change in zip(self.rows, self.found.loadings, self.found.changes, strict=True):
            yield {"sensor": self.source.names[row], "loading": float(loading), "change": finite(change)}
