"""What the page says of a finding under its headline, in whole sentences."""

from collections.abc import Sequence

from mint_dask.result import Source, phrases
from mint_dask.result.anomaly import Anomaly
from mint_dask.result.group import Group
from mint_dask.result.records import Component, SharedMetadata
from mint_dask.wording import counted, few, listed

_MOST_LATER = 6  # members of later channels alone that are named above the table
_MOST_LINKS = 4


def of_anomaly(source: Source, anomaly: Anomaly) -> list[str]:
    facts, found, clock, total = [], anomaly.found, source.clock, len(source.names)
    if clock.dated and clock.local(found.first).date() == clock.local(found.last).date():
        facts.append(f"It was a {phrases.weekday(source, found.first)}.")
    if anomaly.looked:
        facts.append(f"It looked {anomaly.looked}.")
    if anomaly.spread:
        facts.append(anomaly.spread)
    if found.against != "routine":
        facts.append(f"The usual during it is what the other {found.against} imply.")
    every = enumerate(source.searched.anomalies, 1)
    during = {n: one for n, one in every if one.first <= found.last and one.last >= found.first}
    if inner := [n for n, one in during.items() if one.within == anomaly.number - 1]:
        facts.append(f"Its own level is the usual during {_anomalies(inner)}.")
    if implied := [n for n, one in during.items() if one.against != found.against == "routine"]:
        facts.append(f"During {_anomalies(implied)}, the usual is what other readings imply.")
    if anomaly.ongoing:
        facts.append("It is still going on when the data ends.")
    if absent := total - found.present:
        facts.append(
            f"{absent:,} of the {total:,} sensors had missing or flat readings, and could not be judged."
        )
    label, later = anomaly.later_members()
    if later:
        facts.append(f"{label}{few(later, _MOST_LATER)}.")
    chance = f"{_one_in(found.p_value)} ordinary stretches of its length would stand out as much."
    return [*facts, *_in_common(source, anomaly.in_common, len(anomaly.rows)), chance]


def of_group(source: Source, group: Group) -> list[str]:
    chance = f"{_one_in(group.found.p_value)} runs would give a group as strong by chance."
    facts = [*_in_common(source, group.in_common, len(group.rows)), chance]
    if len(source.fitted) < len(source.names):
        facts.append(f"Groups are sought among {len(source.fitted):,} of the {len(source.names):,} sensors.")
    if group.anomalies:
        facts.insert(0, f"Its times include {_anomalies(group.anomalies)}.")
    return facts


def of_component(source: Source, component: Component) -> list[str]:
    facts = [f"It makes up {component.share:.0%} of the fit."]
    if component.stability is not None:
        facts.append(f"Fits from random starts match it to {component.stability:.0%}.")
    if component.opposed:
        facts.append(f"The opposite pattern shows in {counted(len(component.opposed), 'sensor')}.")
    if component.pattern != component.component:
        facts.append(f"It is the same pattern as component {component.pattern}.")
    if component.group:
        facts.append(f"It describes group {component.group}.")
    if component.anomalies:
        facts.append(f"It shows {_anomalies(component.anomalies)}.")
    return [*facts, *_in_common(source, component.in_common, len(component.members))]


def _anomalies(numbers: Sequence[int]) -> str:
    """Each is named in full, which the page's script turns into a link."""
    named, others = [f"anomaly {number}" for number in numbers[:_MOST_LINKS]], len(numbers) - _MOST_LINKS
    return listed([*named, f"{others:,} more"] if others > 0 else named)


def _one_in(p_value: float) -> str:
    return "Under 1 in 10,000" if p_value < 0.0001 else f"About 1 in {float(f'{1 / p_value:.2g}'):,.0f}"


def _in_common(source: Source, shared: Sequence[SharedMetadata], members: int) -> list[str]:
    return [
        f"{found.member_count:,} of its {members:,} members have {phrases.shared_metadata(found)}, "
        f"which only {found.sensor_count:,} of all {len(source.names):,} sensors have."
        for found in shared[:3]
    ]
