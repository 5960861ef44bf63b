"""A time, some sensors or both: the findings that touch them, and how their readings compared with the usual."""

import itertools
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from mint_dask.detect.found import ODD, Evidence, Span
from mint_dask.patterns.precedents import whole_days
from mint_dask.result.all_findings import Findings, Found
from mint_dask.result.departures import against_usual, departures
from mint_dask.result.finding import Finding
from mint_dask.result.records import Fields, finite
from mint_dask.result.source import Source

MOST_DEPARTURES = 100


class Question(Findings):
    """Without a `span` it asks about the whole period, and without `chosen` rows about every sensor."""

    def __init__(self, source: Source, span: Span | None = None, chosen: Sequence[int] | None = None) -> None:
        super().__init__(source)
        self.span, self.chosen, self.samples = span, chosen, span or (0, source.samples - 1)
        self.rows = np.arange(len(source.names)) if chosen is None else np.array(chosen, dtype=int)
        self.series = source.all_series(self.rows)

    def times(self, finding: Finding) -> list[Span]:
        first, last = self.samples
        return [span for span in finding.spans if span[0] <= last and span[1] >= first]

    def _asked(self, found: Iterable[Found]) -> list[Found]:
        during = filter(self.times, found)
        return [one for one in during if self.chosen is None or np.isin(one.rows, self.rows).any()]

    @cached_property
    def cycles(self) -> slice:
        """Readings are compared over whole cycles. One that the question only brushes is left out."""
        by = self.source.cycles
        first, last = by.cycle[list(whole_days(self.samples, by))].tolist()
        return slice(first, last + 1)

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
    def readings(self) -> list[Fields]:
        """Each series against its usual, with the furthest from its routine first. `score` is its oddest cycle's."""
        evidence, cycles, score = self.evidence, self.cycles, self._score
        seen = np.isfinite(evidence.level[:, cycles]).sum(axis=1)
        peak = np.where(seen, score[np.arange(len(score)), np.abs(score).argmax(axis=1)], np.nan)
        odd, stuck = (np.abs(score) > ODD).sum(axis=1), evidence.stuck[:, cycles].sum(axis=1)
        sizes, found = against_usual(evidence, cycles), []
        for i in np.argsort(-np.abs(peak), kind="stable").tolist():
            counts = {"cycles": int(seen[i]), "odd_cycles": int(odd[i]), "stuck_cycles": int(stuck[i])}
            found.append(self.source.owner(self.series[i]) | sizes[i] | {"score": finite(peak[i])} | counts)
        return found

    @cached_property
    def departures(self) -> list[Fields]:
        """The strongest that the sensors made on their own."""
        found = departures(self.source, self.series, self._score * (np.abs(self._score) > ODD), self.cycles)
        kept = (one for one in found if not (one["label"] and self.source.unexplained))
        return list(itertools.islice(kept, MOST_DEPARTURES))
