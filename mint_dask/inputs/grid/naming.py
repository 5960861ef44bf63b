"""Which staged series are one sensor: files can continue each other, or each hold sensors of its own."""

import itertools
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs.cells.nanoseconds import NONE
from mint_dask.inputs.grid.stage import Group
from mint_dask.inputs.grid.units import only_unit
from mint_dask.inputs.notes import Notes
from mint_dask.wording import counted, option, quoted_names

Member = tuple[Group, int]  # a group and one of its channels

_DATE_IN_NAME = re.compile(
    r"[-_ ./]*(?<!\d)(?:(?:19|20)\d\d(?:[-_/]?(?:\d\d|[QH][1-4])){0,2}|part[-_ ]?\d+)(?!\d)", re.IGNORECASE
)


@dataclass(frozen=True)
class Sensor:
    """A name, and the staged series that make it up."""

    name: str
    members: list[Member]


def name_sensors(
    groups: list[Group], renames: tuple[str, ...], notes: Notes, known: Collection[str] = ()
) -> list[Sensor]:
    """Series of one name are one sensor, unless they tell different things about the same times.

    A long table's names leave out its only sensor or its only value column, unless the `known` names have both.
    """
    one_key = len({group.key for group in groups}) == 1
    origins = list(dict.fromkeys(group.origin for group in groups))

    def parts(group: Group, channel: int) -> list[str]:
        if group.key is None or (one_key and len(group.channels) > 1):
            return [group.channels[channel]]
        return [group.key] if len(group.channels) == 1 else [group.key, group.channels[channel]]

    members = [(group, channel) for group in groups for channel in range(len(group.channels))]
    both = {(g, i): [g.key, g.channels[i]] for g, i in (members if known else ()) if g.key is not None}
    every = itertools.chain(itertools.starmap(parts, members), both.values())
    new = (
        _new_names(renames, dict.fromkeys(name for some in every for name in (":".join(some), *some)))
        if renames
        else {}
    )

    def spelled(some: list[str]) -> str:
        return new.get(":".join(some)) or ":".join(new.get(part, part) for part in some)

    full = _in_full({one: (spelled(parts(*one)), spelled(some)) for one, some in both.items()}, set(known))

    def own_name(group: Group, channel: int) -> str:
        return full.get((group, channel)) or spelled(parts(group, channel))

    sensors = _gather(groups, own_name)
    if len(origins) > 1 and _clash(sensors):
        single = sum(len(group.channels) for group in groups) == len(origins)
        for labels in (
            {origin: undated(origin) for origin in origins},
            dict(zip(origins, origins, strict=True)),
        ):
            sensors = _gather(groups, _by_file(labels, None if single else own_name))
            if not _clash(sensors):
                break
        notes.add(
            "Several tables give different readings for the same names and times, so sensors go by their file or table."
        )
        notes.decisions.by_file = True
    if joined := max(len(sensor.members) for sensor in sensors) - 1:
        notes.add(
            f"Joined up to {counted(joined + 1, 'table')} for each sensor, as they continue each other in time."
        )
    return sensors


def settle_units(sensors: list[Sensor], notes: Notes) -> None:
    """Record each sensor's unit. It must be the same in all its tables, and in the store that they add to."""
    known = notes.decisions.units
    for sensor in sensors:
        stated = [
            known.get(sensor.name),
            *(group.units.get(group.channels[i]) for group, i in sensor.members),
        ]
        if unit := only_unit(f"The sensor {sensor.name!r}", filter(None, stated)):
            known[sensor.name] = unit


def _in_full(names: dict[Member, tuple[str, str]], known: set[str]) -> dict[Member, str]:
    """Of each series' short and full name, the full ones where those are more like the `known` names."""
    cuts = [name.rpartition(":") for name in known if ":" in name]
    sensors, channels = {cut[0] for cut in cuts}, {cut[2] for cut in cuts}

    def likeness(name: str) -> int:
        sensor, colon, channel = name.rpartition(":")
        return 2 if name in known else int(bool(colon) and (sensor in sensors or channel in channels))

    gains = {one: likeness(full) - likeness(short) for one, (short, full) in names.items()}
    if not any(gain > 0 for gain in gains.values()):
        return {}
    return {one: full for one, (short, full) in names.items() if gains[one] > 0 or not likeness(short)}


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
            spans = [(span_of(group), group, channel) for group, channel in sensor.members]
            spans = sorted((span for span in spans if span[0]), key=lambda span: span[0])
            reach = spans[0] if spans else None
            for later in spans[1:]:
                assert reach is not None
                if later[0][0] <= reach[0][1] and _disagree(reach[1:], later[1:]):
                    return True
                reach = max(reach, later, key=lambda span: span[0][1])
    return False


def span_of(group: Group) -> tuple[int, ...]:
    """A group's first and last time, or nothing if it has none."""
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
