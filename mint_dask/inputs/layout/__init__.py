"""Step 2: which of a table's columns give the time, which name the sensors, and which hold readings.

Each column is profiled once (`profile`), and the three choices are made from the profiles, in that order.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa

from mint_dask.errors import InputError
from mint_dask.inputs.cells import counts, vocabulary
from mint_dask.inputs.cells.arrow import as_text
from mint_dask.inputs.cells.kinds import DATE, NUMBER, TEXT
from mint_dask.inputs.cells.nanoseconds import WEEK_SYSTEMS
from mint_dask.inputs.formats import frames, name_parts
from mint_dask.inputs.formats.parts import Batch, Cube, Part, Sheet
from mint_dask.inputs.layout import companions, panels, value_columns
from mint_dask.inputs.layout.across import turned
from mint_dask.inputs.layout.profile import Profile, chosen_by, profile_columns, says_none
from mint_dask.inputs.layout.sensor_columns import find_sensors, free_columns
from mint_dask.inputs.layout.time_columns import find_time, refuse_unknown_times
from mint_dask.inputs.layout.time_forms import TimeColumns, time_columns
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import option

_BATCHES_TRIED = 3


@dataclass(frozen=True)
class Layout:
    """The part that each column plays. Without `time`, samples go by row. Without `sensors`, it is wide."""

    sheet: Sheet
    time: TimeColumns | None
    sensors: list[Profile]
    values: list[Profile]
    qualities: list[companions.Quality]
    units: dict[Profile, Profile]  # for columns of readings, the column that states their unit
    site: str  # what a column such as `site_no` says in every row, if there is one


def upright(part: Part, reading: Reading, notes: Notes) -> tuple[Part, Reading]:
    """The part as a table with time down its rows, or as a cube, and the settings that then describe it."""
    if isinstance(part, Sheet):
        return (part, reading) if part.upright else turned(part, reading, notes)
    if part.header is None or reading.time_column == ("none",):
        return part, reading
    leading = _as_sheet(part, min(6, len(part.names)))
    profiles = profile_columns(leading, next(leading.batches()), Reading.of())
    timed = reading.time_column or find_time(profiles, reading, Notes())
    return _as_sheet(part, len(part.names)) if timed else part, reading


def _as_sheet(cube: Cube, width: int) -> Sheet:
    names = (cube.header or [""] * width)[:width]
    return frames.sliced(
        names, cube.samples, partial(cube.read, slice(0, width)), upright=True, part=cube.part
    )


def time_axis(cube: Cube, reading: Reading, notes: Notes) -> TimeColumns | None:
    """How the times of an array are written, if it has any."""
    if reading.time_column == ("none",):
        notes.used.add("time_column")
    if cube.time is None or reading.time_column == ("none",):
        return None
    settings = Reading.of(
        time_column=("time",), time_format=reading.time_format, date_order=reading.date_order
    )
    sheet = Sheet(["time"], lambda: iter([[cube.time]]))
    return _announced(
        find_time(profile_columns(sheet, [cube.time], settings), settings, notes), sheet, reading, notes
    )


def find_layout(
    sheet: Sheet,
    first: Batch,
    reading: Reading,
    one_file: bool,
    notes: Notes,
    usual_keys: Sequence[Sequence[str]] = (),
) -> Layout:
    """The layout of a table, from its first batch of rows.

    `usual_keys` are the sensor columns of earlier tables. They name this one's sensors even if it has only one.
    """
    notes.used |= {"time_column", "sensor_column", "value_column"}
    profiles = profile_columns(sheet, first, reading)
    time, sensors = _time_and_sensors(sheet, profiles, reading, one_file, notes)
    if time and not sensors and not reading.sensor_column:
        sensors = _sensors_further_down(sheet, profiles, time, reading)
    sensors = [sensors[i] for i in name_parts.order([column.name for column in sensors], reading)]
    if not reading.sensor_column:
        named = {column.name: column for column in profiles if not (time and column in time.columns)}
        fitting = (keys for keys in usual_keys if {c.name for c in sensors} <= set(keys) <= named.keys())
        sensors = [named[name] for name in next(fitting, ())] or sensors
    taken = {*sensors, *(time.columns if time else ())}
    free = [column for column in profiles if column not in taken]
    if reading.value_column:
        values = value_columns.given_values(profiles, free, reading)
    else:
        values = value_columns.find_values(profiles, free, sensors, bool(time), reading, notes)
    others = sorted(set(free) - set(values), key=lambda column: column.position)
    qualities = [] if reading.keep_flagged else companions.qualities(others, values)
    units = companions.unit_columns(others, values)
    if not time and not says_none(profiles, reading.time_column):
        top = profiles[0]
        if top.kind == TEXT and len(values) > top.rows == top.distinct and reading.time_axis is None:
            raise InputError(
                "It has no times, and its rows have names and are fewer than its columns. Pass "
                f"{option('time_axis', 1)} if each row is a sensor, or {option('time_axis', 0)} if each "
                "column is."
            )
        advice = f" If there are some, pass {option('time_column')}." * (not sheet.sensors)
        notes.add(f"Found no times, so samples go by row.{advice}")
    sites = (c for c in free if vocabulary.is_sensor(c.name) and c.kind in (NUMBER, TEXT) and c.distinct == 1)
    site = next((column.example for column in sites), "")
    return Layout(sheet, _announced(time, sheet, reading, notes), sensors, values, qualities, units, site)


def _time_and_sensors(
    sheet: Sheet, profiles: list[Profile], reading: Reading, one_file: bool, notes: Notes
) -> tuple[TimeColumns | None, list[Profile]]:
    time = find_time(profiles, reading, notes)
    sensors = chosen_by(profiles, reading.sensor_column, option("sensor_column"))
    if sheet.sensors and not reading.sensor_column:
        sensors = [profiles[i] for i in sheet.sensors]
    wide = says_none(profiles, reading.sensor_column)
    if not time and not reading.time_column:
        refuse_unknown_times(profiles)
        if not wide and (panel := panels.find_steps(free_columns(profiles, None, reading), sensors)):
            time, sensors = time_columns(panel[1:]), sensors or [panel[0]]
    if not sensors and not wide:
        sensors = find_sensors(profiles, time, reading, one_file)
    return time, sensors


def _sensors_further_down(
    sheet: Sheet, profiles: list[Profile], time: TimeColumns, reading: Reading
) -> list[Profile]:
    """In a long table sorted by sensor, the first rows can all belong to one.

    Its name is then in a column that has hardly changed so far, and the batches after a change there tell.
    """
    free = [column for column in profiles if column not in time.columns and column.kind != DATE]
    free = (
        free if len(free) <= 12 else [column for column in free if column.kind == TEXT or column in free[:2]]
    )
    steady = (c for c in free if len(free) > 1 and len(c.cells[:200].unique()) <= 2 and c.distinct <= 2)
    tries = dict.fromkeys(steady, _BATCHES_TRIED)
    for batch in itertools.islice(sheet.batches(), 1, None) if tries else ():
        changed = [
            c for c in tries if len(batch[0]) and as_text(batch[c.position][-1:]) != as_text(c.cells[:1])
        ]
        if not changed:
            continue
        both = [replace(column, cells=_joined(column.cells, batch[column.position])) for column in profiles]
        longer = replace(
            time,
            date=tuple(both[c.position] for c in time.date),
            clock=tuple(both[c.position] for c in time.clock),
        )
        if found := find_sensors(both, longer, reading, True):
            return [profiles[column.position] for column in found]
        if not (tries := {c: left - (c in changed) for c, left in tries.items() if left > (c in changed)}):
            break
    return []


def _joined(first: pa.Array, second: pa.Array) -> pa.Array:
    return pa.concat_arrays(
        [first, second] if first.type == second.type else [as_text(first), as_text(second)]
    )


def _announced(time: TimeColumns | None, sheet: Sheet, reading: Reading, notes: Notes) -> TimeColumns | None:
    """Say how numbers were taken as times, with day numbers counted as the workbook counts them."""
    if time and time.form == "excel" and sheet.days_from_1904:
        time = replace(time, form="excel 1904")
    if time and time.form in WEEK_SYSTEMS:
        notes.add(f"Read {time.name} as {time.form}, and dated each by its first day.")
    elif time and time.form in counts.MEANINGS and not reading.time_format:
        notes.add(f"Read {time.name} as {counts.MEANINGS[time.form]}. If wrong, pass --time-format.")
    return time
