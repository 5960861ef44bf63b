"""The search where sensors have channels.

One sensor's channels are not independent witnesses. So sensors are counted in each channel apart, and the findings
of different channels that have the same times and sensors are then joined.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from mint_dask.decomposition.recurring import mostly_same
from mint_dask.detect.cycles import Cycles
from mint_dask.findings.anomalies import Anomaly
from mint_dask.findings.discords import Related, find_discords
from mint_dask.findings.implied import Implied
from mint_dask.findings.search import (
    DatedGroup,
    Found,
    Judged,
    Series,
    ShareOut,
    Span,
    false_discoveries,
    outages,
    search_together,
)

Finding = TypeVar("Finding", Anomaly, DatedGroup)
_OF_A_MEMBER = ("members", "scores", "level", "usual", "changes")
_DISCORDS_SHARE = 1 / 3  # of the false alarms allowed, where any channel follows from the others


def search_channels(
    judged: Judged,
    cycles: Cycles,
    shapes: Cycles,
    series: Series,
    false_alarms: float,
    seed: int,
    share_out: ShareOut | None = None,
) -> Found:
    """As `search`, for (N, c, ...) evidence and (c, n) readings."""
    present = (np.isfinite(judged.evidence.level) | judged.evidence.stuck).any(axis=2)
    rows = {c: np.flatnonzero(present[:, c]) for c in np.flatnonzero(present.sum(axis=0) >= 2).tolist()}
    if not rows:
        return Found((), (), None, ())
    related = {c: one for c in rows if (one := _related(judged, c)).is_implied(cycles.week)}
    share = _DISCORDS_SHARE * false_alarms if related else 0

    def own(channel: int) -> tuple[Judged, Series]:
        at = rows[channel], channel
        return Judged(judged.evidence.at(at), judged.summary[at]), partial(_in_channel, series, *at)

    def placed(finding: Finding, channel: int) -> Finding:
        return replace(finding, members=rows[channel][finding.members], channels=(channel,))

    each = search_together(list(map(own, rows)), cycles, shapes, false_alarms - share, seed, share_out)
    anomalies = [placed(one, c) for c, found in zip(rows, each, strict=True) for one in found.anomalies]
    groups = [placed(one, c) for c, found in zip(rows, each, strict=True) for one in found.groups]
    if related:  # a finding so far shows that the sensors are related, so the gate against chance is passed
        rate = false_discoveries(false_alarms)
        anomalies += find_discords(related, cycles, rate if anomalies or groups else share, rate, seed)
    limits = [found.sensitivity for found in each if found.sensitivity and not anomalies]
    return Found(
        tuple(_each_once(anomalies, cycles)),
        tuple(
            replace(same[0], channels=tuple(group.channels[0] for group in same))
            for same in _alike(
                groups, lambda group: group.times, shapes, lambda a, b: a.channels != b.channels
            )
        ),
        # The channels have different units, so only the size in standard deviations holds for all of them.
        replace(max(limits, key=lambda limit: limit.deviations), change=np.nan) if limits else None,
        outages(judged.evidence, cycles),
    )


def _in_channel(series: Series, rows: np.ndarray, channel: int, sensor: int) -> np.ndarray:
    return series(rows[sensor])[channel]


def _related(judged: Judged, channel: int) -> Related:
    assert judged.implied
    own = judged.evidence.at((slice(None), channel))
    return Related(own, Implied(*(array[:, channel] for array in judged.implied)))


def _alike(
    findings: Sequence[Finding],
    times: Callable[[Finding], Sequence[Span]],
    by: Cycles,
    may_join: Callable[[Finding, Finding], bool],
) -> list[list[Finding]]:
    """Sets of findings of one kind that have mostly the cycles and members of the strongest."""
    sets: list[tuple[np.ndarray, list[Finding]]] = []
    for finding in sorted(findings, key=lambda finding: -finding.score):
        cycles = np.concatenate([np.arange(by.cycle[a], by.cycle[b] + 1) for a, b in times(finding)])
        for others, same in sets:
            if (
                getattr(finding, "kind", None) == getattr(same[0], "kind", None)
                and all(may_join(finding, other) for other in same)
                and 2 * np.isin(cycles, others).sum() >= max(len(cycles), len(others))
                and mostly_same(finding.members, same[0].members)
            ):
                same.append(finding)
                break
        else:
            sets.append((cycles, [finding]))
    return [same for _, same in sets]


def _each_once(anomalies: Sequence[Anomaly], cycles: Cycles) -> list[Anomaly]:
    """Of an anomaly that both searches found, the fuller account. Those of one search are joined across channels."""

    def span(one: Anomaly) -> list[Span]:
        return [(one.first, one.last)]

    twice = _alike(anomalies, span, cycles, lambda a, b: a.channels == b.channels and a.against != b.against)
    once = [max(same, key=lambda one: len(one.members)) for same in twice]
    across = _alike(once, span, cycles, lambda a, b: a.channels != b.channels and a.against == b.against)
    return sorted(map(_joined, across), key=lambda anomaly: (-anomaly.score, anomaly.first))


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
