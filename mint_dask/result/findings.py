"""All that a run found, as one value. `Result`, the summary and the report are views of it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

from mint_dask.result import diagnostics, occasions, statements
from mint_dask.result.components import read_components
from mint_dask.result.records import Anomaly, Caution, ClassifiedComponent, Component, Diagnostics, Group
from mint_dask.result.source import Source


@dataclass(frozen=True, eq=False)
class Findings:
    """Each kind of finding is an attribute here, and has a module of its own that reads it from the source."""

    source: Source
    classified: tuple[ClassifiedComponent, ...]
    _read: dict[int, Anomaly] = field(default_factory=dict, repr=False)

    @classmethod
    def read(cls, source: Source) -> Self:
        return cls(source, read_components(source))

    @cached_property
    def _labels(self) -> list[str | None]:
        return occasions.anomaly_labels(self.source)

    @cached_property
    def numbers(self) -> list[int]:
        """The anomalies' numbers, from 1. They have gaps where labelled anomalies are left out."""
        return [n for n, label in enumerate(self._labels, 1) if not (label and self.source.unexplained)]

    @cached_property
    def new(self) -> list[int]:
        """Those of the `numbers` that the last update found."""
        return [number for number in self.numbers if number - 1 in self.source.searched.new]

    @property
    def explained(self) -> int:
        """How many anomalies are left out for having a label."""
        return len(self._labels) - len(self.numbers)

    def anomaly(self, number: int) -> Anomaly:
        """One anomaly. It may have thousands of members, so it is read only when it is needed."""
        if number not in self._read:
            self._read[number] = occasions.read_anomaly(self.source, number, self._labels[number - 1])
        return self._read[number]

    @cached_property
    def anomalies(self) -> tuple[Anomaly, ...]:
        return tuple(map(self.anomaly, self.numbers))

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        return occasions.read_groups(self.source)

    @cached_property
    def components(self) -> tuple[Component, ...]:
        return tuple(item.component for item in self.classified)

    @cached_property
    def headline(self) -> str:
        strongest = [self.anomaly(number) for number in self.numbers[:1]]
        if self.explained and not strongest:
            return f"Every anomaly has a label ({self.explained:,} left out)."
        said = statements.headline(self.source, strongest, self.groups, len(self.numbers))
        return said + (f" That leaves out {self.explained:,} with a label." if self.explained else "")

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return diagnostics.diagnostics(self.source)

    @cached_property
    def warnings(self) -> tuple[Caution, ...]:
        return diagnostics.warnings(self.source, self.components, self.diagnostics)
