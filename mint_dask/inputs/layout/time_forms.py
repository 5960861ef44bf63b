"""How the chosen columns of time are written: from their profiles, and from --time-format and --date-order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from mint_dask.errors import InputError
from mint_dask.inputs.cells import stamps, vocabulary
from mint_dask.inputs.cells.arrow import as_text, matches
from mint_dask.inputs.cells.kinds import DATE, NUMBER, TEXT
from mint_dask.inputs.cells.nanoseconds import DAY, FAR, NONE, WEEK_SYSTEMS, later
from mint_dask.inputs.layout.profile import Profile
from mint_dask.wording import option, quoted_names

# The usual numbers of periods in a day. A day on which the clock goes back has an hour's more.
PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)
CLOCK_FIELDS = ("hour", "minute", "second")
ELAPSED = "time since midnight"  # the name for a time of day that goes on counting through a clock change


@dataclass(frozen=True)
class TimeColumns:
    """The columns that give a row's time, and their forms as `cells.stamps` names them."""

    date: tuple[Profile, ...]  # one column, or its fields with the year first
    form: str
    clock: tuple[Profile, ...] = ()  # a time of day, or hour, minute and second
    clock_form: str = "clock"

    @classmethod
    def of(cls, date: Sequence[Profile], clock: Sequence[Profile] = ()) -> "TimeColumns":
        """These columns, in the forms that their names and cells show."""
        found = cls(tuple(date), _date_form(date))
        return replace(found, clock=tuple(clock), clock_form=_clock_form(clock, found)) if clock else found

    @property
    def columns(self) -> tuple[Profile, ...]:
        return *self.date, *self.clock

    @property
    def name(self) -> str:
        return quoted_names([column.name for column in self.date])

    @cached_property
    def times(self) -> np.ndarray:
        """The times of the profiled rows, good enough to compare them."""
        first = self.date[0]
        if len(self.date) == 1 and self.form == first.time_form:
            times = first.times
        else:
            times = stamps.dates_of([column.cells for column in self.date], self.form, first.likely_order)[0]
        if not self.clock:
            return times
        return later(times, stamps.times_of_day([column.cells for column in self.clock], self.clock_form))

    @property
    def elapsed(self) -> bool:
        """Whether the time of day counts on through a clock change, as periods 1 to 50 do."""
        if " from " in self.clock_form:
            return bool(stamps.times_of_day([self.clock[0].cells], self.clock_form).max() >= DAY)
        return any(column.name == ELAPSED for column in self.clock)


def holds_year_and_week(column: Profile) -> bool:
    """`2020-W23`, or else `202023` and `2020-23` where the name or a number past 12 says so."""
    if pa.types.is_temporal(column.cells.type):
        return False
    pattern = r"(?i)^(19|20)\d\d[-_/ ]?(?:W\d\d?|[0-4]\d|5[0-3])$"
    if matches(as_text(column.cells[:40]), pattern).mean() < 0.9:
        return False
    text = as_text(column.cells.unique())
    if matches(text, "(?i)W").any() or vocabulary.is_week(column.name):
        return True
    past_twelve = matches(text, r"(1[3-9]|[2-5]\d)$").mean() > 0.5
    return bool(past_twelve and matches(text, pattern).mean() >= 0.98 and matches(text, "5[23]$").any())


def _date_form(date: Sequence[Profile]) -> str:
    part = date[1].calendar if len(date) == 2 else None
    if part == "week" or (len(date) == 1 and holds_year_and_week(date[0])):
        cells = [column.cells for column in date]
        wrong = {name: (stamps.dates_of(cells, name, "ymd")[0] == NONE).sum() for name in WEEK_SYSTEMS}
        return min(wrong, key=wrong.__getitem__)
    if len(date) == 1:
        return date[0].time_form
    return {"day of year": "day of year", "quarter": "quarters"}.get(part or "", "calendar")


def _clock_form(clock: Sequence[Profile], date: TimeColumns) -> str:
    if clock[0].kind != NUMBER:
        return "clock"
    numbers = clock[0].numbers[np.isfinite(clock[0].numbers) & (date.times > FAR)]
    if len(clock) > 1 or not numbers.size:
        return "hours"
    if are_parts_of_a_day(numbers):
        return "parts of a day"
    first, count = int(numbers.min()), np.unique(numbers).size
    numbered = first in (0, 1) and numbers.max() == first + count - 1
    if numbered and (count > 26 or vocabulary.is_period(clock[0].name)):
        return f"{periods_a_day(count) or count} from {first}"
    return "hhmm" if np.quantile(numbers, 0.9) >= 100 else "hours"


def periods_a_day(count: int) -> int | None:
    """How many periods a usual day has, if `count` of them make a day or a day and an hour."""
    return next((usual for usual in PERIODS_A_DAY if count in (usual, usual + usual // 24)), None)


def are_parts_of_a_day(numbers: np.ndarray) -> bool:
    """Whether times of day are as a spreadsheet holds them, with 0.5 for noon."""
    return bool((numbers % 1 > 0).any() and not ((numbers < 0) | (numbers > 1)).any())


def in_format(found: TimeColumns | None, others: Sequence[Profile], form: str) -> TimeColumns:
    """The time under --time-format: in the columns that were found if it fits them, or else in one of `others`.

    A strptime format can describe the date, the time of day, or all the columns with spaces between them.
    """
    tries = []
    if found and "%" in form and len(found.columns) > 1:
        tries.append(TimeColumns(found.columns, form))
    if found and "%" in form and found.clock and not any(code in form for code in ("%Y", "%y", "%G")):
        tries.append(replace(found, clock_form=form))
    elif found and (len(found.date) == 1 or "%" in form):
        tries.append(replace(found, form=form))
    ranked = sorted(others, key=lambda column: not vocabulary.is_time(column.name))
    ranked = [c for c in ranked if c.kind in (DATE, TEXT) or vocabulary.is_time(c.name) or not c.position][:8]
    for column in ranked:
        pairs = [(column, after) for after in others if after.position == column.position + 1 and "%" in form]
        tries += [TimeColumns(columns, form) for columns in [(column,), *pairs]]
    if best := next((one for one in tries if (one.times != NONE).mean() >= 0.5), None):
        return best
    shown = found.columns if found else (ranked or others)[:1]
    raise InputError(
        f"{option('time_format', form)} does not fit times like "
        f"{' '.join(column.example for column in shown)!r}. Correct it, or leave it out."
    )


def in_order(found: TimeColumns, order: str) -> TimeColumns | None:
    """The time under --date-order, where dates are digits with nothing between them, like 310124."""
    first = found.date[0]
    if len(found.date) > 1 or not first.within(10100, 31129999) or found.form == "YYYYMMDD":
        return None
    year = "%Y" if np.nanmax(first.numbers) > 999999 else "%y"
    ordered = replace(found, form="".join({"d": "%d", "m": "%m", "y": year}[part] for part in order))
    return ordered if (ordered.times > FAR).mean() >= 0.98 else None
