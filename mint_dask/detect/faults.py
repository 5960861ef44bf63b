"""The list of faults: the series' flaws, lone changes and copies, without what anomalies explain, and joined."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mint_dask.detect import robust
from mint_dask.detect.flaws import Flaw, shortest_standstill
from mint_dask.detect.found import Anomaly, Fault
from mint_dask.detect.regimes import LoneChange
from mint_dask.detect.survey import Survey
from mint_dask.detect.timeline import Timeline

_MOST_OF_A_KIND = 8  # faults that have ended, or one for every twenty sensors


def list_faults(
    survey: Survey,
    changes: Sequence[LoneChange],
    anomalies: Sequence[Anomaly],
    channels: int,
    timeline: Timeline,
) -> tuple[Fault, ...]:
    """The `factor` of a change of the kind `clock` is its lag."""
    flaws = [[flaw for flaw in own if not flaw.chance] for own in survey.flaws]
    for change in changes:
        flaws[change.series].append(
            Flaw(change.kind, *timeline.samples(change.first, change.stop), change.factor)
        )
    last = len(timeline.position) - 1
    lone = [
        Fault(flaw.kind, flaw.first, flaw.last, flaw.last == last, *np.divmod([series], channels), flaw.size)
        for series, own in enumerate(flaws)
        for flaw in _joined(_unexplained(own, series // channels, anomalies))
    ]
    together = [
        one
        for one in _together(lone, timeline.cycle)
        if len(set(one.members)) > 1 or not _is_dropout(one, timeline)
    ]
    faults = [*together, *_copies(survey.digests, channels, last)]
    return tuple(_worst(faults, max(_MOST_OF_A_KIND, len(flaws) // channels // 20)))


def lone_zeros(survey: Survey, timeline: Timeline) -> list[tuple[int, Flaw]]:
    """The runs of zeros that no other series began within a cycle. Such a sensor is broken, and is no witness."""
    zeros = [(series, flaw) for series, own in enumerate(survey.flaws) for flaw in own if flaw.kind == "zero"]
    zeros = [(series, flaw) for series, flaw in zeros if not _is_dropout(flaw, timeline)]
    starts = np.sort([flaw.first for _, flaw in zeros])
    near = np.searchsorted(starts, starts + timeline.cycle, "right") - np.searchsorted(
        starts, starts - timeline.cycle
    )
    alone = set(starts[near == 1].tolist())
    return [(series, flaw) for series, flaw in zeros if flaw.first in alone]


def _is_dropout(one: Flaw | Fault, timeline: Timeline) -> bool:
    return one.kind == "zero" and one.last - one.first + 1 < shortest_standstill(timeline)


def _order(fault: Fault) -> tuple[bool, bool, int, int]:
    cost = len(fault.members) * (fault.last - fault.first + 1)
    return not fault.ongoing, fault.kind == "duplicate", -cost, fault.first


def _unexplained(flaws: Sequence[Flaw], sensor: int, anomalies: Sequence[Anomaly]) -> Iterator[Flaw]:
    """Zeros, spikes and brief rescalings stay in the scan, so an anomaly may have told of them."""
    for flaw in flaws:
        length = flaw.last - flaw.first + 1
        told = flaw.kind in ("zero", "spike", "scale") and any(
            2 * (min(one.last, flaw.last) - max(one.first, flaw.first) + 1) > length
            and (flaw.kind != "spike" or one.kind == "brief")
            and sensor in one.members
            and (flaw.kind != "zero" or np.count_nonzero(one.changes < -1 / 2) >= 2)
            for one in anomalies
        )
        if not told:
            yield flaw


def _joined(flaws: Iterator[Flaw]) -> Iterator[Flaw]:
    """One series' flaws. Two gaps or standstills with only a short break between them are one."""
    by_kind: dict[str, list[Flaw]] = defaultdict(list)
    for flaw in sorted(flaws, key=lambda flaw: flaw.first):
        same = by_kind[flaw.kind]
        if same and flaw.first <= same[-1].last:
            same[-1] = max(same[-1], flaw, key=lambda one: one.last - one.first)
            continue
        shorter = min(flaw.last - flaw.first, same[-1].last - same[-1].first) if same else -1
        if flaw.kind in ("missing", "zero", "stuck") and same and flaw.first - same[-1].last <= shorter / 2:
            same[-1] = replace(same[-1], last=flaw.last)
        else:
            same.append(flaw)
    return itertools.chain(*by_kind.values())


def _worst(faults: Sequence[Fault], most: int) -> Iterator[Fault]:
    """All that go on, all shared zeros, and of the others the `most` costly of each kind."""
    listed: Counter[str] = Counter()
    for fault in sorted(faults, key=_order):
        certain = fault.ongoing or (fault.kind == "zero" and len(fault.members) > 1)
        listed[fault.kind] += not certain
        if certain or listed[fault.kind] <= most:
            yield fault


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
