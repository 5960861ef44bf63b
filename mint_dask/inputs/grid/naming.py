"""Which staged series are one sensor: files can continue each other, or each hold sensors of its own."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs.cells.nanoseconds import NONE
from mint_dask.inputs.grid.stage import Group
from mint_dask.inputs.grid.units import only_unit
from mint_dask.inputs.notes import Notes
from mint_dask.wording import option, quoted_names

Member = tuple[Group, int]  # a group and one of its channels

_DATE_IN_NAME = re.compile(
    r"[-_ ./]*(?<!\d)(?:(?:19|20)\d\d(?:[-_/]?(?:\d\d|[QH][1-4])){0,2}|part[-_ ]?\d+)(?!\d)", re.IGNORECASE
)


@dataclass(frozen=True)
class Sensor:
    """A name, and the staged series that make it up."""

    name: str
    members: list[Member]

    @property
    def groups(self) -> tuple[Group, ...]:
        return tuple(group for group, _ in self.members)


def name_sensors(
    groups: list[Group], renames: tuple[str, ...], notes: Notes, known: Collection[str] = ()
) -> list[Sensor]:
    """Series of one name are one sensor, unless they tell different things about the same times."""
    members = [(group, channel) for group in groups for channel in range(len(group.channels))]
    # Stores up to release 0.2.0 may have names with blanks around them.
    stored = {re.sub(r"\s*:\s*", ":", name.strip()): name for name in known}
    names = [
        name if name in known else stored.get(name, name) for name in _own_names(members, renames, set(known))
    ]
    sensors, origins = _gather(members, names), {group.origin for group in groups}
    if len(origins) > 1 and _clash(sensors):
        ends = [f":{name}" * (len(members) > len(origins)) for name in names]
        for label in (undated, str):
            labels = (label(group.origin) for group, _ in members)
            sensors = _gather(members, [start + end for start, end in zip(labels, ends, strict=True)])
            if not _clash(sensors):
                break
        notes.add("Tables differ for the same names and times, so sensors go by their file or table.")
        notes.decisions.by_file = True
    if (joined := max(len(sensor.members) for sensor in sensors)) > 1:
        notes.add(f"Joined up to {joined:,} tables for each sensor, as they continue each other in time.")
    return sensors


def settle_units(sensors: list[Sensor], notes: Notes) -> None:
    """Record each sensor's unit. It must be the same in all its tables, and in the store that they add to."""
    known = notes.decisions.units
    for sensor in sensors:
        for unit in filter(None, (group.units.get(group.channels[i]) for group, i in sensor.members)):
            known[sensor.name] = only_unit(f"The sensor {sensor.name!r}", known.get(sensor.name, unit), unit)


def _own_names(members: list[Member], renames: tuple[str, ...], known: set[str]) -> list[str]:
    """A long table's names leave out its only sensor or its only value column, unless the `known` names have both."""
    one_key = len({group.key for group, _ in members}) == 1
    full = [(*filter(None, [group.key]), group.channels[i]) for group, i in members]
    short = [
        parts[:1] if len(group.channels) == 1 else parts[-1:] if one_key else parts
        for (group, _), parts in zip(members, full, strict=True)
    ]
    every = (name for parts in (short + full if known else short) for name in (":".join(parts), *parts))
    new = _new_names(renames, dict.fromkeys(every)) if renames else {}
    sensors, channels = ({name.rpartition(":")[side] for name in known if ":" in name} for side in (0, 2))

    def spelled(parts: tuple[str, ...]) -> str:
        return new.get(":".join(parts)) or ":".join(new.get(part, part) for part in parts)

    def likeness(name: str) -> int:
        sensor, colon, channel = name.rpartition(":")
        return 2 if name in known else int(bool(colon) and (sensor in sensors or channel in channels))

    pairs = list(zip(map(spelled, short), map(spelled, full), strict=True))
    if not any(likeness(whole) > likeness(brief) for brief, whole in pairs):
        return [brief for brief, _ in pairs]
    return [brief if likeness(brief) >= max(likeness(whole), 1) else whole for brief, whole in pairs]


def undated(origin: str) -> str:
    """A file's label without the date or part number that tells it from the same sensor's other files."""
    return _DATE_IN_NAME.sub("", origin).strip("-_ ./") or origin


def _new_names(renames: tuple[str, ...], names: dict[str, None]) -> dict[str, str]:
    """Old names to new ones, from `OLD=NEW`. Either may hold an equals sign, and a new name may be renamed again."""
    new = {}
    for pair in renames:
        splits = [(pair[:i].strip(), pair[i + 1 :].strip()) for i, sign in enumerate(pair) if sign == "="]
        if known := [split for split in splits if split[0] in names]:
            new[known[-1][0]] = known[-1][1]
        elif not any(name in names for _, name in splits):  # later files have only the new name
            raise InputError(
                f"{option('rename', pair)} matches no sensor. The sensors are {quoted_names(list(names), 6)}."
            )
    last = dict(new)
    for _ in new:  # a swap goes round for ever, and stays as it was given
        last = {old: name if name not in new or new[name] == old else new[name] for old, name in last.items()}
    return last


def _gather(members: list[Member], names: list[str]) -> list[Sensor]:
    named: dict[str, list[Member]] = {}
    for member, name in zip(members, names, strict=True):
        named.setdefault(name, []).append(member)
    return [Sensor(*item) for item in named.items()]


def _clash(sensors: list[Sensor]) -> bool:
    """Whether a series disagrees with the one that reaches furthest before it. A few stand for their tables."""
    tried = Counter[tuple[Group, ...]]()
    for sensor in sensors:
        tried[sensor.groups] += 1
        if len(sensor.members) > 1 and tried[sensor.groups] <= 5:
            reach, *rest = sorted(sensor.members, key=lambda member: member[0].span)
            for later in rest:
                if later[0].span[0] <= reach[0].span[1] and _disagree(reach, later):
                    return True
                reach = max(reach, later, key=lambda member: member[0].span[1])
    return False


def _disagree(*members: Member) -> bool:
    """Whether two series overlap for long and differ there. Exports that overlap a little, or agree, do not."""
    series = []
    for group, channel in members:
        times, values = group.times[:], group.values(channel, channel + 1)[0]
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
