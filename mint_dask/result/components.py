"""Reads one record for each component from the factors."""

from dataclasses import replace

from mint_dask.decomposition import distinctiveness
from mint_dask.findings import degeneracy, events, members
from mint_dask.result import enrichment, sentences
from mint_dask.result.records import ClassifiedComponent, Component, Event, Interval, SensorLoading, finite
from mint_dask.result.source import Source


def read_components(source: Source) -> tuple[ClassifiedComponent, ...]:
    fit, clock, top = source.fit, source.clock, source.settings["top"]
    sides = [members.members(loading) for loading in fit.sensor_loading.T]
    known = [*clock.calendar.values(), source.window + 1]
    patterns = [
        events.classify(source.profile(r), source.grid, source.seen(inside), known)
        for r, (inside, _) in enumerate(sides)
    ]
    shares = degeneracy.shares(fit.weight)
    found = []
    for r, (pattern, (inside, opposed)) in enumerate(zip(patterns, sides, strict=True)):
        loading = fit.sensor_loading[:, r]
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
                SensorLoading(source.names[i], float(loading[i]))
                for i in distinctiveness.top_sensors(loading, top)
            ),
            intervals=_intervals(source, r),
            events=tuple(
                Event(clock.moment(start), clock.moment(peak), clock.moment(end), start, peak, end, score)
                for start, peak, end, score in pattern.episodes[:top]
            ),
            same_events_as=tuple(
                s + 1
                for s, other in enumerate(patterns)
                if s != r and events.same_occasions(pattern.episodes, other.episodes, top)
            ),
            members=tuple(source.names[i] for i in inside),
            opposed=tuple(source.names[i] for i in opposed),
            in_common=enrichment.in_common(source.categories, inside),
        )
        headline = sentences.component_headline(source, ClassifiedComponent(component, pattern))
        found.append(ClassifiedComponent(replace(component, headline=headline), pattern))
    return tuple(found)


def _intervals(source: Source, r: int) -> tuple[Interval, ...]:
    settings, moment = source.settings, source.clock.moment
    best = distinctiveness.top_intervals(
        source.fit.time_b_loading[:, r], source.grid, settings["top"], settings["score"]
    )
    return tuple(
        Interval(moment(start), moment(end), int(start), int(end), float(score))
        for start, end, score in zip(*best, strict=True)
    )
