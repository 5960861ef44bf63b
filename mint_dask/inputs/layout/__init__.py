"""Step 2: which of a table's columns give the time, which name the sensors, and which hold readings.

Each column is profiled once (`profile`), and the three choices are made from the profiles, in that order.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from mint_dask.errors import InputError
from mint_dask.inputs.cells import vocabulary
from mint_dask.inputs.cells.kinds import NUMBER, TEXT
from mint_dask.inputs.formats import frames, name_parts
from mint_dask.inputs.formats.parts import Batch, Cube, Part, Sheet
from mint_dask.inputs.layout import across, companions, sensor_columns, time_columns, value_columns
from mint_dask.inputs.layout.profile import Profile, chosen_by, profile_columns, says_none
from mint_dask.inputs.layout.time_forms import TimeColumns
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import option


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
        return (part, reading) if part.upright else across.turned(part, reading, notes)
    if part.header is None or reading.time_column == ("none",):
        return part, reading
    leading = _as_sheet(part, min(6, len(part.names)))
    profiles = profile_columns(leading, next(leading.batches()), Reading.of())
    timed = reading.time_column or time_columns.find_time(profiles, reading, Notes())
    return _as_sheet(part, len(part.names)) if timed else part, reading


def _as_sheet(cube: Cube, width: int) -> Sheet:
    names, read = (cube.header or [""] * width)[:width], partial(cube.read, slice(0, width))
    return frames.sliced(names, cube.samples, read, upright=True, part=cube.part)


def time_axis(cube: Cube, reading: Reading, notes: Notes) -> TimeColumns | None:
    """How the times of an array are written, if it has any."""
    if reading.time_column == ("none",):
        notes.used.add("time_column")
    if cube.time is None or reading.time_column == ("none",):
        return None
    settings = Reading.of(time_column="time", time_format=reading.time_format, date_order=reading.date_order)
    profiles = profile_columns(frames.from_columns(["time"], [cube.time]), [cube.time], settings)
    return time_columns.find_time(profiles, settings, notes)


def find_layout(
    sheet: Sheet, first: Batch, reading: Reading, one_file: bool, notes: Notes, usual: Sequence[Sequence[str]]
) -> Layout:
    """The layout of a table, from its first batch of rows.

    `usual` are the sensor columns of earlier tables. They name this one's sensors even if it has only one.
    """
    notes.used |= {"time_column", "sensor_column", "value_column"}
    profiles = profile_columns(sheet, first, reading)
    time = time_columns.find_time(profiles, reading, notes)
    sensors = chosen_by(profiles, reading, "sensor_column")
    if not reading.sensor_column:
        sensors = [profiles[i] for i in sheet.sensors]
    may_be_long = not says_none(profiles, reading.sensor_column)
    if not time and not reading.time_column:
        time_columns.refuse_unknown_times(profiles)
        if may_be_long and (panel := sensor_columns.find_panel(profiles, sensors, reading)):
            time, sensors = TimeColumns.of(panel[1:]), sensors or [panel[0]]
    if may_be_long and not sensors:
        sensors = sensor_columns.find_sensors(profiles, time, reading, one_file)
    if may_be_long and not sensors and time:
        sensors = sensor_columns.further_down(sheet, profiles, time, reading)
    sensors = [sensors[i] for i in name_parts.order([column.name for column in sensors], reading)]
    untimed = [column for column in profiles if not (time and column in time.columns)]
    if not reading.sensor_column:
        named = {column.name: column for column in untimed}
        fitting = (keys for keys in usual if {column.name for column in sensors} <= set(keys) <= named.keys())
        sensors = [named[name] for name in next(fitting, ())] or sensors
    free = [column for column in untimed if column not in sensors]
    values = value_columns.find_values(profiles, free, sensors, bool(time), reading, notes)
    others = sorted(set(free) - set(values), key=lambda column: column.position)
    if not time and not says_none(profiles, reading.time_column):
        top = profiles[0]
        if top.kind == TEXT and len(values) > top.rows == top.distinct and reading.time_axis is None:
            raise InputError(
                "It has no times, and its rows have names and are fewer than its columns. Pass "
                f"{option('time_axis', 1)} if each row is a sensor, or {option('time_axis', 0)} if each column is."
            )
        advice = "" if sheet.sensors else f" If there are some, pass {option('time_column')}."
        notes.add(f"Found no times, so samples go by row.{advice}")
    if time and time.form == "excel" and sheet.days_from_1904:
        time = replace(time, form="excel 1904")
    sites = (c for c in free if vocabulary.is_sensor(c.name) and c.kind in (NUMBER, TEXT) and c.distinct == 1)
    site = next((column.example for column in sites), "")
    qualities = [] if reading.keep_flagged else companions.qualities(others, values)
    return Layout(sheet, time, sensors, values, qualities, companions.unit_columns(others, values), site)
