"""A time, some sensors or both: the findings that touch them, and how their readings compared with the usual."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mint_dask.detect.found import Evidence, Span
from mint_dask.result.all_findings import Findings
from mint_dask.result.departures import compared, departures
from mint_dask.result.records import Anomaly, Comparison, Departure, Fault, Group, Times, finite
from mint_dask.result.source import Source

MOST_DEPARTURES = 100


@dataclass(frozen=True, eq=False)
class Question:
    """Without a `span` it asks about the whole period, and without `chosen` rows about every sensor."""

    findings: Findings
    span: Span | None = None
    chosen: tuple[int, ...] | None = None

    @property
    def source(self) -> Source:
        return self.findings.source

    @property
    def samples(self) -> Span:
        return self.span or (0, self.source.samples - 1)

    @cached_property
    def rows(self) -> np.ndarray:
        return np.arange(len(self.source.names)) if self.chosen is None else np.array(self.chosen, dtype=int)

    @cached_property
    def cycles(self) -> slice:
        """The cycles that hold the samples. Readings are compared over whole ones."""
        first, last = self.source.cycles.cycle[list(self.samples)].tolist()
        return slice(first, last + 1)

    def _overlaps(self, first: int, last: int) -> bool:
        return first <= self.samples[1] and last >= self.samples[0]

    def _has_any(self, members: np.ndarray) -> bool:
        return self.chosen is None or bool(np.isin(members, self.rows).any())

    @cached_property
    def _touching(self) -> list[int]:
        found = enumerate(self.source.searched.anomalies, 1)
        return [n for n, one in found if self._overlaps(one.first, one.last) and self._has_any(one.members)]

    @cached_property
    def numbers(self) -> list[int]:
        """Of the anomalies that touch the question."""
        return sorted(set(self._touching).intersection(self.findings.numbers))

    @property
    def explained(self) -> int:
        """How many more touch it, but are left out for having a label."""
        return len(self._touching) - len(self.numbers)

    @property
    def anomalies(self) -> tuple[Anomaly, ...]:
        return tuple(map(self.findings.anomaly, self.numbers))

    @cached_property
    def faults(self) -> tuple[Fault, ...]:
        found = self.source.searched.faults
        touching = (
            fault for fault in self.findings.faults if self._overlaps(fault.start_index, fault.end_index)
        )
        return tuple(fault for fault in touching if self._has_any(found[fault.fault - 1].members))

    def times(self, group: Group) -> list[Times]:
        return [times for times in group.times if self._overlaps(times.start_index, times.end_index)]

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        pairs = zip(self.findings.groups, self.source.searched.groups, strict=True)
        return tuple(group for group, one in pairs if self.times(group) and self._has_any(one.members))

    @cached_property
    def evidence(self) -> Evidence:
        """The chosen sensors' evidence, for the whole period."""
        whole = self.source.evidence
        return whole if self.chosen is None else whole.at(self.rows)

    @cached_property
    def by_channel(self) -> "list[Question]":
        """The same question of each channel. `evidence`, `odd`, `readings` and `departures` concern one."""
        if not self.source.channel:
            return [self]
        return [replace(self, findings=replace(self.findings, source=one)) for one in self.source.by_channel]

    @cached_property
    def all_readings(self) -> tuple[Comparison, ...]:
        """Those of every channel, with the furthest from its routine first."""
        every = (one for question in self.by_channel for one in question.readings)
        return tuple(sorted(every, key=lambda one: 1 if one.score is None else -abs(one.score)))

    @cached_property
    def all_departures(self) -> tuple[Departure, ...]:
        every = (one for question in self.by_channel for one in question.departures)
        return tuple(sorted(every, key=lambda one: -abs(one.score))[:MOST_DEPARTURES])

    @cached_property
    def odd(self) -> np.ndarray:
        """(rows, all cycles) where a sensor left its routine."""
        return self.evidence.odd

    @cached_property
    def _score(self) -> np.ndarray:
        """(rows, the question's cycles), and 0 where a cycle cannot be judged."""
        whole, cycles = self.evidence, self.cycles
        within = replace(
            whole, level_score=whole.level_score[:, cycles], shape_score=whole.shape_score[:, cycles]
        )
        return np.where(np.isnan(score := within.score), 0, score)

    @cached_property
    def readings(self) -> tuple[Comparison, ...]:
        """One for each sensor, with the furthest from its routine first."""
        cycles, score = self.cycles, self._score
        level, usual, change = compared(self.evidence, cycles)
        seen = np.isfinite(self.evidence.level[:, cycles]).sum(axis=1)
        peak = np.where(seen, score[np.arange(len(score)), np.abs(score).argmax(axis=1)], np.nan)
        sizes = np.column_stack([level, usual, change, peak]).tolist()
        stuck = self.evidence.stuck[:, cycles].sum(axis=1)
        counts = np.column_stack([seen, self.odd[:, cycles].sum(axis=1), stuck]).tolist()
        names = [self.source.names[row] for row in self.rows.tolist()]
        return tuple(
            Comparison(names[i], *map(finite, sizes[i]), *counts[i], self.source.channel)  # type: ignore[call-arg, arg-type]
            for i in np.argsort(-np.abs(peak), kind="stable").tolist()
        )

    @cached_property
    def departures(self) -> tuple[Departure, ...]:
        """The strongest that the sensors made on their own."""
        odd_scores = self._score * self.odd[:, self.cycles]
        found = departures(self.source, self.rows, odd_scores, self.cycles)
        kept = (one for one in found if not (one.label and self.source.unexplained))
        return tuple(itertools.islice(kept, MOST_DEPARTURES))
