"""Which staged series are one sensor: files that continue each other, against a file a sensor."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mint_dask.inputs.sources import Notes
from mint_dask.inputs.staging.stage import Group
from mint_dask.inputs.timing.dates import NONE
from mint_dask.wording import counted

Member = tuple[Group, int]  # a group and one of its channels

_DATE_IN_NAME = re.compile(
    r"[-_ ./]*(?<!\d)(?:(?:19|20)\d\d(?:[-_/]?(?:\d\d|[QH][1-4])){0,2}|part[-_ ]?\d+)(?!\d)", re.IGNORECASE
)


@dataclass(frozen=True)
class Sensor:
    """A name, and the staged series that make it up."""

    name: str
    members: list[Member]


def name_sensors(groups: list[Group], notes: Notes) -> list[Sensor]:
    """Series of one name are one sensor, unless they tell different things about the same times."""
    one_key = len({group.key for group in groups}) == 1
    origins = list(dict.fromkeys(group.origin for group in groups))

    def own_name(group: Group, channel: int) -> str:
        if group.key is None or (one_key and len(group.channels) > 1):
            return group.channels[channel]
        return group.key if len(group.channels) == 1 else f"{group.key}:{group.channels[channel]}"

    sensors = _gather(groups, own_name)
    if len(origins) > 1 and _clash(sensors):
        single = sum(len(group.channels) for group in groups) == len(origins)
        undated = {origin: _DATE_IN_NAME.sub("", origin).strip("-_ ./") or origin for origin in origins}
        for labels in (undated, dict(zip(origins, origins, strict=True))):
            sensors = _gather(groups, _by_file(labels, None if single else own_name))
            if not _clash(sensors):
                break
        notes.add(
            "The files give different readings for the same names and times, so sensors go by file name."
        )
    if joined := max(len(sensor.members) for sensor in sensors) - 1:
        notes.add(
            f"Joined up to {counted(joined + 1, 'file')} a sensor, as they continue each other in time."
        )
    return sensors


def _by_file(
    labels: dict[str, str], own_name: Callable[[Group, int], str] | None
) -> Callable[[Group, int], str]:
    return lambda group, channel: labels[group.origin] + (f":{own_name(group, channel)}" if own_name else "")


def _gather(groups: list[Group], name: Callable[[Group, int], str]) -> list[Sensor]:
    members: dict[str, list[Member]] = {}
    for group in groups:
        for channel in range(len(group.channels)):
            members.setdefault(name(group, channel), []).append((group, channel))
    return [Sensor(*item) for item in members.items()]


def _clash(sensors: list[Sensor]) -> bool:
    tried: dict[tuple[Group, ...], int] = {}
    for sensor in sensors:
        groups = tuple(group for group, _ in sensor.members)
        if len(groups) > 1 and tried.get(groups, 0) < 5:
            tried[groups] = tried.get(groups, 0) + 1
            spans = [(_span(group), group, channel) for group, channel in sensor.members]
            spans = sorted((span for span in spans if span[0]), key=lambda span: span[0])
            reach = spans[0] if spans else None
            for later in spans[1:]:
                assert reach is not None
                if later[0][0] <= reach[0][1] and _disagree(reach[1:], later[1:]):
                    return True
                reach = max(reach, later, key=lambda span: span[0][1])
    return False


def _span(group: Group) -> tuple[int, ...]:
    times = group.times.get()
    times = times[times != NONE]
    return (int(times.min()), int(times.max())) if times.size else ()


def _disagree(*members: Member) -> bool:
    """Whether two series overlap for long and differ there. Exports that overlap a little, or agree, do not."""
    series = []
    for group, channel in members:
        times, values = group.times.get(), group.values(channel, channel + 1)[0]
        series.append((times[times != NONE], values[times != NONE]))
    (times, values), (other_times, other_values) = sorted(series, key=lambda pair: pair[0].size)
    low, high = np.quantile(other_times, (0.01, 0.99), method="nearest")
    inside = np.count_nonzero((times >= low) & (times <= high))
    if inside <= max(2, 0.1 * times.size):
        return False
    _, here, there = np.intersect1d(times, other_times, return_indices=True)
    if here.size < 0.1 * inside:
        # With no time in common, they are two sensors if each has samples between most of the other's.
        return bool(np.unique(np.searchsorted(np.sort(other_times), times)).size > 0.5 * inside)
    both = ~np.isnan(values[here]) & ~np.isnan(other_values[there])
    differ = np.count_nonzero(values[here][both] != other_values[there][both])
    return bool(differ > 0.1 * both.sum() or here.size == times.size == other_times.size)
