"""Which time is a row's own, where the row also has the time of a peak, or of when it was saved."""

from collections.abc import Callable, Sequence

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs.cells import vocabulary
from mint_dask.inputs.cells.arrow import as_text
from mint_dask.inputs.cells.kinds import CLOCK, DATE, NUMBER, TEXT
from mint_dask.inputs.cells.nanoseconds import DAY, FAR
from mint_dask.inputs.layout.profile import Profile, distinct, is_steady, paired
from mint_dask.inputs.layout.time_forms import TimeColumns
from mint_dask.wording import option

_FEWEST_ROWS = 8  # fewer can have a date each by chance
_MOST_LABELS = 8  # columns that are tried as the sensor's name


def own_time(
    profiles: list[Profile], free: list[Profile], search: Callable[[list[Profile]], TimeColumns | None]
) -> TimeColumns | None:
    """What `search` finds among the free columns, less the doubtful ones if the rows can do without them."""
    found = search(free)
    doubtful = [column for column in found.columns if _is_doubtful(column, free)] if found else []
    if not doubtful:
        return found
    plainer = own_time(profiles, [column for column in free if column not in doubtful], search)
    if not plainer or plainer.form in ("number", "clock", "YYYY"):
        return found
    aside = any(vocabulary.is_aside(column.name) for column in plainer.columns)  # as END TIME is
    return plainer if not aside and tells_rows_apart(plainer, profiles, doubtful) else found


def _is_doubtful(column: Profile, columns: list[Profile]) -> bool:
    """Whether a time of day is named after something else, or keeps to no step, while another date is at hand."""
    if column.is_index or column.calendar or column.rows < _FEWEST_ROWS:
        return False
    others = (c for c in columns if c is not column)
    if not any(c.kind == DATE or c.calendar == "year" or vocabulary.is_time(c.name) for c in others):
        return False
    if vocabulary.is_aside(column.name):
        return True
    if column.kind not in (DATE, CLOCK) or (column.kind == DATE and column.only_dates):
        return False
    times, called_time = column.times[column.times > FAR], column.called_time
    if column.kind == CLOCK:
        return bool(times.size and np.ptp(times) > called_time * DAY / 12)
    return not is_steady(times, 0.05 * called_time)


def tells_rows_apart(time: TimeColumns, columns: Sequence[Profile], without: Sequence[Profile] = ()) -> bool:
    """Whether no two rows have the same time, or the same time and labels.

    A label that settles the time of day in the columns `without`, as the number of a shift does, is no sensor.
    """
    rows = np.flatnonzero(time.times > FAR)
    if not rows.size:
        return False
    codes = np.unique(time.times[rows], return_inverse=True)[1]
    hours = [np.unique(column.times[rows] % DAY, return_inverse=True)[1] for column in without]
    labels = [c for c in columns if c not in (*time.columns, *without) and not vocabulary.is_calendar(c.name)]
    labels = [c for c in labels if c.kind == TEXT or ((c.names_sensors or c.position < 2) and c.whole)]
    for label in labels[:_MOST_LABELS]:
        own = label.codes[rows]
        settles = any(hour.any() and distinct(paired(own, hour)) == distinct(own) for hour in hours)
        both = paired(codes, own)
        if not settles and distinct(both) >= 0.3 * distinct(codes) * distinct(own):
            codes = both
    return distinct(codes) >= 0.98 * rows.size


def best_date(written: list[Profile], columns: list[Profile]) -> Profile:
    """Among several columns of dates, the first that varies, has times of day, and keeps to a step."""
    starts = [column.position for column in written]
    tables = {np.searchsorted(starts, column.position) for column in columns if column.kind == NUMBER}
    alike = len({vocabulary.stem(column.header) for column in written}) == 1
    side_by_side = alike and len(tables - {0}) == len(starts)  # as in `time,a,time,b`
    if side_by_side and any(as_text(column.cells) != as_text(written[0].cells) for column in written):
        raise InputError(
            f"It has tables side by side, each with its own times (columns {starts[0] + 1} and {starts[1] + 1}). "
            f"Save each as a file of its own, or choose one with {option('time_column')} and {option('value_column')}."
        )

    def merit(column: Profile) -> tuple[bool, ...]:
        own, steady = not vocabulary.is_aside(column.name), is_steady(column.times[column.times > FAR], 0.12)
        return column.distinct > 1, not column.only_dates, column.is_index, own, steady

    return max(written, key=merit)
