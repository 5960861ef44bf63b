"""A time, some sensors or both: the findings that touch them, and how their readings compared with the usual."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mint_dask.detect.found import ODD, Evidence, Span
from mint_dask.patterns.precedents import whole_days
from mint_dask.result.all_findings import Findings
from mint_dask.result.departures import against_usual, departures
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
        """Readings are compared over whole cycles. One that the question only brushes is left out."""
        by = self.source.cycles
        first, last = by.cycle[list(whole_days(self.samples, by))].tolist()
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
    def series(self) -> np.ndarray:
        return self.source.all_series(self.rows)

    @cached_property
    def evidence(self) -> Evidence:
        """That of the `series`, for the whole period."""
        return self.source.evidence if self.chosen is None else self.source.evidence.at(self.series)

    @cached_property
    def _score(self) -> np.ndarray:
        """(series, the question's cycles), and 0 where a cycle cannot be judged."""
        score = self.evidence.score[:, self.cycles]
        return np.where(np.isnan(score), 0, score)

    @cached_property
    def readings(self) -> tuple[Comparison, ...]:
        """One for each series, with the furthest from its routine first."""
        evidence, cycles, score = self.evidence, self.cycles, self._score
        seen = np.isfinite(evidence.level[:, cycles]).sum(axis=1)
        peak = np.where(seen, score[np.arange(len(score)), np.abs(score).argmax(axis=1)], np.nan)
        odd, stuck = (np.abs(score) > ODD).sum(axis=1), evidence.stuck[:, cycles].sum(axis=1)
        sizes, found = against_usual(evidence, cycles), []
        for i in np.argsort(-np.abs(peak), kind="stable").tolist():
            sensor, channel = self.source.owner(self.series[i])
            counts = {"cycles": int(seen[i]), "odd_cycles": int(odd[i]), "stuck_cycles": int(stuck[i])}
            found.append(Comparison(sensor, **sizes[i], score=finite(peak[i]), **counts, channel=channel))
        return tuple(found)

    @cached_property
    def departures(self) -> tuple[Departure, ...]:
        """The strongest that the sensors made on their own."""
        found = departures(self.source, self.series, self._score * (np.abs(self._score) > ODD), self.cycles)
        kept = (one for one in found if not (one.label and self.source.unexplained))
        return tuple(itertools.islice(kept, MOST_DEPARTURES))
