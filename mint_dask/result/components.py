"""Reads one record for each component from the factors, and relates it to the other findings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mint_dask.decomposition import distinctiveness
from mint_dask.patterns import degeneracy, loadings, time_factors
from mint_dask.patterns.time_factors import Pattern
from mint_dask.result import component_headlines, enrichment
from mint_dask.result.records import Component, Event, Interval, SensorLoading, finite
from mint_dask.result.source import Source


def read_components(source: Source) -> tuple[Component, ...]:
    fit, clock, top, names = source.fit, source.clock, source.settings["top"], source.fitted_names
    sides = [loadings.members(loading) for loading in fit.sensor_loading.T]
    known, seen = [*clock.calendar.values(), source.window + 1], [source.seen(inside) for inside, _ in sides]
    patterns = [
        time_factors.classify(source.profile(r), source.grid, seen[r], known) for r in range(fit.rank)
    ]
    members = [source.fitted[inside] for inside, _ in sides]
    groups = [_group(source, rows, pattern) for rows, pattern in zip(members, patterns, strict=True)]
    same = np.array(
        [[time_factors.same_occasions(a.episodes, b.episodes, top) for b in patterns] for a in patterns]
    )
    firsts = _first_of_pattern(source, patterns, members, groups, same)
    shares, found = degeneracy.shares(fit.weight), []
    for r, (pattern, (inside, opposed)) in enumerate(zip(patterns, sides, strict=True)):
        loading, own = fit.sensor_loading[:, r], tuple(names[i] for i in inside)
        events = tuple(
            Event(**source.stretch(start, end, peak), score=score)
            for start, peak, end, score in pattern.episodes[:top]
        )
        anomalies = (component_headlines.anomaly_of(source, own, event) for event in events)
        component = Component(
            component=r + 1,
            headline="",
            weight=float(fit.weight[r]),
            share=float(shares[r]),
            stability=finite(fit.stability[r]),
            kind=pattern.kind,
            period_samples=round(float(pattern.period), 1) if pattern.period else None,
            period=clock.span(pattern.period) if pattern.period else None,
            top_sensors=tuple(
                SensorLoading(names[i], float(loading[i])) for i in distinctiveness.top_sensors(loading, top)
            ),
            intervals=_intervals(source, r),
            events=events,
            same_events_as=tuple(s + 1 for s in np.flatnonzero(same[r]).tolist() if s != r),
            members=own,
            opposed=tuple(names[i] for i in opposed),
            in_common=enrichment.in_common(source.fitted_categories, inside),
            pattern=firsts[r] + 1,
            group=groups[r],
            anomalies=tuple(dict.fromkeys(filter(None, anomalies))),
        )
        found.append(
            replace(component, headline=component_headlines.headline(source, component, pattern, seen[r]))
        )
    return tuple(found)


def _overlap(some: np.ndarray, others: np.ndarray) -> float:
    """The F1 of two sets of rows."""
    return 2 * len(np.intersect1d(some, others)) / max(len(some) + len(others), 1)


def _group(source: Source, members: np.ndarray, pattern: Pattern) -> int | None:
    """The group with much the same members, among whose times most of the component's events lie."""
    for number, group in enumerate(source.searched.groups, 1):
        times = np.array(group.times)
        hits = [
            ((times[:, 0] <= one.end) & (times[:, 1] >= one.start)).any()
            for one in pattern.episodes[: source.settings["top"]]
        ]
        if 2 * sum(hits) > len(hits) and _overlap(members, group.members) >= 2 / 3:
            return number
    return None


def _first_of_pattern(
    source: Source,
    patterns: Sequence[Pattern],
    members: Sequence[np.ndarray],
    groups: Sequence[int | None],
    same_events: np.ndarray,
) -> list[int]:
    """For each component, the first that is its mirror image, or the same group, or has its events or its cycle."""
    fit = source.fit
    mirrored = degeneracy.mirrored(fit.sensor_loading, fit.time_a_loading, fit.time_b_loading)

    def are_one(r: int, s: int) -> bool:
        if groups[r] or groups[s]:
            return groups[r] == groups[s]
        periods = [one.period or 0 for one in (patterns[r], patterns[s]) if one.kind == "periodic"]
        same_cycle = len(periods) == 2 and min(periods) > 0.95 * max(periods)
        return bool(
            mirrored[r, s] or same_events[r, s] or (same_cycle and _overlap(members[r], members[s]) > 1 / 2)
        )

    firsts: list[int] = []
    for r in range(fit.rank):
        firsts.append(next((firsts[s] for s in range(r) if are_one(r, s)), r))
    return firsts


def _intervals(source: Source, r: int) -> tuple[Interval, ...]:
    loading, settings = source.fit.time_b_loading[:, r], source.settings
    best = zip(
        *distinctiveness.top_intervals(loading, source.grid, settings["top"], settings["score"]), strict=True
    )
    return tuple(Interval(**source.stretch(start, end), score=float(score)) for start, end, score in best)
