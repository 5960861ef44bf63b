"""Which of a table's columns hold readings."""

import functools
import re

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs.cells import counts, spellings, vocabulary
from mint_dask.inputs.cells.kinds import CLOCK, DATE, EMPTY, NUMBER, TEXT
from mint_dask.inputs.layout.profile import Profile, chosen_by, distinct, is_steady, paired
from mint_dask.inputs.layout.time_columns import counts_time, fits_calendar, is_row_number
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import option, quoted_names

Columns = list[Profile]

_MOST_CODES = 16  # different values of a quality flag


def _given(picked: Columns, free: set[Profile], reading: Reading) -> Columns:
    """The columns that --value-column picks. Text that a pattern happens to match is passed over."""
    values = [column for column in picked if column in free and column.kind in (NUMBER, EMPTY)]
    for column in (column for column in picked if column in free and column.kind not in (NUMBER, EMPTY)):
        if column.name in reading.value_column or not values:
            raise InputError(
                f"{option('value_column')} picks {column.name!r}, which holds text like {column.example!r}. "
                f"Choose another, or name its words for a missing reading with {option('missing_value')}."
            )
    if not values:
        raise InputError(f"{option('value_column')} picks only columns that give the time or the sensor.")
    return values


def find_values(
    every: Columns, free: Columns, keys: Columns, timed: bool, reading: Reading, notes: Notes
) -> Columns:
    """The free columns that measure something. The others are named in a note."""
    if reading.value_column:
        return _given(chosen_by(every, reading, "value_column"), set(free), reading)
    header = {column.header for column in every} - {""}

    def reason(column: Profile) -> str | None:
        """Why a column is skipped, where "" is not worth a note."""
        if column.kind in (DATE, CLOCK, TEXT):
            return "text" if column.kind == TEXT else "other times"
        if column.name in reading.sensors:
            return None
        margin = bool(header) or column.position in (0, free[-1].position)
        if not column.header and (column.is_index or (column.kind == EMPTY and margin)):
            return ""
        if column.is_index:
            return "row numbers or labels"
        if len(free) == 1:
            return None
        unnamed_index = bool(header) and not column.position and not column.header and column.whole
        if unnamed_index or is_row_number(column):
            return "row numbers"
        if _identifies(column, keys):
            return "ids or places"
        if timed and _repeats_time(column):
            return "other times"
        is_flag = vocabulary.is_bookkeeping(column.name, header) and _holds_codes(column)
        return "flags or bookkeeping" if is_flag else None

    by_reason: dict[str | None, Columns] = {}
    for column in free:
        by_reason.setdefault(reason(column), []).append(column)
    values = by_reason.pop(None, None) or by_reason.pop("flags or bookkeeping", None)
    for why, columns in by_reason.items():
        if why:
            names = quoted_names([column.name for column in columns])
            notes.add(f"Skipped {'a column' if len(columns) == 1 else 'columns'} of {why}: {names}.")
    if not values:
        names = quoted_names([column.name for column in every], 6)
        raise InputError(f"It has no column of readings among {names}. {_remedy(every, free)}")
    return values


def _remedy(every: Columns, free: Columns) -> str:
    if numeric := [column.name for column in free if column.kind == NUMBER]:
        return f"If {numeric[-1]!r} holds them, pass {option('value_column', numeric[-1])}."
    if len(every) == 1 or not free:
        return f"If its rows have more fields, name what is between them with {option('separator')}."
    return (
        f"{free[-1].name!r} holds text like {free[-1].example!r}. Write the readings as numbers, or name the words "
        f"for a missing one with {option('missing_value')}."
    )


def _identifies(column: Profile, sensors: Columns) -> bool:
    """Whether a column describes the sensor: `id`, `lat`, or a height of `10 m`. ID can also be Idaho."""
    if column.spelling == spellings.WITH_UNIT and np.nansum(abs(column.numbers)):
        own = functools.reduce(paired, (sensor.codes for sensor in sensors), np.zeros(column.rows, np.int64))
        return distinct(paired(own, column.codes)) == distinct(own) <= column.rows / 2
    if not vocabulary.is_label(column.name) or column.kind != NUMBER:
        return False
    steps = np.diff(column.numbers)
    return bool(sensors) or bool((steps > 0).all() or (steps == 0).mean() >= 0.9)


def _repeats_time(column: Profile) -> bool:
    """Whether a column only says the time again: as a month, as Unix time, or as seconds since the start."""
    name = column.name
    if vocabulary.is_calendar(name):
        return fits_calendar(column) or (column.kind == NUMBER and column.time_form == "YYYYMM")
    if column.kind != NUMBER:
        return False
    if not (vocabulary.is_time(name) or column.called_time):
        return vocabulary.is_moment(name) and column.time_form != "number"
    if column.time_form not in ("number", *counts.DAY_OF_1970):
        return True
    return len(name) > 2 and is_steady(column.numbers) and counts_time(column)  # T is a temperature


def _holds_codes(column: Profile) -> bool:
    """Only a plain name vouches for many codes, since QA is also Qatar and Six Flags a place."""
    is_plain = re.fullmatch(r"(?i)(quality|status|error)?[ _]?(flags?|code|bits|word)?", column.name)
    return bool(column.kind == EMPTY or column.distinct <= _MOST_CODES or (is_plain and column.whole))
