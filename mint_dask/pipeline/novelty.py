"""Which findings were not there before."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np

from mint_dask.detect.cycles import BRIEF_WEEKS
from mint_dask.detect.found import Anomaly, Fault
from mint_dask.plan.routine import wall_clock
from mint_dask.store.findings import StoredFindings
from mint_dask.store.series import Labels

Finding = TypeVar("Finding", Anomaly, Fault)


@dataclass(frozen=True)
class Earlier:
    """Findings that the user has been told of, with the labels that their positions refer to."""

    anomalies: tuple[Anomaly, ...]
    faults: tuple[Fault, ...]
    labels: Labels

    @classmethod
    def of(cls, stored: StoredFindings, labels: Labels, but_new: bool) -> Self:
        anomalies = (one for i, one in enumerate(stored.anomalies) if not (but_new and i in stored.new))
        faults = (one for i, one in enumerate(stored.faults) if not (but_new and i in stored.new_faults))
        return cls(tuple(anomalies), tuple(faults), labels)


def marking_new(stored: StoredFindings, labels: Labels, earlier: Earlier) -> StoredFindings:
    """The findings with `new` and `new_faults` filled in."""
    position = {name: row for row, name in enumerate(labels.sensors)}
    row = np.array([position.get(name, -1) for name in earlier.labels.sensors])
    sample = np.searchsorted(labels.time, earlier.labels.time)
    cycles, _ = stored.routine.cut(wall_clock(labels.time, labels.timezone))
    judged, longest = np.isin(np.arange(len(position)), row), BRIEF_WEEKS * cycles.week * cycles.length

    def new(found: Sequence[Finding], told: Sequence[Finding]) -> tuple[int, ...]:
        moved = [
            replace(
                one,
                first=sample[one.first],
                last=sample[one.last],
                members=np.setdiff1d(row[one.members], -1),
            )
            for one in told
        ]
        return new_ones(found, moved, judged, longest)

    return replace(
        stored, new=new(stored.anomalies, earlier.anomalies), new_faults=new(stored.faults, earlier.faults)
    )


def new_ones(
    anomalies: Sequence[Finding], earlier: Sequence[Finding], judged_before: np.ndarray, longest_brief: int
) -> tuple[int, ...]:
    """Positions of the anomalies that no `earlier` ones account for. Both lists have the same samples and sensors.

    More data lengthens an anomaly and moves its edges, its peak and some of its members. So it is the same one as
    those that it overlaps, if they had half of its members among the (N,) sensors that were `judged_before`. They
    must also have started within `longest_brief` samples of it, or a lockdown would hide every storm within it.
    """
    new = []
    for position, anomaly in enumerate(anomalies):
        known = np.zeros(len(judged_before), bool)
        for old in earlier:
            overlaps = old.first <= anomaly.last and anomaly.first <= old.last
            if overlaps and abs(old.first - anomaly.first) <= longest_brief:
                known[old.members] = True
        if 2 * known[anomaly.members].sum() < max(judged_before[anomaly.members].sum(), 1):
            new.append(position)
    return tuple(new)
