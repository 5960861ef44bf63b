"""Score a run on generated traffic against what was planted in it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

_ENOUGH = 0.8  # F1 of a finding's members, and of its days


@dataclass(frozen=True)
class RegionScore:
    """The group whose members best match a region, their F1, and how many of its `incidents` are anomalies."""

    name: str
    group: int | None
    members: float
    found: int
    incidents: int

    @property
    def recovered(self) -> bool:
        return self.members >= _ENOUGH and self.found == self.incidents


@dataclass(frozen=True)
class Recovery:
    """The regions with incidents, the anomaly that is each holiday (None if missed), and the dead detectors."""

    regions: tuple[RegionScore, ...]
    holidays: dict[str, int | None]
    unplanted: int  # anomalies that touch no incident and no holiday
    dead: int
    dead_left_out: int
    sound_left_out: int  # a detector with an outage is neither: --flat drop and --missing drop leave it out

    @property
    def complete(self) -> bool:
        """Every region, incident and holiday was found, every dead detector left out, and every sound one used."""
        return (
            all(region.recovered for region in self.regions)
            and None not in self.holidays.values()
            and (self.dead_left_out, self.sound_left_out) == (self.dead, 0)
        )

    def __str__(self) -> str:
        lines = [
            f"{region.name}: {f'group {region.group} (F1 {region.members:.2f})' if region.group else 'NO group'}, "
            f"{region.found} of {region.incidents} incidents"
            for region in self.regions
        ]
        lines += [f"{name}: {f'anomaly {at}' if at else 'NOT found'}" for name, at in self.holidays.items()]
        lines.append(f"Anomalies that were not planted: {self.unplanted}")
        lines.append(
            f"Left out: {self.dead_left_out} of {self.dead} dead detectors, and {self.sound_left_out} sound ones"
        )
        return "\n".join(lines)


def recovery(result: Any, truth: dict[str, Any]) -> Recovery:
    """Compare a Result, or its `to_dict()`, with the truth of `traffic` or `write_traffic`.

    An incident or a holiday is found if an anomaly has its days and its sensors, each with an F1 of 0.8.
    """
    findings = result if isinstance(result, dict) else result.to_dict()
    excluded, dead = set(findings["sensors"]["excluded"]), set(truth["dead"])
    anomalies = [(one["anomaly"], _days(one), _members(one)) for one in findings["anomalies"]]

    def anomaly(span: dict[str, str], sensors: set[str]) -> int | None:
        matches = (
            n
            for n, days, members in anomalies
            if min(_f1(days, _days(span)), _f1(members, sensors)) >= _ENOUGH
        )
        return next(matches, None)

    regions, everyone, planted = [], set(), set().union(*map(_days, truth["holidays"]))
    for region in truth["regions"]:
        own = set(region["sensors"]) - excluded
        everyone |= own
        planted.update(*map(_days, region["incidents"]))
        if region["incidents"]:
            f1, group = max(
                ((_f1(_members(one), own), one["group"]) for one in findings["groups"]), default=(0.0, 0)
            )
            found = sum(anomaly(incident, own) is not None for incident in region["incidents"])
            regions.append(
                RegionScore(region["name"], group if f1 else None, f1, found, len(region["incidents"]))
            )
    return Recovery(
        regions=tuple(regions),
        holidays={f"{day['name']} {day['start'][:4]}": anomaly(day, everyone) for day in truth["holidays"]},
        unplanted=sum(not days & planted for _, days, _ in anomalies),
        dead=len(dead),
        dead_left_out=len(dead & excluded),
        sound_left_out=len(excluded - dead - {outage["sensor"] for outage in truth["outages"]}),
    )


def _days(span: dict[str, Any]) -> set[Any]:
    return set(np.arange(np.datetime64(span["start"][:10]), np.datetime64(span["end"][:10]) + 1).tolist())


def _members(finding: dict[str, Any]) -> set[str]:
    return {member["sensor"] for member in finding["sensors"]}


def _f1(one: set[Any], other: set[Any]) -> float:
    return 2 * len(one & other) / max(len(one) + len(other), 1)
