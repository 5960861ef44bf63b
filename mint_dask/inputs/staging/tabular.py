"""Staging a table, wide or long, a batch of rows at a time."""

import itertools
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from mint_dask import feedback
from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.columns import cells, layout
from mint_dask.inputs.columns.across import turned
from mint_dask.inputs.columns.keys import find_keys, key_text
from mint_dask.inputs.columns.layout import Head
from mint_dask.inputs.sources import Batch, Notes, Sheet, unique_names
from mint_dask.inputs.staging.long import Sorter
from mint_dask.inputs.staging.stage import Group, Stage
from mint_dask.inputs.timing import dates, zones
from mint_dask.inputs.timing.dates import NONE, SECOND
from mint_dask.inputs.timing.times import COUNT, TimeColumns, TimeReader
from mint_dask.wording import quoted_names

_BATCHES_TRIED = 3
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class _Rows:
    times: np.ndarray  # positions in the file where the table has no times
    keys: Any
    values: np.ndarray  # (column, row)


def stage_sheet(sheet: Sheet, stage: Stage) -> None:
    """Add a table's series to the stage."""
    if not stage.reading.time_column:
        sheet = turned(sheet, stage.notes, forced=stage.reading.time_axis == 1 and any(sheet.names))
    with closing(_filled_batches(sheet)) as batches:
        if (first := next(batches, None)) is None:
            raise InputError("It has no rows. Check the export that made it.")
        head = layout.look_at(sheet, first, stage.reading)
        columns = layout.find_time(head, stage.reading)
        timed = {*columns.date, *columns.clock} if columns else set()
        clock = _time_reader(head, columns, stage) if columns else None
        keys = _keys(head, clock, timed, stage)
        values = layout.find_values(head, timed, keys, stage.reading, stage.notes)
        channels = unique_names([head.names[i] for i in values], stage.notes)
        if not keys:
            wanted = stage.choose_early(channels)
            values, channels = [values[i] for i in wanted], [channels[i] for i in wanted]
        limits.check_shape(len(values), 1)
        if not columns and not layout.is_none(stage.reading.time_column, head):
            sideways = head.kinds[0] == cells.TEXT and len(values) > len(first[0]) == len(first[0].unique())
            if sideways and stage.reading.time_axis is None:
                raise InputError(
                    "It has no times, and its rows have names and are fewer than its columns. "
                    "Pass --time-axis 1 if each row is a sensor, or --time-axis 0 if each column is."
                )
            stage.notes.add("Found no times, so samples go by row. If there are some, pass --time-column.")
        rows = _read_rows(head, itertools.chain([first], batches), clock, timed, keys, values, stage)
        if keys:
            named = quoted_names([head.names[i] for i in keys])
            stage.notes.add(
                f"Read it as a long table: sensors in {named}, readings in {quoted_names(channels)}."
            )
            sorter = Sorter(channels)
            for some in rows:
                sorter.add(some.keys, some.times, some.values, stage.notes)
            sorter.finish(stage, clock.clock if clock else None)
        else:
            _stage_wide(rows, channels, clock, stage)
    if clock and clock.zone:
        stage.zones.append(clock.zone)


def _filled_batches(sheet: Sheet) -> Any:
    batches = (batch for batch in sheet.batches() if len(batch[0]))
    if sheet.share_read is None:
        yield from batches
        return
    with feedback.progress("Reading, in hundredths", 100) as advance:
        shown = 0
        for batch in batches:
            now = max(shown, int(100 * sheet.share_read()))
            advance(now - shown)
            shown = now
            yield batch


def written_dates(sheet: Sheet, column: int | None = None) -> Iterator[Any]:
    """The distinct strings of a column of dates, or of all such columns, a batch at a time."""
    chosen = None if column is None else [column]
    for batch in sheet.batches():
        if chosen is None:
            texts = [i for i, cell in enumerate(batch) if cells.is_text(cell)]
            chosen = [i for i in texts if cells.column_kind(cells.kinds(batch[i][:20])) == cells.DATE]
        yield from (cells.as_text(batch[i]).unique() for i in chosen)


def _time_reader(head: Head, columns: TimeColumns, stage: Stage) -> TimeReader:
    column = columns.date[0]

    def order() -> str:
        if stage.reading.date_order:
            return stage.reading.date_order
        orders = dates.possible_orders(written_dates(head.sheet, column))
        if len(orders) > 1 and not stage.alone:
            orders = [order for order in orders if order in stage.common_orders()] or orders
        if len(orders) > 1:
            example = max(cells.as_text(head.columns[column][:40]).to_pylist()[::-1], key=len)
            raise InputError(
                f"Dates like {example!r} could be {' or '.join(_ORDER_NAMES[order] for order in orders)}, and "
                f"none settles it. Pass {' or '.join('--date-order ' + order for order in orders)}."
            )
        stage.notes.add(f"Read the dates {_ORDER_NAMES[orders[0]]}.")
        return orders[0]

    return TimeReader(columns, stage.reading.time_format, order, repr(head.names[column]), stage.notes)


