"""One read from end to end: format, layout, times, grid."""

import itertools
import os
import re
from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from mint_dask import feedback
from mint_dask.errors import InputError
from mint_dask.inputs import layout, metadata
from mint_dask.inputs.cells import dates, kinds, vocabulary
from mint_dask.inputs.choosing import choose
from mint_dask.inputs.decisions import Decisions
from mint_dask.inputs.formats import files, objects, paths
from mint_dask.inputs.formats.parts import Batch, Cube, Part, Sheet
from mint_dask.inputs.grid import assemble, cubes, naming, renamed, sheets
from mint_dask.inputs.grid.stage import HiddenByMeans, Stage
from mint_dask.inputs.layout.profile import profile_columns
from mint_dask.inputs.notes import Notes
from mint_dask.inputs.table import Table
from mint_dask.inputs.times.time_reader import TimeReader, written_dates
from mint_dask.settings import Reading
from mint_dask.wording import counted, option

_DATABASE = re.compile(r"(postgres(ql)?|mysql|mariadb|mssql|oracle)(\+\w+)?://")
_LARGE_BYTES = 16_000_000  # a larger file has a progress bar


class _Source(NamedTuple):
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
    reading, notes, decided = stage.reading, stage.notes, stage.notes.decisions
    sensors = chosen(naming.name_sensors(stage.groups, reading.rename, notes, stage.known), stage)
    renamed.point_out(sensors, notes)
    if not reading.ignore_units:
        naming.settle_units(sensors, notes)
    table = assemble.assemble(sensors, metadata.of_sensors(sensors, reading, notes), stage)
    notes.name_idle_settings(reading)
    pa.default_memory_pool().release_unused()
    # Rows or files name devices, and the columns, or one like `metric`, their channels.
    by_quantity = any(len(keys) > 1 and vocabulary.is_quantity(keys[-1]) for keys in decided.sensor_columns)
    by_column = any(len(group.channels) > 1 and (group.key or decided.by_file) for group in stage.groups)
    return replace(table, notes=notes.lines(), decisions=decided, of_devices=by_quantity or by_column)


def staged(data: Any, stage: Stage) -> Stage:
    """The `stage`, with every reading of the input and its own time."""
    sources = _sources(data, stage.reading, stage.notes)
    stage.usual_keys = list(stage.notes.decisions.sensor_columns)
    orders = cache(lambda: dates.possible_orders(_written_dates(sources, stage.reading)))
    with feedback.progress("Reading files" if len(sources) > 20 else "", len(sources)) as advance:
        for name, label, open_parts in sources:
            stage.notes.origin, label = (name, label) if len(sources) > 1 else ("", "")
            with files.blamed(name), closing(open_parts(stage.notes)) as parts:
                for part, tables in itertools.groupby(parts, lambda one: one.part):
                    stage.origin = "/".join(filter(None, (label, part)))
                    _stage_tables(tables, orders, stage)
            advance(1)
    stage.notes.origin = ""
    return stage


def _stage_tables(tables: Iterator[Part], orders: Callable[[], list[str]], stage: Stage) -> None:
    """Stage a file, or one of its sheets or arrays. Tables that stand one below the other go by site or by number."""
    staged = []
    for number, part in enumerate(tables, 1):
        start, label = len(stage.groups), part.part or f"Table {number}"
        stage.alone = not stage.origin and number == 1 and not getattr(part, "followed", False)
        with files.blamed(label) if part.part or number > 1 else nullcontext():
            site = _stage_part(part, orders, stage)
        staged += [(group, site or f"table {number}") for group in stage.groups[start:]]
    for group, site in staged if number > 1 else ():
        group.origin = f"{group.origin}/{site}" if group.origin else site


def _stage_part(part: Part, orders: Callable[[], list[str]], stage: Stage) -> str:
    """Find one part's layout, read its times, and stage its readings. Returns its site, if it names one."""
    notes = stage.notes
    part, reading = layout.upright(part, stage.reading, notes)
    if isinstance(part, Cube):
        time, stamps = layout.time_axis(part, reading, notes), [[part.time]]
        clock = TimeReader(time, lambda: stamps, list, reading, notes) if time else None
        cubes.stage_cube(part, clock, stage)
        return ""
    with closing(_with_progress(part)) as batches:
        if (first := next(batches, None)) is None:
            raise InputError("It has no rows. Check the export that made it.")
        found = layout.find_layout(part, first, reading, not stage.origin, notes, stage.usual_keys)
        clock = TimeReader(found.time, part.filled, orders, reading, notes) if found.time else None
        sheets.stage_sheet(found, itertools.chain([first], batches), clock, stage)
    return found.site


def _sources(data: Any, reading: Reading, notes: Notes) -> list[_Source]:
    items = list(data) if isinstance(data, list | tuple) else [data]
    if not items:
        raise InputError("There is no input. Give a file, a folder, a table or an array.")
    if len(items) == 1 and isinstance(items[0], str) and _DATABASE.match(items[0]):
        from mint_dask.inputs.formats import databases

        return [_Source("The database", "", partial(databases.open_url, items[0], reading))]
    if all(isinstance(item, str | os.PathLike) for item in items):
        found = paths.expand(items, reading, notes)
        named = zip(found, paths.labels([place.key for place in found]), strict=True)
        return [_Source(Path(at.key).name, own, partial(files.open_file, at, reading)) for at, own in named]
    if items[0] is not data and all(map(objects.is_labelled, items)):
        openers = enumerate((partial(objects.open_object, item, reading) for item in items), 1)
        return [_Source(f"Table {i}", f"table {i}", opener) for i, opener in openers]
    return [_Source(f"The {type(data).__name__}", "", partial(objects.open_object, data, reading))]


def _with_progress(sheet: Sheet) -> Generator[Batch]:
    large, shown = sheet.file if sheet.file and sheet.file.size > _LARGE_BYTES else None, 0
    with feedback.progress("Reading, in hundredths" if large else "", 100) as advance:
        for batch in sheet.filled():
            if large and (now := int(100 * large.share_read())) > shown:
                advance(now - shown)
                shown = now
            yield batch


def _written_dates(sources: list[_Source], reading: Reading) -> Iterator[Any]:
    """The dates of every table, a batch at a time."""
    for part in (part for source in sources for part in source.open(Notes())):
        sheet, settings = layout.upright(part, reading, Notes())
        if isinstance(sheet, Sheet) and (first := next(sheet.filled(), None)):
            for column in profile_columns(sheet, first, settings):
                yield from written_dates(sheet.filled(), column.position) if column.kind == kinds.DATE else ()


def chosen(sensors: list[naming.Sensor], stage: Stage) -> list[naming.Sensor]:
    """Apply --sensors and --exclude, and --names before or after them, whichever its length fits."""
    reading, own = stage.reading, [sensor.name for sensor in sensors]
    names = metadata.read_names(reading.names, stage.notes) if reading.names else own
    own = names if len(names) == len(own) else own
    kept = range(len(sensors)) if stage.chosen else choose(own, reading)
    names = [names[i] for i in kept] if own is names else names
    if len(names) != len(kept):
        raise InputError(
            f"{option('names')} gives {counted(len(names), 'name')} for {counted(len(kept), 'sensor')}. "
            f"Give one on each line, or choose the sensors with {option('sensors')}."
        )
    return [replace(sensors[i], name=name) for i, name in zip(kept, names, strict=True)]
