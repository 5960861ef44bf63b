"""The search for anomalies and groups: what one sensor contributes, and what all of them show together."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mint_dask.findings import groups, timing
from mint_dask.findings.anomalies import Anomaly, find_anomalies
from mint_dask.findings.evidence import Evidence, evidence
from mint_dask.findings.routine import Cycles
from mint_dask.findings.sensitivity import Sensitivity, sensitivity
from mint_dask.mplot.gaps import runs

_GROUPS_SHARE = 0.4  # of the false alarms allowed. Anomalies get the rest
_DISCOVERIES = 2  # once there is a finding, the share of false ones may be this many times the false alarms
_CACHED_BYTES = 100e6

Span = tuple[int, int]
"""A first and a last sample."""


@dataclass(frozen=True)
class Judged:
    """One sensor's evidence and its summary for the groups, or a stack of those of many."""

    evidence: Evidence
    summary: np.ndarray


@dataclass(frozen=True, eq=False)
class DatedGroup:
    """A group with its times in samples. `hours` is as for an anomaly, and `change` the median member's."""

    members: np.ndarray
    loadings: np.ndarray
    score: float
    p_value: float
    times: tuple[Span, ...]
    hours: tuple[Span, ...]
    change: float
    channels: tuple[int, ...] = ()  # that show it. The rest describes the first


@dataclass(frozen=True)
class Found:
    """All positions are samples. `outages` are the times when most sensors were stuck together."""

    anomalies: tuple[Anomaly, ...]
    groups: tuple[DatedGroup, ...]
    sensitivity: Sensitivity | None
    outages: tuple[Span, ...]


def judge(
    series: np.ndarray,
    cycles: Cycles,
    shapes: Cycles,
    mplot: np.ndarray,
    usable: np.ndarray,
    znorm: np.ndarray | None = None,
) -> Judged:
    """One (n,) series, with its Mplot and usable pixels on `shapes.grid()`. `shapes` may be `cycles` itself.

    Where `mplot` has another distance, `znorm` is the z-normalised one, which the shape scores are made for.
    """
    series = np.where(np.isfinite(series), series, np.nan)
    if len(usable):
        znorm = None if znorm is None else shapes.by_cycle(znorm, usable)[0]
        mplot, usable = shapes.by_cycle(mplot, usable)
    else:
        mplot, usable = np.zeros((shapes.count,) * 2), np.zeros(shapes.count, dtype=bool)
    found = evidence(
        series, cycles, *((mplot if znorm is None else znorm, usable) if shapes is cycles else ())
    )
    frozen = np.bincount(shapes.cycle, found.stuck[cycles.cycle]) > 0
    with np.errstate(all="ignore"):
        return Judged(found, groups.summarise(mplot, usable & ~frozen, shapes.folded(series), shapes.week))


def search(
    judged: Judged,
    cycles: Cycles,
    shapes: Cycles,
    series: Callable[[int], np.ndarray],
    false_alarms: float,
    seed: int,
) -> Found:
    """Compare the sensors. `series` gives one's readings, which only date and measure what the evidence shows."""

    def reader(by: Cycles) -> timing.Readings:
        kept = max(int(_CACHED_BYTES / (8 * len(by.cycle))), 1)
        return functools.lru_cache(kept)(lambda sensor: timing.believed(series(sensor), by))

    with np.errstate(all="ignore"):
        anomalies, tested = find_anomalies(
            judged.evidence,
            cycles.week,
            (1 - _GROUPS_SHARE) * false_alarms,
            min(_DISCOVERIES * false_alarms, 1 / 2),
            seed,
        )
        readings = reader(cycles)
        dated = [timing.in_samples(anomaly, readings, cycles) for anomaly in anomalies]
        dated.sort(key=lambda anomaly: -anomaly.score)  # narrowing one can cost it members
        found = groups.find_groups(judged.summary, shapes.week, _GROUPS_SHARE * false_alarms, seed)
        readings = readings if shapes is cycles else reader(shapes)
        stuck, amount = judged.evidence.stuck, judged.evidence.amount
        seen = np.count_nonzero(stuck | np.isfinite(judged.evidence.level), axis=0)
        return Found(
            tuple(
                replace(
                    a, changes=np.where(amount[a.members], timing.relative_change(a.level, a.usual), np.nan)
                )
                for a in dated
            ),
            tuple(_dated(group, readings, shapes, amount) for group in found),
            None if anomalies else sensitivity(judged.evidence, cycles.week, tested),
            _spans(stuck.sum(axis=0) > np.maximum(seen / 2, 1), cycles),
        )


def _dated(group: groups.Group, readings: timing.Readings, shapes: Cycles, amount: np.ndarray) -> DatedGroup:
    when = timing.timing(readings, group.members, group.cycles, shapes.week, together=True)
    times = _spans(np.isin(np.arange(shapes.count), group.cycles), shapes)
    change = when.change if amount[group.members].mean() > 1 / 2 and not when.shape else np.nan
    return DatedGroup(
        group.members,
        group.loadings,
        float(group.score),
        float(group.p_value),
        times,
        timing.hours(when.moved, shapes),
        change,
    )


def _spans(marked: np.ndarray, cycles: Cycles) -> tuple[Span, ...]:
    """The runs of (count,) marked cycles."""
    return tuple((int(cycles.edges[a]), int(cycles.edges[b]) - 1) for a, b in zip(*runs(marked), strict=True))
