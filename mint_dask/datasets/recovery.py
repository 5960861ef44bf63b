"""Score a run on generated traffic against what was planted in it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

_ENOUGH = 0.8  # of a component's members, of the region's sensors, and of the component's events
_SLACK = np.timedelta64(12, "h")  # a window is dated by its middle, so it sees half a day either side


@dataclass(frozen=True)
class RegionScore:
    """How well the best-matching component describes one region.

    `precision` is the share of the component's members that are in the region, and `recall` the share of the
    region's used sensors that are members. `found` counts the `incidents` in which one of its events peaks.
    """

    name: str
    recovered: bool
    component: int | None
    precision: float
    recall: float
    found: int
    incidents: int


@dataclass(frozen=True)
class Recovery:
    """The regions with incidents, the component that dates each holiday (None if missed), and the dead detectors."""

    regions: tuple[RegionScore, ...]
    holidays: dict[str, int | None]
    dead: int
    dead_left_out: int
    sound_left_out: int  # a detector with an outage is neither: --flat drop and --missing drop leave it out

    @property
    def complete(self) -> bool:
        """Every region and holiday was found, every dead detector was left out, and every sound one used."""
        return (
            all(region.recovered for region in self.regions)
            and None not in self.holidays.values()
            and (self.dead_left_out, self.sound_left_out) == (self.dead, 0)
        )

    def __str__(self) -> str:
        lines = [
            f"{region.name}: {'recovered' if region.recovered else 'NOT recovered'}"
            + (
                f", component {region.component}: {region.found} of {region.incidents} incidents, "
                f"member precision {region.precision:.1%}, recall {region.recall:.1%}"
                if region.component
                else ""
            )
            for region in self.regions
        ]
        lines += [f"{name}: {f'component {at}' if at else 'NOT found'}" for name, at in self.holidays.items()]
        lines.append(
            f"Left out: {self.dead_left_out} of {self.dead} dead detectors, and {self.sound_left_out} sound ones"
        )
        return "\n".join(lines)


def recovery(result: Any, truth: dict[str, Any]) -> Recovery:
    """Compare a Result, or its `to_dict()`, with the truth of `traffic` or `write_traffic`.

    A region is recovered by a component whose top sensors are all the region's, whose members are the region
    to 80% either way, and whose events peak in 80% of as many of its incidents as there are events to list
    them. A holiday is found when an event of any component peaks within half a day of it.
    """
    findings = result if isinstance(result, dict) else result.to_dict()
    components = [component for component in findings["components"] if component["events"]]
    excluded, dead = set(findings["sensors"]["excluded"]), set(truth["dead"])
    top = findings["settings"]["top"]
    return Recovery(
        regions=tuple(
            _region(region, components, excluded, top) for region in truth["regions"] if region["incidents"]
        ),
        holidays={
            f"{day['name']} {day['start'][:4]}": next(
                (c["component"] for c in components if _dates(c, day)), None
            )
            for day in truth["holidays"]
        },
        dead=len(dead),
        dead_left_out=len(dead & excluded),
        sound_left_out=len(excluded - dead - {outage["sensor"] for outage in truth["outages"]}),
    )


def _region(
    region: dict[str, Any], components: list[dict[str, Any]], excluded: set[str], top: int
) -> RegionScore:
    own, incidents = set(region["sensors"]) - excluded, region["incidents"]
    scores = [RegionScore(region["name"], False, None, 0.0, 0.0, 0, len(incidents))]
    for component in components:
        members = set(component["members"])
        found = sum(_dates(component, incident) for incident in incidents)
        if not found or not members & own:
            continue
        precision, recall = len(members & own) / len(members), len(members & own) / len(own)
        leads = all(entry["sensor"] in own for entry in component["top_sensors"][: len(own)])
        recovered = leads and min(precision, recall, found / min(len(incidents), top)) >= _ENOUGH
        scores.append(
            RegionScore(
                region["name"], recovered, component["component"], precision, recall, found, len(incidents)
            )
        )
    return max(scores, key=lambda score: (score.recovered, score.precision * score.recall * score.found))


def _dates(component: dict[str, Any], span: dict[str, str]) -> bool:
    start, end = np.datetime64(span["start"]) - _SLACK, np.datetime64(span["end"]) + _SLACK
    return any(start <= np.datetime64(event["peak"]) <= end for event in component["events"])
