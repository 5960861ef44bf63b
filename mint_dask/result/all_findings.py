"""All that a run found, as one value. `Result`, the summary and the report are views of it."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TypeVar

from mint_dask.detect.found import Span
from mint_dask.result import diagnostics
from mint_dask.result.anomaly import Anomaly
from mint_dask.result.components import read_components
from mint_dask.result.fault import Fault
from mint_dask.result.finding import Finding
from mint_dask.result.group import Group
from mint_dask.result.records import Caution, Component, Diagnostics, Fields
from mint_dask.result.source import Source
from mint_dask.wording import counted, listed

Found = TypeVar("Found", bound=Finding)


class Findings:
    """Each kind of finding is an attribute here, which is read from the source on first use."""

    def __init__(self, source: Source) -> None:
        self.source = source

    def times(self, finding: Finding) -> Sequence[Span]:
        """All of its times. A `Question` narrows this and `_asked`."""
        return finding.spans

    def _asked(self, found: Iterable[Found]) -> list[Found]:
        return list(found)

    def _wanted(self, found: Iterable[Found]) -> list[Found]:
        return [one for one in self._asked(found) if not (one.label and self.source.unexplained)]

    @cached_property
    def all_anomalies(self) -> list[Anomaly]:
        """With those that a question or a label leaves out."""
        return [Anomaly(self.source, n) for n, _ in enumerate(self.source.searched.anomalies, 1)]

    @cached_property
    def anomalies(self) -> list[Anomaly]:
        return self._wanted(self.all_anomalies)

    @property
    def explained(self) -> int:
        """How many anomalies are left out for having a label."""
        return len(self._asked(self.all_anomalies)) - len(self.anomalies)

    @cached_property
    def families(self) -> dict[int, Fields]:
        """By its number, each set of anomalies that are alike. It is named after their labels, if they have any."""
        found: dict[int, Fields] = {}
        for family in sorted({one.account.family for one in self.anomalies if one.account.family}):
            own = [one for one in self.anomalies if one.account.family == family]
            name = self.source.labeller.common_name([one.label for one in own])
            found[family] = {"family": family, "name": name, "anomalies": [one.number for one in own]}
        return found

    @cached_property
    def groups(self) -> list[Group]:
        numbers = range(1, len(self.source.searched.groups) + 1)
        return self._asked(Group(self.source, number, self.all_anomalies) for number in numbers)

    @cached_property
    def faults(self) -> list[Fault]:
        return self._wanted(Fault(self.source, n) for n, _ in enumerate(self.source.searched.faults, 1))

    @cached_property
    def ended(self) -> dict[str, Finding | None]:
        """By id, the findings that went on until the last update. One that is no longer found is None."""
        stored, shown = self.source.searched, {one.id: one for one in (*self.anomalies, *self.faults)}
        return {name: shown.get(name) for name in stored.ended if name in shown or name not in stored.ids}

    @cached_property
    def components(self) -> tuple[Component, ...]:
        return read_components(self.source)

    @cached_property
    def lead(self) -> Finding | None:
        """The strongest anomaly or the group of which that is one occasion, or else the fault of most sensors."""
        if not self.anomalies:
            widest = max(self.faults, key=lambda fault: len(fault.rows), default=None)
            return self.groups[0] if self.groups else widest
        anomaly = self.anomalies[0]
        return self.groups[anomaly.group - 1] if anomaly.group and not anomaly.new else anomaly

    @cached_property
    def headline(self) -> str:
        """The leading finding, and how many others there are."""
        said, explained = [self.lead.headline] if self.lead else [], self.explained
        if explained and not self.anomalies:
            said.append(f"Every anomaly has a label ({explained:,} left out).")
        elif not self.anomalies and not self.groups:
            said.append("No anomaly and no group stands out from chance.")
            said += ["It takes two sensors or more to share one."] if len(self.source.names) < 2 else []
        counts = {"anomaly": len(self.anomalies), "group": len(self.groups), "fault": len(self.faults)}
        if self.lead:
            counts = {f"more {self.lead.noun}": counts.pop(self.lead.noun) - 1} | counts
        if others := [counted(count, noun) for noun, count in counts.items() if count]:
            said.append(f"{listed(others)} {'was' if sum(counts.values()) == 1 else 'were'} found.")
        if explained and self.anomalies:
            said.append(f"That leaves out {explained:,} with a label.")
        return " ".join(said)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return diagnostics.diagnostics(self.source)

    @cached_property
    def warnings(self) -> tuple[Caution, ...]:
        return tuple(diagnostics.warnings(self.source, self.components, self.diagnostics))
