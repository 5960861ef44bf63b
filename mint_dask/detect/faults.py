"""The list of faults: the series' flaws, lone changes and copies, without what anomalies explain, and joined."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mint_dask.detect import robust
from mint_dask.detect.flaws import Flaw
from mint_dask.detect.found import Anomaly, Fault
from mint_dask.detect.regimes import LoneChange
from mint_dask.detect.survey import Survey
from mint_dask.detect.timeline import Timeline

_MOST_OF_A_KIND = 3  # for one series: its longest, or its largest


def list_faults(
    survey: Survey,
    changes: Sequence[LoneChange],
    anomalies: Sequence[Anomaly],
    channels: int,
    timeline: Timeline,
) -> tuple[Fault, ...]:
    """The `factor` of a change of the kind `clock` is its lag."""
    flaws = [list(own) for own in survey.flaws]
    for change in changes:
        flaws[change.series].append(
            Flaw(change.kind, *timeline.samples(change.first, change.stop), change.factor)
        )
    last = len(timeline.position) - 1
    lone = [
        Fault(flaw.kind, flaw.first, flaw.last, flaw.last == last, *np.divmod([series], channels), flaw.size)
        for series, own in enumerate(flaws)
        for flaw in _worst(_unexplained(own, series // channels, anomalies), last)
    ]
    faults = [*_together(lone, timeline.cycle), *_copies(survey.digests, channels, last)]
    return tuple(sorted(faults, key=_order))


def _order(fault: Fault) -> tuple[bool, bool, int, int]:
    cost = len(fault.members) * (fault.last - fault.first + 1)
    return not fault.ongoing, fault.kind == "duplicate", -cost, fault.first


def _unexplained(flaws: Sequence[Flaw], sensor: int, anomalies: Sequence[Anomaly]) -> Iterator[Flaw]:
    """Zeros and spikes stay in the scan, so an anomaly may have told of them."""
    for flaw in flaws:
        length = flaw.last - flaw.first + 1
        told = flaw.kind in ("zero", "spike") and any(
            2 * (min(one.last, flaw.last) - max(one.first, flaw.first) + 1) > length
            and (flaw.kind == "zero" or one.kind == "brief")
            and sensor in one.members
            for one in anomalies
        )
        if not told:
            yield flaw


def _worst(flaws: Iterator[Flaw], last: int) -> Iterator[Flaw]:
    """One series' few worst of each kind. Two that are longer than the break between them are one."""
    by_kind: dict[str, list[Flaw]] = defaultdict(list)
    for flaw in sorted(flaws, key=lambda flaw: flaw.first):
        same = by_kind[flaw.kind]
        shorter = min(flaw.last - flaw.first, same[-1].last - same[-1].first) if same else -1
        if flaw.kind in ("missing", "zero", "stuck") and same and 4 * (flaw.first - same[-1].last) <= shorter:
            same[-1] = replace(same[-1], last=flaw.last)
        else:
            same.append(flaw)
    for same in by_kind.values():
        same.sort(
            key=lambda flaw: (flaw.last != last, flaw.first - flaw.last, -np.nan_to_num(abs(flaw.size)))
        )
        yield from same[:_MOST_OF_A_KIND]


def _together(lone: Sequence[Fault], cycle: int) -> Iterator[Fault]:
    """Faults of one kind are one if both of their ends agree, to within a tenth of their length or a cycle."""
    sets: list[list[Fault]] = []
    for fault in sorted(lone, key=lambda fault: (fault.kind, fault.first)):
        slack = min((fault.last - fault.first) // 10 + 1, cycle)
        for same in reversed(sets):
            if same[0].kind != fault.kind or fault.first - same[0].first > slack:
                sets.append([fault])
                break
            if abs(fault.last - same[0].last) <= slack and fault.ongoing == same[0].ongoing:
                same.append(fault)
                break
        else:
            sets.append([fault])
    for same in sets:
        yield replace(
            same[0],
            last=max(fault.last for fault in same),
            members=np.concatenate([fault.members for fault in same]),
            channels=np.concatenate([fault.channels for fault in same]),
            size=float(robust.middle(np.array([fault.size for fault in same], float))),
        )


def _copies(digests: Sequence[bytes], channels: int, last: int) -> Iterator[Fault]:
    equal: dict[bytes, list[int]] = defaultdict(list)
    for series, digest in enumerate(digests):
        equal[digest].append(series)
    for digest, same in equal.items():
        if digest and len(same) > 1:
            yield Fault("duplicate", 0, last, True, *np.divmod(same, channels))
