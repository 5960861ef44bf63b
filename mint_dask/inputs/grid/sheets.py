"""Staging a table, wide or long, a batch of rows at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.cells import spellings, stamps, vocabulary
from mint_dask.inputs.cells.arrow import as_text, is_text, matches
from mint_dask.inputs.cells.nanoseconds import NONE, SECOND
from mint_dask.inputs.cells.numbers import NotANumber, Numbers
from mint_dask.inputs.choosing import unique_names
from mint_dask.inputs.formats.parts import Batch
from mint_dask.inputs.grid.long import Sorter
from mint_dask.inputs.grid.stage import Group, Stage, any_reading
from mint_dask.inputs.grid.units import Units
from mint_dask.inputs.layout import Layout
from mint_dask.inputs.layout.profile import Profile
from mint_dask.inputs.times.time_reader import TimeReader
from mint_dask.wording import option, quoted_names


@dataclass(frozen=True)
class _Rows:
    times: np.ndarray  # positions in the file where the table has no times
    sensors: Any
    values: np.ndarray  # (column, row)


def stage_sheet(layout: Layout, batches: Iterable[Batch], clock: TimeReader | None, stage: Stage) -> None:
    """Add a table's series to the stage."""
    columns = dict(
        zip(unique_names([c.name for c in layout.values], stage.notes), layout.values, strict=True)
    )
    channels = list(columns)
    if not layout.sensors:
        channels = [channels[i] for i in stage.choose_early(channels)]
    limits.check_shape(len(channels), 1)
    columns = {name: columns[name] for name in channels}
    units = Units()
    rows = _read_rows(layout, columns, batches, clock, units, stage)
    if layout.sensors:
        named = quoted_names([column.name for column in layout.sensors])
        stage.notes.add(f"Read it as a long table: sensors in {named}, readings in {quoted_names(channels)}.")
        keys = [column.name for column in layout.sensors]
        if keys not in stage.notes.decisions.sensor_columns:
            stage.notes.decisions.sensor_columns.append(keys)
        sorter = Sorter(channels)
        for some in rows:
            sorter.add(some.sensors, some.times, some.values, stage.notes)
        sorter.finish(stage, clock, layout.sheet.metadata, units)
    else:
        _stage_wide(rows, channels, clock, units, stage)
    units.announce(stage.notes)
    if truths := [name for name in channels if columns[name].spelling == spellings.BOOLEAN]:
        stage.notes.add(f"Read the words in {quoted_names(truths)} as 1 and 0.")


def _read_rows(
    layout: Layout,
    columns: dict[str, Profile],
    batches: Iterable[Batch],
    clock: TimeReader | None,
    units: Units,
    stage: Stage,
) -> Iterator[_Rows]:
    reading, sheet = stage.reading, layout.sheet

    def bare(batch: Batch) -> list[tuple[Any, Any]]:
        return [
            spellings.as_numbers(batch[c.position], c.spelling, reading.missing_value)
            for c in columns.values()
        ]

    def everything() -> Iterator[Batch]:
        return ([cells for cells, _ in bare(batch)] for batch in sheet.batches() if len(batch[0]))

    numbers = Numbers(reading.decimal, reading.missing_value, sheet.separator, everything, stage.notes)
    seen = kept = skipped = 0
    example = ""
    for batch in batches:
        count = len(batch[0])
        times = (
            clock.read(batch)
            if clock
            else np.where(_is_remark(batch), NONE, np.arange(seen, seen + count) * SECOND)
        )
        rows = np.flatnonzero(times != NONE)
        if rows.size < count:
            written = _without_time(layout, batch, times)
            skipped += len(written)
            example = example or next((" ".join(filter(None, row))[:40] for row in written), "")
            batch, times = [column.take(rows) for column in batch], times[rows]
        sensors = stamps.joined([batch[c.position] for c in layout.sensors], ":") if layout.sensors else None
        cells = bare(batch)
        try:
            block = stage.clean(numbers.block([number for number, _ in cells]))
        except NotANumber as error:
            column, row = divmod(error.args[0], rows.size)
            raise InputError(
                _not_a_number(error.args[1], list(columns), column, seen + rows[row] + 1)
            ) from None
        _drop_bad_readings(block, list(columns.values()), batch, layout, stage)
        for (name, column), values, (_, unit) in zip(columns.items(), block, cells, strict=True):
            unit = as_text(batch[layout.units[column].position]) if column in layout.units else unit
            if unit is not None and not reading.ignore_units:
                units.add(name, sensors, values, unit)
        seen, kept = seen + count, kept + rows.size
        if rows.size:
            yield _Rows(times, sensors, block)
    if not kept or (clock and skipped > max(10, 0.05 * kept)):
        remedy = (
            "Write all its times in one form, and fill down any merged cells. If it is the wrong column, pass"
            if kept
            else f"Describe them with {option('time_format')}, or name the right column with"
        )
        raise InputError(
            f"{skipped:,} of its rows have no time that can be read, like {example!r}. {remedy} "
            f"{option('time_column')}."
        )
    stage.notes.tally("Rows without a time that were skipped", skipped, repr(example))


