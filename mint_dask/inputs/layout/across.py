"""Tables whose times run across the header: each row is a sensor, or a day with a column for each part of it."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
import pyarrow as pa

from mint_dask.errors import InputError
from mint_dask.inputs.cells import stamps, vocabulary
from mint_dask.inputs.cells.arrow import as_text, matches
from mint_dask.inputs.cells.kinds import CLOCK, DATE, EMPTY, NUMBER, TEXT, cell_kinds
from mint_dask.inputs.cells.nanoseconds import FAR
from mint_dask.inputs.choosing import matching
from mint_dask.inputs.formats.parts import Batch, Sheet
from mint_dask.inputs.layout import periods
from mint_dask.inputs.layout.profile import Profile, profile_columns
from mint_dask.inputs.layout.time_columns import find_time
from mint_dask.inputs.layout.time_forms import ELAPSED
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import option, quoted_names

_FEWEST_TIMES = 4


def turned(sheet: Sheet, reading: Reading, notes: Notes) -> tuple[Sheet, Reading]:
    """`sheet` as a long table if time runs across it, and the settings that then describe it."""
    notes.used.add("time_axis")
    forced = reading.time_axis == 1
    kind, written = _written_times(sheet.names, reading)
    numbered = {} if written else periods.numbered(sheet.names)
    by_day = kind == CLOCK or bool(numbered)
    if reading.time_axis == 0 and (by_day or written):
        return sheet, reading
    if not (forced or written or numbered) or (reading.time_column and not (by_day or forced)):
        return sheet, reading
    if (first := next((batch for batch in sheet.batches() if len(batch[0])), None)) is None:
        return sheet, reading
    profiles = profile_columns(sheet, first, reading)
    others = [column for column in profiles if column.position not in (written or numbered)]
    day = find_time(others, Reading.of(), Notes()) if others else None
    if reading.time_column == ("none",) and not forced:
        return sheet, reading
    if numbered and not periods.are_times([profiles[i] for i in numbered], day, forced, notes):
        numbered, by_day = {}, False
        if not forced:
            return sheet, reading
    times: dict[int, Any] = written or numbered
    if not times:
        if day and day.form != "number":
            raise InputError(
                f"Its times run down the column {day.name}, so {option('time_axis', 1)} does not fit. Leave "
                "it out."
            )
        unnamed = [c for c in profiles if not (c.kind == TEXT or c.is_index or _is_id(c))]
        times = {column.position: step for step, column in enumerate(unnamed)}
        others = [column for column in profiles if column.position not in times]
    if kind == DATE and written and {column.kind for column in others} & {DATE, TEXT} == {DATE}:
        raise InputError(
            "It has dates both across the header and down a column. Keep one of them as the time."
        )
    picked = {i for pattern in reading.value_column for i in matching(sheet.names, pattern)} & times.keys()
    if reading.value_column and not picked:
        notes.add("--value-column had no effect, since it picks none of the times in the header.")
    labels = [c for c in others if _labels_rows(c, reading) or (day and by_day and c in day.date)]
    if skipped := [column.name for column in others if column not in labels and column.kind != EMPTY]:
        notes.add(f"Skipped what is neither a time nor a sensor's name: {quoted_names(skipped)}.")
    notes.add("Read time as running across the columns.")
    dated = set(day.date) if day else set()
    names = [
        c.header if c in dated or c.position or c.name in reading.sensor_column else "sensor" for c in labels
    ]
    # Only the day on which the clock goes back has periods past its 24th hour.
    spare = {i for i, start in times.items() if isinstance(start, timedelta) and start.days}
    clock = ELAPSED if spare else "time of day" if by_day else "time"
    long = _stacked(sheet, labels, {i: times[i] for i in sorted(picked) or times}, spare)
    time_column = reading.time_column
    if day and by_day and (time_column or numbered) and time_column != ("none",):
        time_column = (*(time_column or (column.name for column in day.date)), clock)
    names = [name or column.name for name, column in zip(names, labels, strict=True)] or ["sensor"]
    return (
        replace(long, names=[*names, clock, "value"]),
        reading.model_copy(update={"time_column": time_column, "value_column": ("value",)}),
    )


def _written_times(names: list[str], reading: Reading) -> tuple[int, dict[int, str]]:
    """DATE or CLOCK, and the names by position, if the header is mostly such times."""
    header = pa.array(names, pa.string())
    kinds = cell_kinds(header)
    if "%" in (reading.time_format or "") and not (kinds == CLOCK).any():
        kinds[stamps.dates_of([header], str(reading.time_format), "ymd")[0] > FAR] = DATE
    kind = max((DATE, CLOCK), key=lambda kind: (kinds == kind).sum())
    found = np.flatnonzero(kinds == kind).tolist()
    return (
        (kind, {i: names[i] for i in found})
        if len(found) >= max(_FEWEST_TIMES, 0.5 * len(names))
        else (EMPTY, {})
    )


def _is_id(column: Profile) -> bool:
    return column.kind == NUMBER and vocabulary.is_sensor(column.name)


def _labels_rows(column: Profile, reading: Reading) -> bool:
    named = column.name in (*reading.sensor_column, *reading.time_column) or _is_id(column)
    return named or column.kind in (TEXT, DATE) or (not column.position and column.kind != EMPTY)


def _stacked(sheet: Sheet, labels: list[Profile], times: dict[int, Any], spare: set[int]) -> Sheet:
    """One row for each cell under `times`: the labels of its row, its time, and the cell itself."""
    starts = pa.array(list(times.values()))
    optional = np.isin(list(times), list(spare))

    def batches() -> Iterator[Batch]:
        done = 0
        for batch in sheet.batches():
            rows = len(batch[0])
            row, column = np.divmod(np.arange(rows * len(times)), len(times))
            named = [batch[label.position] for label in labels] or [pa.array(np.arange(done, done + rows))]
            parts = [batch[i] for i in times]
            if len({part.type for part in parts}) > 1:
                parts = [part.cast(pa.string()) for part in parts]
            values = pa.concat_arrays(parts).take(column * rows + row)
            blank = np.logical_and.reduce([~matches(as_text(label), ".") for label in named])
            if spare or blank.any():
                kept = ~(optional[column] | blank[row]) | (cell_kinds(values) != EMPTY)
                row, column, values = row[kept], column[kept], values.filter(kept)
            yield [*(label.take(row) for label in named), starts.take(column), values]
            done += rows

    return replace(sheet, batches=batches, index=(), upright=True)
