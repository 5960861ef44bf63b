"""One read from end to end: format, layout, times, grid."""

import functools
import itertools
import os
from collections.abc import Callable, Collection, Generator
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from mint_dask import feedback
from mint_dask.errors import InputError
from mint_dask.inputs import layout, metadata
from mint_dask.inputs.cells import dates, vocabulary
from mint_dask.inputs.cells.kinds import DATE
from mint_dask.inputs.choosing import choose
from mint_dask.inputs.decisions import Decisions
from mint_dask.inputs.formats import files, objects, paths, remote
from mint_dask.inputs.formats.parts import Batch, Cube, Part, Sheet
from mint_dask.inputs.grid import renamed
from mint_dask.inputs.grid.assemble import assemble
from mint_dask.inputs.grid.cubes import stage_cube
from mint_dask.inputs.grid.naming import Sensor, name_sensors, settle_units
from mint_dask.inputs.grid.sheets import stage_sheet
from mint_dask.inputs.grid.stage import HiddenByMeans, Stage
from mint_dask.inputs.layout.profile import profile_columns
from mint_dask.inputs.notes import Notes
from mint_dask.inputs.table import Table
from mint_dask.inputs.times.time_reader import TimeReader, written_dates
from mint_dask.settings import Reading
from mint_dask.wording import counted, option


@dataclass(frozen=True)
class _Source:
    name: str  # for messages
    label: str  # for the names of its sensors
    open: Callable[[Notes], Generator[Part]]


def read_table(
    data: Any, reading: Reading, known: Collection[str] = (), earlier: Decisions | None = None
) -> Table:
    """See `mint_dask.inputs.read`. The `known` series of a store are named and read as its `earlier` read decided."""
    try:
        return _table(staged(data, Stage(reading, Notes(earlier), frozenset(known))))
    except HiddenByMeans:
        pass
    return _table(staged(data, Stage(reading, Notes(earlier), frozenset(known), raw=True)))


def _table(stage: Stage) -> Table:
    reading, notes = stage.reading, stage.notes
    sensors = chosen(name_sensors(stage.groups, reading.rename, notes, stage.known), stage)
    renamed.point_out(sensors, notes)
    if not reading.ignore_units:
        settle_units(sensors, notes)
    table = assemble(sensors, metadata.of_sensors(sensors, reading, notes), stage)
    notes.name_idle_settings(reading)
    pa.default_memory_pool().release_unused()
    return replace(table, notes=notes.lines(), decisions=notes.decisions, of_devices=_are_devices(stage))


def _are_devices(stage: Stage) -> bool:
    """Whether rows or files name devices, and the columns, or one like `metric`, their channels."""
    decided = stage.notes.decisions
    if any(len(keys) > 1 and vocabulary.is_quantity(keys[-1]) for keys in decided.sensor_columns):
        return True
    return any(
        len(group.channels) > 1 and (group.key is not None or decided.by_file) for group in stage.groups
    )


def staged(data: Any, stage: Stage) -> Stage:
    """The `stage`, with every reading of the input and its own time."""
    reading, notes = stage.reading, stage.notes
    sources = _sources(data, reading, notes)
    stage.usual_keys = list(notes.decisions.sensor_columns)
    common_orders = functools.cache(lambda: _date_orders(sources, reading))
    with (
        feedback.progress("Reading files", len(sources)) if len(sources) > 20 else nullcontext(int) as advance
    ):
        for source in sources:
            notes.origin = source.name if len(sources) > 1 else ""
            with files.blamed(source.name):
                _stage_source(source, len(sources) == 1, common_orders, stage)
            advance(1)
    notes.origin = ""
    return stage


def _stage_source(source: _Source, only: bool, common_orders: Callable[[], list[str]], stage: Stage) -> None:
    """Stage every part of a file or an object. Tables that stand one below the other go by site or by number."""
    with closing(source.open(stage.notes)) as parts:
        first = (0, "")  # where the groups of the first such table start, and its site
        for part in parts:
            section, start = getattr(part, "section", 0), len(stage.groups)
            stage.alone = only and not part.part and not section
            stage.origin = "/".join(filter(None, (source.label * (not only), part.part)))
            label = part.part or (f"Table {section}" if section > 1 else "")
            with files.blamed(label) if label else nullcontext():
                site = _stage_part(part, only and not part.part, common_orders, stage)
            if section <= 1:
                first = start, site
                continue
            if section == 2:
                stage.relabel(first[0], start, first[1] or "table 1")
            stage.relabel(start, None, site or f"table {section}")