def _drop_bad_readings(
    block: np.ndarray, columns: list[Profile], batch: Batch, layout: Layout, stage: Stage
) -> None:
    """Put NaN in a (column, row) array wherever a column of marks calls the reading bad."""
    for quality in layout.qualities:
        bad = np.flatnonzero(quality.bad_rows(batch[quality.column.position]))
        if bad.size:
            subjects = set(quality.subjects)
            cells = np.ix_(np.flatnonzero([column in subjects for column in columns]), bad)
            text = "Readings marked as bad and taken as missing (--keep-flagged keeps them)"
            mark = as_text(batch[quality.column.position])[bad[0]].as_py()
            stage.notes.tally(
                text, np.isfinite(block[cells]).sum(), f"{mark[:40]!r} under {quality.column.name!r}"
            )
            block[cells] = np.nan


def _without_time(layout: Layout, batch: Batch, times: np.ndarray) -> list[tuple[str, ...]]:
    """The rows that have no time but are not blank. A header among them would mislabel the readings below it."""
    timed = [column.position for column in layout.time.columns] if layout.time else []
    shown = sorted({0, *timed, *(column.position for column in layout.values[:20])})
    cells = (as_text(batch[i].filter(times == NONE)).to_pylist() for i in shown)
    rows = list(zip(*cells, strict=True))
    last, own = np.flatnonzero(times != NONE).max(initial=-1), tuple(layout.sheet.names[i] for i in shown)
    for at, row in zip(np.flatnonzero(times == NONE), rows, strict=True):
        if (
            at < last
            and timed
            and all(row)
            and row != own
            and vocabulary.is_plainly_time(row[shown.index(timed[0])])
        ):
            raise InputError(
                f"It has a second header with other names, {quoted_names(row)}. Save each table as a file of its own."
            )
    return [row for row in rows if any(row)]


def _not_a_number(cell: str, channels: list[str], column: int, row: int) -> str:
    cause = f"{cell[:40]!r} in column {channels[column]!r}, row {row:,} of the data, is not a number."
    if not cell.strip("0123456789.,+- "):
        return (
            f"{cause} Write all numbers with the same decimal mark, and leave out {option('decimal')} unless "
            "it is that mark."
        )
    others = f" To do without that column, choose the others with {option('value_column')}." * (
        len(channels) > 1
    )
    return (
        f"{cause} Correct it, or pass {option('missing_value', cell[:40])} if it stands for a missing "
        f"reading.{others}"
    )


def _is_remark(batch: Batch) -> np.ndarray:
    """Rows of a table without times that hold only a comment or a code fence."""
    return matches(batch[0], r"^\s*(```|#[^NDVR])") if is_text(batch[0]) else np.zeros(1, bool)


def _stage_wide(
    rows: Iterator[_Rows], channels: list[str], clock: TimeReader | None, units: Units, stage: Stage
) -> None:
    parts, masks, tiles = [], [], []
    total = 0
    for some in rows:
        total += some.times.size
        limits.check_shape(len(channels), total, limits.MAX_ROWS)
        parts.append(some.times)
        masks.append(any_reading(some.values))
        tiles.append(stage.scratch.keep(some.values))
    times, filled = np.concatenate(parts), np.concatenate(masks)
    if clock is None:
        times = np.arange(total) * SECOND
        times[total - filled[::-1].argmax() :] = NONE  # rows of bare separators below the data
    times, kind = stage.settle(times, clock)
    kept = stage.keep_times(times), stage.scratch.keep(filled)
    stage.groups.append(Group(stage.origin, None, channels, kind, *kept, tiles, units=units.of("")))
