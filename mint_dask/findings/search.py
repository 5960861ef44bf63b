"""The search for anomalies and groups: what one sensor contributes, and what all of them show together."""

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from mint_dask.detect.cycles import Cycles
from mint_dask.findings import groups, timing
from mint_dask.findings.anomalies import Anomaly, find_anomalies
from mint_dask.findings.evidence import Evidence, evidence
from mint_dask.findings.implied import Implied
from mint_dask.findings.sensitivity import Sensitivity, sensitivity
from mint_dask.mplot.gaps import runs

_GROUPS_SHARE = 0.4  # of the false alarms allowed. Anomalies get the rest
_DISCOVERIES = 2  # once there is a finding, the share of false ones may be this many times the false alarms
_CACHED_BYTES = 100e6
_IN_A_JOB = 4  # findings, which take about as long to date as a few slices take to make

Span = tuple[int, int]
"""A first and a last sample."""
Series = Callable[[int], np.ndarray]
"""A sensor's readings."""
ShareOut = Callable[[Callable[..., Any], Sequence[tuple[Any, ...]]], Iterable[Any]]
"""As `itertools.starmap`, in other processes. The `Series` must then be able to travel."""


@dataclass(frozen=True)
class Judged:
    """One sensor's evidence and its summary for the groups, or a stack of those of many."""

    evidence: Evidence
    summary: np.ndarray
    implied: Implied | None = None  # where sensors have channels

    def arrays(self) -> dict[str, np.ndarray]:
        """All of it by name, as `of` takes it."""
        implied = self.implied._asdict() if self.implied else {}
        return {**vars(self.evidence), "summary": self.summary, **implied}

    @classmethod
    def of(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        implied = [arrays[name] for name in Implied._fields if name in arrays]
        evidence = Evidence(*(arrays[column.name] for column in fields(Evidence)))
        return cls(evidence, arrays["summary"], Implied(*implied) if implied else None)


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
    series: Series,
    false_alarms: float,
    seed: int,
    share_out: ShareOut | None = None,
) -> Found:
    """Compare the sensors. `series` gives one's readings, which only date and measure what the evidence shows."""
    return search_together([(judged, series)], cycles, shapes, false_alarms, seed, share_out)[0]


@np.errstate(all="ignore")
def search_together(
    channels: Sequence[tuple[Judged, Series]],
    cycles: Cycles,
    shapes: Cycles,
    false_alarms: float,
    seed: int,
    share_out: ShareOut | None = None,
) -> list[Found]:
    """`search` in each channel, with `false_alarms` for all of them together."""
    evidence, rate = [judged.evidence for judged, _ in channels], false_discoveries(false_alarms)
    tests = find_anomalies(evidence, cycles.week, (1 - _GROUPS_SHARE) * false_alarms, rate, seed)
    jobs = []
    for channel, ((judged, series), (anomalies, _)) in enumerate(zip(channels, tests, strict=True)):
        found = groups.find_groups(
            judged.summary, shapes.week, _GROUPS_SHARE * false_alarms / len(channels), seed
        )
        undated = [
            *anomalies,
            *(replace(one, p_value=min(one.p_value * len(channels), 1.0)) for one in found),
        ]
        size = _IN_A_JOB if share_out else max(len(undated), 1)
        for start in range(0, len(undated), size):
            jobs.append(
                (channel, (undated[start : start + size], series, cycles, shapes, judged.evidence.amount))
            )
    dated: list[list[Anomaly | DatedGroup]] = [[] for _ in channels]
    outcomes = (share_out or itertools.starmap)(_date, [job for _, job in jobs])
    for (channel, _), outcome in zip(jobs, outcomes, strict=True):
        dated[channel] += outcome
    quiet = not any(anomalies for anomalies, _ in tests)
    return [
        Found(
            tuple(sorted((one for one in own if isinstance(one, Anomaly)), key=lambda one: -one.score)),
            tuple(one for one in own if isinstance(one, DatedGroup)),
            sensitivity(theirs, cycles.week, tested) if quiet else None,
            outages(theirs, cycles),
        )
        for own, theirs, (_, tested) in zip(dated, evidence, tests, strict=True)
    ]


def false_discoveries(false_alarms: float) -> float:
    """The share of the findings that may be false, once the sensors are known to be related."""
    return min(_DISCOVERIES * false_alarms, 1 / 2)


def outages(evidence: Evidence, cycles: Cycles) -> tuple[Span, ...]:
    """When most series were stuck. A single channel, such as a yaw angle, may well hold still in all sensors."""
    stuck, level = (values.reshape(-1, cycles.count) for values in (evidence.stuck, evidence.level))
    seen = np.count_nonzero(stuck | np.isfinite(level), axis=0)
    return _spans(stuck.sum(axis=0) > np.maximum(seen / 2, 1), cycles)


@np.errstate(all="ignore")
def _date(
    findings: Sequence[Anomaly | groups.Group],
    series: Series,
    cycles: Cycles,
    shapes: Cycles,
    amount: np.ndarray,
) -> list[Anomaly | DatedGroup]:
    """The findings with their times in samples, and with the changes of those sensors that are an (N,) `amount`."""

    @functools.lru_cache(max(int(_CACHED_BYTES / (8 * len(cycles.cycle))), 1))
    def readings(by: Cycles, sensor: int) -> np.ndarray:
        return timing.believed(series(sensor), by)

    dated: list[Anomaly | DatedGroup] = []
    for one in findings:
        if isinstance(one, Anomaly):
            one = timing.in_samples(one, functools.partial(readings, cycles), cycles)
            changes = timing.relative_change(one.level, one.usual)
            dated.append(replace(one, changes=np.where(amount[one.members], changes, np.nan)))
        else:
            dated.append(_dated(one, functools.partial(readings, shapes), shapes, amount))
    return dated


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