def _stage_part(part: Part, one_file: bool, common_orders: Callable[[], list[str]], stage: Stage) -> str:
    """Find one part's layout, read its times, and stage its readings. Returns its site, if it names one."""
    notes = stage.notes
    part, reading = layout.upright(part, stage.reading, notes)
    if isinstance(part, Cube):
        time, stamps = layout.time_axis(part, reading, notes), [[part.time]]
        stage_cube(part, TimeReader(time, lambda: stamps, list, reading, notes) if time else None, stage)
        return ""
    with closing(_filled_batches(part)) as batches:
        if (first := next(batches, None)) is None:
            raise InputError("It has no rows. Check the export that made it.")
        found = layout.find_layout(part, first, reading, one_file, notes, stage.usual_keys)
        clock = TimeReader(found.time, part.batches, common_orders, reading, notes) if found.time else None
        stage_sheet(found, itertools.chain([first], batches), clock, stage)
    return found.site


def _sources(data: Any, reading: Reading, notes: Notes) -> list[_Source]:
    listed = isinstance(data, list | tuple)
    if listed and not data:
        raise InputError("There is no input. Give a file, a folder, a table or an array.")
    items = list(data) if listed else [data]
    if len(items) == 1 and isinstance(items[0], str) and remote.DATABASE.match(items[0]):
        from mint_dask.inputs.formats import databases

        return [_Source("The database", "", functools.partial(databases.open_url, items[0], reading))]
    if all(isinstance(item, str | os.PathLike) for item in items):
        found = paths.expand(items, reading, notes)
        named = list(map(paths.path_of, found))
        return [
            _Source(path.name, label, functools.partial(files.open_file, place, reading))
            for place, path, label in zip(found, named, paths.labels(named), strict=True)
        ]
    if listed and all(map(objects.is_labelled, items)):
        return [
            _Source(f"Table {i}", f"table {i}", functools.partial(objects.open_object, item, reading))
            for i, item in enumerate(items, 1)
        ]
    return [_Source(f"The {type(data).__name__}", "", functools.partial(objects.open_object, data, reading))]


def _filled_batches(sheet: Sheet) -> Generator[Batch]:
    """The batches that have rows, with a progress bar if the file is large."""
    with (
        feedback.progress("Reading, in hundredths", 100) if sheet.share_read else nullcontext(int) as advance
    ):
        shown = 0
        for batch in sheet.batches():
            if sheet.share_read and (now := int(100 * sheet.share_read())) > shown:
                advance(now - shown)
                shown = now
            if len(batch[0]):
                yield batch


def _date_orders(sources: list[_Source], reading: Reading) -> list[str]:
    """The orders of day, month and year that fit the dates of every table."""

    def texts() -> Generator[Any]:
        for part in (part for source in sources for part in source.open(Notes())):
            sheet, settings = layout.upright(part, reading, Notes())
            if isinstance(sheet, Sheet) and (
                first := next(filter(lambda b: len(b[0]), sheet.batches()), None)
            ):
                for column in profile_columns(sheet, first, settings):
                    yield from written_dates(sheet.batches(), column.position) if column.kind == DATE else ()

    return dates.possible_orders(texts())


def chosen(sensors: list[Sensor], stage: Stage) -> list[Sensor]:
    """Apply --sensors and --exclude, and --names before or after them, whichever its length fits."""
    reading, total = stage.reading, len(sensors)
    names = metadata.read_names(reading.names, stage.notes) if reading.names else None
    if names is not None:
        stage.notes.add("Took the sensors' names from --names.")
        stage.notes.decisions.named = True
    if names is not None and len(names) == total:
        sensors, names = _named(sensors, names), None
    if not stage.chosen:
        sensors = [sensors[i] for i in choose([sensor.name for sensor in sensors], reading)]
    if names is None:
        return sensors
    if len(names) != len(sensors):
        raise InputError(
            f"{option('names')} gives {counted(len(names), 'name')} for {counted(len(sensors), 'sensor')}. "
            f"Give one on each line, or choose the sensors with {option('sensors')}."
        )
    return _named(sensors, names)


def _named(sensors: list[Sensor], names: list[str]) -> list[Sensor]:
    return [replace(sensor, name=name) for sensor, name in zip(sensors, names, strict=True)]
