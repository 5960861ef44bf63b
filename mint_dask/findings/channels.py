"""The search where sensors have channels.

One sensor's channels are not independent witnesses. So each channel is searched apart, with an equal share of the
false alarms, and the findings of different channels that have the same times and sensors are then joined.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from mint_dask.decomposition.recurring import mostly_same
from mint_dask.findings.anomalies import Anomaly
from mint_dask.findings.routine import Cycles
from mint_dask.findings.search import DatedGroup, Found, Judged, Span, search

Finding = TypeVar("Finding", Anomaly, DatedGroup)
_OF_A_MEMBER = ("members", "scores", "level", "usual", "changes")


def search_channels(
    judged: Judged,
    cycles: Cycles,
    shapes: Cycles,
    series: Callable[[int], np.ndarray],
    false_alarms: float,
    seed: int,
) -> Found:
    """As `search`, for (N, c, ...) evidence and (c, n) readings."""
    present = (np.isfinite(judged.evidence.level) | judged.evidence.stuck).any(axis=2)
    compared = np.flatnonzero(present.sum(axis=0) >= 2).tolist()

    def one(channel: int) -> Found:
        rows = np.flatnonzero(present[:, channel])
        own = Judged(judged.evidence.at((rows, channel)), judged.summary[rows, channel])
        found = search(
            own, cycles, shapes, lambda i: series(rows[i])[channel], false_alarms / len(compared), seed
        )

        def placed(finding: Finding) -> Finding:
            p_value = min(finding.p_value * len(compared), 1.0)
            return replace(finding, members=rows[finding.members], p_value=p_value, channels=(channel,))

        return replace(
            found, anomalies=tuple(map(placed, found.anomalies)), groups=tuple(map(placed, found.groups))
        )

    each = [one(channel) for channel in compared]
    anomalies = _alike([a for found in each for a in found.anomalies], lambda a: [(a.first, a.last)], cycles)
    groups = _alike([group for found in each for group in found.groups], lambda group: group.times, shapes)
    limits = [found.sensitivity for found in each if found.sensitivity and not anomalies]
    return Found(
        tuple(sorted(map(_joined, anomalies), key=lambda anomaly: (-anomaly.score, anomaly.first))),
        tuple(replace(same[0], channels=tuple(group.channels[0] for group in same)) for same in groups),
        # The channels have different units, so only the size in standard deviations holds for all of them.
        replace(max(limits, key=lambda limit: limit.deviations), change=np.nan) if limits else None,
        tuple(sorted({span for found in each for span in found.outages})),
    )


def _alike(
    findings: Sequence[Finding], times: Callable[[Finding], Sequence[Span]], by: Cycles
) -> list[list[Finding]]:
    """Sets of findings of one kind in different channels, that have mostly the cycles and members of the strongest."""
    sets: list[tuple[np.ndarray, list[Finding]]] = []
    for finding in sorted(findings, key=lambda finding: -finding.score):
        cycles = np.concatenate([np.arange(by.cycle[a], by.cycle[b] + 1) for a, b in times(finding)])
        for others, same in sets:
            if (
                getattr(finding, "kind", None) == getattr(same[0], "kind", None)
                and 2 * np.isin(cycles, others).sum() >= max(len(cycles), len(others))
                and mostly_same(finding.members, same[0].members)
                and all(finding.channels != other.channels for other in same)
            ):
                same.append(finding)
                break
        else:
            sets.append((cycles, [finding]))
    return [same for _, same in sets]


def _joined(same: Sequence[Anomaly]) -> Anomaly:
    """The first anomaly, with the others' further members. A member's figures are those of its first channel."""
    columns = {name: np.concatenate([getattr(one, name) for one in same]) for name in _OF_A_MEMBER}
    _, kept = np.unique(columns["members"], return_index=True)
    kept = kept[np.argsort(-columns["scores"][kept], kind="stable")]
    members: dict[str, Any] = {name: values[kept] for name, values in columns.items()}
    return replace(
        same[0],
        **members,
        p_value=min(one.p_value for one in same),
        present=max(len(kept), *(one.present for one in same)),
        channels=tuple(one.channels[0] for one in same),
        channel_members=tuple(tuple(one.members.tolist()) for one in same),
    )