def _keys(head: Head, clock: TimeReader | None, timed: set[int], stage: Stage) -> list[int]:
    when = clock.read(head.columns)[0] if clock else None
    keys = find_keys(head, when, timed, stage.reading, stage.alone)
    if keys or clock is None or when is None or stage.reading.sensor_column or not (when > dates.FAR).any():
        return keys
    # In a long table sorted by sensor, the first rows can all belong to one. Its name is then in a column
    # that has hardly changed so far, and the batches after a change in that column tell.
    free = [i for i, kind in enumerate(head.kinds) if i not in timed and kind != cells.DATE]
    free = free if len(free) <= 12 else [i for i in free if head.kinds[i] == cells.TEXT or i in free[:2]]
    tries = {i: _BATCHES_TRIED for i in free if len(free) > 1 and len(head.columns[i].unique()) <= 2}
    first = {i: cells.as_text(head.columns[i][:1]) for i in tries}
    for batch in itertools.islice(head.sheet.batches(), 1, None) if tries else ():
        if changed := [i for i in tries if len(batch[i]) and cells.as_text(batch[i][-1:]) != first[i]]:
            both = [
                pa.concat_arrays([a, b] if a.type == b.type else [cells.as_text(a), cells.as_text(b)])
                for a, b in zip(head.columns, batch, strict=True)
            ]
            wider = Head(head.sheet, both, head.kinds, head.names)
            if keys := find_keys(wider, np.r_[when, clock.read(batch)[0]], timed, stage.reading, True):
                return keys
            if not (
                tries := {i: left - (i in changed) for i, left in tries.items() if left > (i in changed)}
            ):
                break
    return []


def _read_rows(
    head: Head,
    batches: Iterator[Batch],
    clock: TimeReader | None,
    timed: set[int],
    keys: list[int],
    values: list[int],
    stage: Stage,
) -> Iterator[_Rows]:
    reading, sheet = stage.reading, head.sheet

    def everything() -> Iterator[Batch]:
        return ([batch[i] for i in values] for batch in sheet.batches() if len(batch[0]))

    numbers = cells.Numbers(reading.decimal, reading.missing_value, sheet.separator, everything, stage.notes)
    seen = kept = skipped = 0
    example = ""
    for batch in batches:
        count = len(batch[0])
        if clock:
            times, offsets = clock.read(batch)
            if offsets is not None:
                stage.offsets |= zones.offset_samples(times, offsets)
        else:
            times = np.where(_is_remark(batch), NONE, np.arange(seen, seen + count) * SECOND)
        rows = np.flatnonzero(times != NONE)
        if rows.size < count:
            rest = [cells.as_text(batch[i].filter(times == NONE)) for i in sorted({0, *timed, *values[:20]})]
            written = [row for row in zip(*(cell.to_pylist() for cell in rest), strict=True) if any(row)]
            skipped += len(written)
            example = example or next((" ".join(filter(None, row))[:40] for row in written), "")
            batch, times = [column.take(rows) for column in batch], times[rows]
        try:
            block = stage.clean(numbers.block([batch[i] for i in values]))
        except cells.NotANumber as error:
            column, row = divmod(error.args[0], rows.size)
            raise InputError(
                f"{error.args[1][:40]!r} in column {head.names[values[column]]!r}, row {seen + rows[row] + 1:,} of "
                "the data, is not a number. Correct it, or pass --missing-value, --decimal or --value-column."
            ) from None
        seen, kept = seen + count, kept + rows.size
        if rows.size:
            yield _Rows(times, key_text(batch, keys) if keys else None, block)
    if not kept or (clock and skipped > max(10, 0.05 * kept)):
        raise InputError(
            f"{skipped:,} of its rows have no time that can be read, like {example!r}. "
            "Pass --time-format, or name the right column with --time-column. Fill down any merged cells."
        )
    stage.notes.tally("Rows without a time that were skipped", skipped, repr(example))


def _is_remark(batch: Batch) -> np.ndarray:
    """Rows of a table without times that hold only a comment or a code fence."""
    return cells.matches(batch[0], r"^\s*(```|#[^NDVR])") if cells.is_text(batch[0]) else np.zeros(1, bool)


def _stage_wide(rows: Iterator[_Rows], channels: list[str], clock: TimeReader | None, stage: Stage) -> None:
    parts, masks, tiles = [], [], []
    total = 0
    for some in rows:
        total += some.times.size
        limits.check_shape(len(channels), total, limits.MAX_ROWS)
        parts.append(some.times)
        masks.append(~np.isnan(some.values).all(axis=0))
        tiles.append(stage.scratch.keep(some.values))
    times, filled = np.concatenate(parts), np.concatenate(masks)
    if clock is None:
        times = np.arange(total) * SECOND
        times[total - filled[::-1].argmax() :] = NONE  # rows of bare separators below the data
    times, kind = stage.settle(times, (clock and clock.clock) or COUNT)
    stage.groups.append(
        Group(stage.origin, None, channels, kind, stage.keep_times(times), stage.scratch.keep(filled), tiles)
    )


def dates_of(sheet: Sheet) -> Iterator[Any]:
    """Every written date in a table, wherever it stands."""
    return written_dates(turned(sheet, Notes()))
