"""All that a run found, as one value. `Result`, the summary and the report are views of it."""

from dataclasses import dataclass, field
from functools import cached_property

from mint_dask.result import diagnostics, occasions
from mint_dask.result.components import read_components
from mint_dask.result.records import Anomaly, Caution, Component, Diagnostics, Family, Fault, Group, name_of
from mint_dask.result.source import Source
from mint_dask.wording import counted, listed


@dataclass(frozen=True, eq=False)
class Findings:
    """Each kind of finding is an attribute here, which is read from the source on first use."""

    source: Source
    _read: dict[int, Anomaly] = field(default_factory=dict, repr=False)

    @cached_property
    def _labels(self) -> list[str | None]:
        return occasions.anomaly_labels(self.source)

    @cached_property
    def group_of(self) -> list[int | None]:
        """By each anomaly's position, the number of the group of which it is one occasion."""
        return occasions.anomaly_groups(self.source)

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
            label, group = self._labels[number - 1], self.group_of[number - 1]
            self._read[number] = occasions.read_anomaly(self.source, number, label, group)
        return self._read[number]

    @cached_property
    def anomalies(self) -> tuple[Anomaly, ...]:
        return tuple(map(self.anomaly, self.numbers))

    @cached_property
    def families(self) -> tuple[Family, ...]:
        members: dict[int, list[int]] = {}
        for number in self.numbers:
            if family := self.source.searched.accounts[number - 1].family:
                members.setdefault(family, []).append(number)
        name = self.source.labeller.common_name
        return tuple(
            Family(family, name([self._labels[number - 1] for number in numbers]), tuple(numbers))
            for family, numbers in sorted(members.items())
        )

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        return occasions.read_groups(self.source, self.group_of)

    @cached_property
    def faults(self) -> tuple[Fault, ...]:
        every = (occasions.read_fault(self.source, n) for n, _ in enumerate(self.source.searched.faults, 1))
        return tuple(one for one in every if not (one.label and self.source.unexplained))

    @cached_property
    def ended(self) -> dict[str, Anomaly | Fault | None]:
        """By id, the findings that went on until the last update. One that is no longer found has no record."""
        stored = self.source.searched
        listed: dict[str, Anomaly | Fault] = {fault.id: fault for fault in self.faults}
        listed |= {
            stored.ids[n - 1]: self.anomaly(n) for n in self.numbers if stored.ids[n - 1] in stored.ended
        }
        return {name: listed.get(name) for name in stored.ended if name in listed or name not in stored.ids}

    @cached_property
    def components(self) -> tuple[Component, ...]:
        return read_components(self.source)

    @cached_property
    def lead(self) -> Anomaly | Group | Fault | None:
        """The strongest anomaly or the group of which that is one occasion, or else the fault of most sensors."""
        if not self.numbers:
            widest = max(self.faults, key=lambda fault: len(fault.sensors), default=None)
            return self.groups[0] if self.groups else widest
        anomaly = self.anomaly(self.numbers[0])
        return self.groups[anomaly.group - 1] if anomaly.group and not anomaly.new else anomaly

    @cached_property
    def headline(self) -> str:
        """The leading finding, and how many others there are."""
        said = [self.lead.headline] if self.lead else []
        if self.explained and not self.numbers:
            said.append(f"Every anomaly has a label ({self.explained:,} left out).")
        elif not self.numbers and not self.groups:
            said.append("No anomaly and no group stands out from chance.")
            said += ["It takes two sensors or more to share one."] if len(self.source.names) < 2 else []
        counts = {"anomaly": len(self.numbers), "group": len(self.groups), "fault": len(self.faults)}
        if self.lead:
            kind, _ = name_of(self.lead)
            counts = {f"more {kind}": counts.pop(kind) - 1} | counts
        if others := [counted(count, noun) for noun, count in counts.items() if count]:
            said.append(f"{listed(others)} {'was' if sum(counts.values()) == 1 else 'were'} found.")
        if self.explained and self.numbers:
            said.append(f"That leaves out {self.explained:,} with a label.")
        return " ".join(said)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return diagnostics.diagnostics(self.source)

    @cached_property
    def warnings(self) -> tuple[Caution, ...]:
        return diagnostics.warnings(self.source, self.components, self.diagnostics)
