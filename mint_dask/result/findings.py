"""All that a run found, as one value. `Result`, the summary and the report are views of it."""

from dataclasses import dataclass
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

    @classmethod
    def read(cls, source: Source) -> Self:
        return cls(source, read_components(source))

    @cached_property
    def anomalies(self) -> tuple[Anomaly, ...]:
        return occasions.read_anomalies(self.source)

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        return occasions.read_groups(self.source)

    @cached_property
    def components(self) -> tuple[Component, ...]:
        return tuple(item.component for item in self.classified)

    @cached_property
    def headline(self) -> str:
        return statements.headline(self.source, self.anomalies, self.groups)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return diagnostics.diagnostics(self.source)

    @cached_property
    def warnings(self) -> tuple[Caution, ...]:
        return diagnostics.warnings(self.source, self.components, self.diagnostics)
