"""Reading a table's times a batch at a time, and refusing those that cannot exist."""

import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from mint_dask.errors import InputError
from mint_dask.inputs.cells import counts, dates, stamps
from mint_dask.inputs.cells.arrow import as_text, is_text, joined, matches
from mint_dask.inputs.cells.kinds import NUMBER, cell_kinds
from mint_dask.inputs.cells.nanoseconds import FAR, NONE, WEEK_SYSTEMS, later
from mint_dask.inputs.formats.parts import Batch
from mint_dask.inputs.layout.time_forms import TimeColumns
from mint_dask.inputs.notes import Notes
from mint_dask.inputs.times import zones
from mint_dask.inputs.times.zones import COUNT, DAYTIME, UTC, WALL
from mint_dask.settings import Reading
from mint_dask.wording import listed, option

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def written_dates(batches: Iterable[Batch], column: int) -> Iterator[Any]:
    """The distinct strings in a column of dates, a batch at a time."""
    return (as_text(batch[column]).unique() for batch in batches)


@dataclass
class TimeReader:
    """Reads one table's times. Afterwards it knows their kind of clock, their zone and their offsets."""

    columns: TimeColumns
    batches: Callable[[], Iterable[Batch]]  # all of them, which settle the order of day and month
    common_orders: Callable[[], list[str]]  # those that fit every file, should the batches not settle it
    reading: Reading
    notes: Notes
    clock: str | None = None

    def __post_init__(self) -> None:
        form, name, cells = self.columns.form, self.columns.name, self.columns.date[0].cells
        self.offsets: set[tuple[int, int]] = set()
        zone = getattr(cells.type, "tz", None)
        self.zone: str | None = "UTC" if zone in ("+00:00", "Z", "utc", "Etc/UTC") else zone
        if form in WEEK_SYSTEMS:
            self.notes.add(f"Read {name} as {form}, and dated each by its first day.")
        elif form in counts.MEANINGS and not self.reading.time_format:
            self.notes.add(f"Read {name} as {counts.MEANINGS[form]}. If wrong, pass --time-format.")
        if self.reading.date_order and form == "text" and is_text(cells):
            self._check_order(dates.split(as_text(cells.unique()[:2000])))

    def read(self, batch: Batch) -> np.ndarray:
        """Each row's time, or NONE where it has none."""
        columns = self.columns
        date, clock = ([batch[column.position] for column in some] for some in (columns.date, columns.clock))
        order = self.reading.date_order or (lambda: self._order)
        times, offsets = stamps.dates_of(date, columns.form, order)
        if (times == NONE).any():
            self._refuse_impossible([column.filter(times == NONE) for column in date])
        kind = UTC if self.zone or offsets is not None else self._kind_of_clock(date[0])
        if clock:
            of_day = stamps.times_of_day(clock, columns.clock_form)
            lost = (times > FAR) & (of_day == NONE)
            if lost.any() and columns.clock[0].kind == NUMBER and NUMBER in cell_kinds(clock[0].filter(lost)):
                raise InputError(
                    f"The numbers in {columns.clock[0].name!r} are not all times of day. Name the right "
                    f"columns with {option('time_column')}."
                )
            if kind == WALL and self.reading.timezone and columns.elapsed:
                times[times > FAR], kind = zones.from_wall(times[times > FAR], self.reading.timezone), UTC
            elif not self.zone and offsets is None and not columns.elapsed:
                kind = WALL
            times = later(times, of_day)
        if (dated := times > FAR).any():
            if self.clock not in (None, kind) or (offsets is not None and (offsets[dated] == NONE).any()):
                raise InputError(
                    f"Some times in {columns.name} state a UTC offset and some do not. Write them all one way."
                )
            self.clock = kind
            if offsets is not None:
                self.offsets |= zones.offset_samples(times, offsets)
        return times

    def _kind_of_clock(self, column: Any) -> str:
        form = self.columns.form
        if pa.types.is_duration(column.type):
            return COUNT
        if pa.types.is_temporal(column.type):
            return DAYTIME if pa.types.is_time(column.type) else WALL
        if form == "clock" or ("%" in form and not any(f"%{code}" in form for code in "YyGmbBdjcx")):
            return DAYTIME
        return UTC if form in counts.EPOCH_UNITS else COUNT if form == "number" else WALL

    def _possible_orders(self) -> list[str]:
        return dates.possible_orders(written_dates(self.batches(), self.columns.date[0].position))

    @functools.cached_property
    def _order(self) -> str:
        orders = self._possible_orders()
        if len(orders) > 1:
            orders = [order for order in orders if order in self.common_orders()] or orders
        if len(orders) > 1:
            raise InputError(
                f"Dates like {self.columns.date[0].example!r} could be "
                f"{listed([_ORDER_NAMES[order] for order in orders], 'or')}, and none settles it. "
                f"Pass {listed([option('date_order', order) for order in orders], 'or')}."
            )
        self.notes.add(f"Read the dates {_ORDER_NAMES[orders[0]]}.")
        self.notes.decisions.date_order = orders[0]
        return orders[0]

    def _check_order(self, parts: dates.Parts) -> None:
        if self.reading.date_order == "ymd" and (dates.is_open(parts) & ~parts.short_year).any():
            flags = f"{option('date_order', 'dmy')} or {option('date_order', 'mdy')}"
            raise InputError(
                f"Dates like {self.columns.date[0].example!r} end with their year. Pass {flags}."
            )
        if (dates.is_open(parts) | (parts.found & parts.short_year & (parts.month_at == 1))).any():
            self.notes.used.add("date_order")

    def _refuse_impossible(self, date: list[Any]) -> None:
        """Among rows without a time, a total is only skipped. The 30th of February is refused."""
        form = self.columns.form
        wrong = np.isfinite(stamps.fields_of(date, form)).all(axis=0) if form in stamps.FIELD_FORMS else []
        if np.any(wrong):
            raise InputError(
                f"There is no date {joined(date, '-').filter(wrong)[0]} in {self.columns.name}. Correct it, or name "
                f"the columns of the date with {option('time_column')}, the year first."
            )
        if form == "text" and (wrong := matches(as_text(date[0]), dates.LOOKS_LIKE_DATE)).any():
            text = as_text(date[0]).filter(wrong)[:1]
            raise InputError(f"{text[0].as_py()!r} is not a date and time {self._remedy(dates.split(text))}.")

    def _remedy(self, parts: dates.Parts) -> str:
        """Name a flag only where it would help."""
        if not parts.found[0]:
            return f"in any known form. Correct it, or pass {option('time_format')}"
        if not dates.is_open(parts)[0] or parts.clock[0] == NONE:
            return "that exists. Correct it"
        used, best = self.reading.date_order or self._order, self._possible_orders()
        if used not in best:
            return f"in the order {used}. Pass {option('date_order', best[0])}"
        return f"in the order {used}, and no order fits every date. Write them all one way"
