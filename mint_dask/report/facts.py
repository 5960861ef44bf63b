"""What the page says of a finding under its headline, in whole sentences."""

from collections.abc import Sequence

from mint_dask.result import Source, sentences, summary
from mint_dask.result.clock import WEEKDAYS
from mint_dask.result.records import Anomaly, Component, Group, SharedMetadata
from mint_dask.wording import counted, listed

_MOST_LATER = 6  # members of later channels alone that are named above the table
_MOST_LINKS = 8


def of_anomaly(source: Source, anomaly: Anomaly) -> list[str]:
    facts, clock, total = [], source.clock, len(source.names)
    if clock.dated and clock.local(anomaly.start_index).date() == clock.local(anomaly.end_index).date():
        facts.append(f"It was a {WEEKDAYS[clock.local(anomaly.start_index).weekday()]}.")
    if anomaly.looked:
        facts.append(f"It looked {anomaly.looked}.")
    if anomaly.spread:
        facts.append(anomaly.spread)
    if anomaly.against != "routine":
        facts.append(f"The usual during it is what the other {anomaly.against} imply.")
    if anomaly.ongoing:
        facts.append("It is still going on when the data ends.")
    if absent := total - anomaly.present:
        facts.append(f"{absent:,} of the {total:,} sensors had missing or flat readings, and could not be judged.")
    label, later = summary.later_members(anomaly)
    if later:
        more = f" and {len(later) - _MOST_LATER:,} more" if later[_MOST_LATER:] else ""
        facts.append(f"{label}{', '.join(later[:_MOST_LATER])}{more}.")
    return [*facts, *_in_common(source, anomaly.in_common, len(anomaly.sensors)), _chance(anomaly.p_value)]


def of_group(source: Source, group: Group) -> list[str]:
    facts = [*_in_common(source, group.in_common, len(group.sensors)), _chance(group.p_value)]
    if group.anomalies:
        named = [f"anomaly {number}" for number in group.anomalies[:_MOST_LINKS]]
        named += [f"{len(group.anomalies) - _MOST_LINKS:,} more"] * (len(group.anomalies) > _MOST_LINKS)
        facts.insert(0, f"Its times include {listed(named)}.")
    return facts


def of_component(source: Source, component: Component) -> list[str]:
    facts = [f"It has {counted(len(component.members), 'member')} and makes up {component.share:.0%} of the fit."]
    if component.opposed:
        facts.append(f"The opposite pattern shows in {counted(len(component.opposed), 'sensor')}.")
    if component.pattern != component.component:
        facts.append(f"It is the same pattern as component {component.pattern}.")
    if component.group:
        facts.append(f"It describes group {component.group}.")
    if component.anomalies:
        facts.append(f"It shows {listed([f'anomaly {n}' for n in component.anomalies[:_MOST_LINKS]])}.")
    return [*facts, *_in_common(source, component.in_common, len(component.members))]


def _chance(p_value: float) -> str:
    if p_value < 0.001:
        return "The odds of this by chance are under 1 in 1,000."
    return f"The odds of this by chance are about 1 in {float(f'{1 / p_value:.2g}'):,.0f}."


def _in_common(source: Source, shared: Sequence[SharedMetadata], members: int) -> list[str]:
    return [
        f"{found.member_count:,} of its {members:,} members have {sentences.shared_metadata(found)}, "
        f"which only {found.sensor_count:,} of all {len(source.names):,} sensors have."
        for found in shared[:3]
    ]
