"""Reading more input with a store's own options, which were chosen for other files."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from mint_dask.errors import InputError
from mint_dask.inputs import channels, reader
from mint_dask.inputs.choosing import sensors_of
from mint_dask.inputs.grid.naming import Sensor, name_sensors, settle_units, undated
from mint_dask.inputs.grid.stage import Stage
from mint_dask.inputs.notes import Notes
from mint_dask.inputs.table import Table
from mint_dask.settings import Reading
from mint_dask.wording import option

# These pick or rename a part of the data. In one more file that part may be absent, which is then no mistake.
_PICKING = ("sensors", "exclude", "rename", "start", "end")


def read(
    data: Any, stored: Table, own: Reading, given: Reading, second_hour: bool
) -> tuple[list[Sensor], Stage]:
    """The input's sensors and their raw readings. The options that were `given` win over the store's `own`."""
    asked = {name: getattr(given, name) for name in given.model_fields_set}
    reading = own.model_copy(update={"date_order": own.date_order or stored.decisions.date_order, **asked})
    lenient = {name: Reading.model_fields[name].default for name in _PICKING if name not in asked}
    whole = reading.model_copy(update=lenient | {"resample": None})
    stage = Stage(whole, Notes(stored.decisions), frozenset(stored.sensors), second_hour=second_hour)
    reader.staged(data, stage).notes.name_idle_settings(given)

    known = set(stored.sensors)
    renames = tuple(pair for pair in own.rename if _applies(pair, stage, known)) + given.rename
    sensors = reader.chosen(name_sensors(stage.groups, renames, stage.notes, known), stage)
    if not given.names and known.isdisjoint(sensor.name for sensor in sensors):
        sensors = _named_as_before(sensors, data, stored)
    names = [sensor.name for sensor in sensors]
    kept = sensors_of(names, own.sensors) if own.sensors and "sensors" in lenient else set(range(len(names)))
    kept -= sensors_of(names, own.exclude) if lenient.keys() >= {"sensors", "exclude"} else set()
    kept |= {i for i, name in enumerate(names) if name in known}  # an earlier update may have named them
    if not kept:
        raise InputError(
            f"The store's {option('sensors')} and {option('exclude')} leave out all of this input's sensors, "
            f"such as {names[0]!r}. To add them, name them with {option('sensors')}."
        )
    if own.joins_channels and all(":" in name for name in known):
        channels.check_named([names[i] for i in sorted(kept)], stored.sensors)
    stage.reading = reading
    sensors = [sensors[i] for i in sorted(kept)]
    if not reading.ignore_units:
        settle_units(sensors, stage.notes)
    return sensors, stage


def _applies(rename: str, stage: Stage, known: set[str]) -> bool:
    with suppress(InputError):
        return bool(name_sensors(stage.groups, (rename,), Notes(), known))
    return False


def _named_as_before(sensors: list[Sensor], data: Any, stored: Table) -> list[Sensor]:
    """Names for an input that has none of the store's, where the store's did not come from the cells either."""
    if stored.decisions.named:
        if len(sensors) != len(stored.sensors):
            raise InputError(
                f"The store's sensors were named with {option('names')}, and this input has another number "
                f"of them. Give {option('names')} for this input."
            )
        return [replace(sensor, name=name) for sensor, name in zip(sensors, stored.sensors, strict=True)]
    if not stored.decisions.by_file:
        return sensors
    first = data[0] if isinstance(data, list | tuple) else data
    only = Path(first).name.partition(".")[0] if isinstance(first, str | os.PathLike) else ""
    named = []
    for sensor in sensors:
        group, channel = sensor.members[0]
        label = undated(group.origin or only)
        if label and sensor.name == group.channels[channel]:
            full = len(group.channels) > 1 or any(name.endswith(f":{sensor.name}") for name in stored.sensors)
            sensor = replace(sensor, name=f"{label}:{sensor.name}" if full else label)
        named.append(sensor)
    return named
