"""Staging a table, wide or long, a batch of rows at a time."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.cells import numbers, spellings, vocabulary
from mint_dask.inputs.cells.arrow import as_text, is_text, joined, matches
from mint_dask.inputs.cells.nanoseconds import NONE
from mint_dask.inputs.choosing import unique_names
from mint_dask.inputs.formats.parts import Batch
from mint_dask.inputs.grid.long import Rows, by_sensor
from mint_dask.inputs.grid.stage import Stage
from mint_dask.inputs.grid.units import Units, add_units
from mint_dask.inputs.layout import Layout
from mint_dask.inputs.layout.profile import Profile
from mint_dask.inputs.times.time_reader import TimeReader
from mint_dask.wording import option, quoted_names

Batches = Iterable[Batch]
Clock = TimeReader | None  # None where samples go by row


def stage_sheet(layout: Layout, batches: Batches, clock: Clock, stage: Stage) -> None:
    """Add a table's series to the stage."""
    notes, units = stage.notes, Units(dict)
    names = unique_names([column.name for column in layout.values], notes)
    kept = range(len(names)) if layout.sensors else stage.choose_early(names)
    channels, columns = [names[i] for i in kept], {names[i]: layout.values[i] for i in kept}
    limits.check_shape(len(channels), 1)
    rows = _read_rows(layout, columns, batches, clock, units, stage)
    if keys := [column.name for column in layout.sensors]:
        named, read = quoted_names(keys), quoted_names(channels)
        notes.add(f"Read it as a long table: sensors in {named}, readings in {read}.")
        if keys not in notes.decisions.sensor_columns:
            notes.decisions.sensor_columns.append(keys)
        for used, (key, times, values) in by_sensor(rows, channels, notes):
            known = {name: [own[key]] * len(used) for name, own in layout.sheet.metadata.items()}
            tiles = [stage.tile(values)]
            stage.add(used, *stage.settle(times, clock), tiles, key=key, metadata=known, units=units[key])
    else:
        parts, tiles = [], []
        for some in rows:
            parts.append(some.times)
            tiles.append(stage.tile(some.values))
            limits.check_shape(len(channels), sum(map(len, parts)), limits.MAX_ROWS)
        times, kind = stage.settle(np.concatenate(parts), clock)
        if clock is None:  # rows of bare separators below the data
            times[times.size - np.concatenate([filled for _, filled in tiles])[::-1].argmax() :] = NONE
        stage.add(channels, times, kind, tiles, units=units[""])
    if stated := dict.fromkeys(unit for own in units.values() for unit in own.values() if unit):
        notes.add(f"The readings are in {quoted_names(list(stated), 6)}.")
    if truths := [name for name in channels if columns[name].spelling == spellings.BOOLEAN]:
        notes.add(f"Read the words in {quoted_names(truths)} as 1 and 0.")


def _read_rows(
    layout: Layout, columns: dict[str, Profile], batches: Batches, clock: Clock, units: Units, stage: Stage
) -> Iterator[Rows]:
    reading, sheet, words = stage.reading, layout.sheet, stage.reading.missing_value

    def bare(batch: Batch) -> list[tuple[Any, Any]]:
        return [spellings.as_numbers(batch[c.position], c.spelling, words) for c in columns.values()]

    def everything() -> Iterator[Batch]:
        return ([cells for cells, _ in bare(batch)] for batch in sheet.filled())

    parser = numbers.Numbers(list(columns), sheet.separator, everything, words, reading.decimal, stage.notes)
    seen, kept, skipped, example = 0, 0, 0, ""
    for batch in batches:
        times = clock.read(batch) if clock else np.where(_is_remark(batch[0]), NONE, 0)
        count, rows = times.size, np.flatnonzero(times != NONE)
        if rows.size < count:
            written = _without_time(layout, batch, times)
            skipped += len(written)
            example = example or next((" ".join(filter(None, row))[:40] for row in written), "")
            batch, times = [column.take(rows) for column in batch], times[rows]
        sensors = joined([batch[column.position] for column in layout.sensors], ":") if layout.sensors else ""
        cells = bare(batch)
        block = stage.clean(parser.block([number for number, _ in cells], seen + rows))
        _drop_bad_readings(block, list(columns.values()), batch, layout, stage)
        for (name, column), values, (_, unit) in zip(columns.items(), block, cells, strict=True):
            unit = as_text(batch[layout.units[column].position]) if column in layout.units else unit
            if unit is not None and not reading.ignore_units:
                add_units(units, name, sensors, values, unit)
        seen, kept = seen + count, kept + rows.size
        if rows.size:
            yield Rows(sensors, times, block)
    if not kept or (clock and skipped > max(10, 0.05 * kept)):
        remedy = "Write them one way, and fill down merged cells" if kept else f"Pass {option('time_format')}"
        raise InputError(
            f"{skipped:,} of its rows have no time that can be read, like {example!r}. {remedy}. If it is the wrong "
            f"column, pass {option('time_column')}."
        )
    stage.notes.tally("Rows without a time that were skipped", skipped, repr(example))


def _drop_bad_readings(
    block: np.ndarray, columns: list[Profile], batch: Batch, layout: Layout, stage: Stage
) -> None:
    """Put NaN in a (column, row) array wherever a column of marks calls the reading bad."""
    for marks, pattern, subjects in layout.qualities:
        coded = as_text(batch[marks.position]).dictionary_encode()
        if (bad := np.flatnonzero(matches(coded.dictionary, pattern)[coded.indices.to_numpy()])).size:
            cells = np.ix_(np.flatnonzero([column in subjects for column in columns]), bad)
            text = "Readings marked as bad and taken as missing (--keep-flagged keeps them)"
            example = f"{coded[bad[0]].as_py()[:40]!r} under {marks.name!r}"
            stage.notes.tally(text, np.isfinite(block[cells]).sum(), example)
            block[cells] = np.nan


def _without_time(layout: Layout, batch: Batch, times: np.ndarray) -> list[tuple[str, ...]]:
    """The rows that have no time but are not blank. A header among them would mislabel the readings below it."""
    timed = [column.position for column in layout.time.columns] if layout.time else []
    shown = sorted({0, *timed, *(column.position for column in layout.values[:20])})
    rows = list(zip(*(as_text(batch[i].filter(times == NONE)).to_pylist() for i in shown), strict=True))
    above_data = np.count_nonzero(times[: np.flatnonzero(times != NONE).max(initial=0)] == NONE)
    own = tuple(layout.sheet.names[i] for i in shown)
    for row in rows[:above_data] if timed else ():
        if all(row) and row != own and vocabulary.is_plainly_time(row[shown.index(timed[0])]):
            raise InputError(f"It has a second header, {quoted_names(row)}. Save each table in its own file.")
    return [row for row in rows if any(row)]


def _is_remark(first: Any) -> np.ndarray:
    """Which rows of a table without times hold only a comment or a code fence, from its first column."""
    return matches(first, r"^\s*(```|#[^NDVR])") if is_text(first) else np.zeros(len(first), bool)
