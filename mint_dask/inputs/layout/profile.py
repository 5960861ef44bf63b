"""What each column of a table holds. Every decision about the layout is made from these profiles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from mint_dask.inputs.cells import counts, dates, spellings, stamps, vocabulary
from mint_dask.inputs.cells.arrow import as_text, is_text, matches
from mint_dask.inputs.cells.kinds import CLOCK, DATE, NUMBER, TEXT, cell_kinds, column_kind
from mint_dask.inputs.cells.nanoseconds import FAR
from mint_dask.inputs.cells.numbers import numbers_of
from mint_dask.inputs.choosing import pick
from mint_dask.inputs.formats.parts import Batch, Sheet
from mint_dask.settings import Reading
from mint_dask.wording import option

_SAMPLE_CELLS = 30_000
_THREE_PAIRS = r"^\d\d?[-./]\d\d?[-./]\d\d$"  # a date with a short year, or an id


@dataclass(frozen=True, eq=False)
class Profile:
    """One column in a table's first batch of rows. Each fact is worked out once, when it is first needed."""

    position: int
    header: str  # empty where there was none
    cells: Any
    kind: int
    spelling: str | None = None  # for numbers that are written with a unit, or as true and false
    calendar: str | None = None  # the part of a date or time that it is named after
    is_index: bool = False

    @property
    def name(self) -> str:
        return self.header or f"column_{self.position + 1}"

    @property
    def names_sensors(self) -> bool:
        """Whether it is called `station`, `meter_id` or the like."""
        return vocabulary.is_sensor(self.name)

    @property
    def called_time(self) -> bool:
        """Whether it is called `time`, `step` or the like."""
        return vocabulary.is_plainly_time(self.name)

    @property
    def rows(self) -> int:
        return len(self.cells)

    @property
    def example(self) -> str:
        """One of the first cells, for messages."""
        return str(max(as_text(self.cells[:40]).to_pylist()[::-1], key=len)[:40])

    @cached_property
    def numbers(self) -> np.ndarray:
        """float64, with NaN for whatever is no finite number."""
        numbers = numbers_of(spellings.as_numbers(self.cells, self.spelling)[0])
        return np.where(np.isinf(numbers), np.nan, numbers)

    @cached_property
    def whole(self) -> bool:
        """Whether it holds whole numbers. Most columns of readings show at once that they do not."""
        numeric = self.kind == NUMBER and not (np.modf(numbers_of(self.cells[:200]))[0] > 0).any()
        return numeric and not (self.numbers % 1 > 0).any()

    def within(self, low: float, high: float) -> bool:
        """Whether it holds whole numbers in this range."""
        return self.whole and not ((self.numbers < low) | (self.numbers > high)).any()

    @cached_property
    def codes(self) -> np.ndarray:
        """A number from 0 for each row, which is equal where the cells are."""
        cells = self.cells if pa.types.is_primitive(self.cells.type) else as_text(self.cells)
        return np.asarray(cells.dictionary_encode(null_encoding="encode").indices.to_numpy(), np.int64)

    @cached_property
    def distinct(self) -> int:
        return int(self.codes.max()) + 1

    @cached_property
    def time_form(self) -> str:
        """How it would be read if it held the time, as `stamps.dates_of` names the forms."""
        if self.kind != NUMBER:
            return "clock" if self.kind == CLOCK else "text"
        years = self.calendar == "year" and self.within(1830, 2200)
        return "YYYY" if years else counts.form_of(self.numbers)

    @cached_property
    def times(self) -> np.ndarray:
        """Its cells as times, good enough to compare rows. An open order of day and month is not settled yet."""
        return stamps.dates_of([self.cells], self.time_form, self.likely_order)[0]

    def likely_order(self) -> str:
        return dates.possible_orders([as_text(self.cells).unique()])[0]

    @cached_property
    def only_dates(self) -> bool:
        """Whether, as a column of times, it has no times of day."""
        if self.kind == NUMBER:
            return self.whole and self.time_form in ("YYYYMMDD", "excel", "matlab")
        if matches(as_text(self.cells[:200]), r"\d[ T](0?[1-9]|1[013-9]|2[0-3]):\d\d").any():
            return False
        return not (dates.split(as_text(self.cells.unique()[:2000])).clock > 0).any()


def profile_columns(sheet: Sheet, batch: Batch, reading: Reading) -> list[Profile]:
    """Profile a table's first batch. The kinds come from a sample of its rows."""
    rows = len(batch[0])
    chosen = pa.array(np.unique(np.linspace(0, rows - 1, max(30, _SAMPLE_CELLS // len(batch))).astype(int)))
    samples = [column.take(chosen) for column in batch]
    texts = [sample for sample in samples if is_text(sample)]
    found = cell_kinds(pa.concat_arrays(texts), reading.missing_value) if texts else np.empty(0, int)
    of_texts, units = iter(found.reshape(len(texts), len(chosen))), vocabulary.calendar_units(sheet.names)
    profiles = []
    for i, (name, column, sample) in enumerate(zip(sheet.names, batch, samples, strict=True)):
        kinds = next(of_texts) if is_text(column) else cell_kinds(sample)
        if not kinds.any() and column.null_count < rows:
            kinds, sample = cell_kinds(column, reading.missing_value), column
        kind, spelling = column_kind(kinds), None
        # Under these names, `10 m` is a label or a time. T is a temperature.
        labels = vocabulary.is_sensor(name) or (vocabulary.is_plainly_time(name) and len(name) > 2)
        if is_text(column) and kind in (NUMBER, TEXT) and TEXT in kinds and not labels:
            spelling = spellings.spelling_of(sample, reading.missing_value)
        kind = NUMBER if spelling else kind
        profiles.append(Profile(i, name, column, kind, spelling, units[i], i in sheet.index))
    named = chosen_by(profiles, reading, "sensor_column")
    dated = [column for column in profiles if column.kind == DATE]
    for column in dated:
        kind = TEXT if column in named else _kind_of_dates(column, as_text(samples[column.position]), dated)
        profiles[column.position] = replace(column, kind=kind)
    return profiles


def _kind_of_dates(column: Profile, sample: Any, dated: list[Profile]) -> int:
    """Ids and times of day can look like dates."""
    if column is not dated[0] and (matches(sample, dates.DOTTED_CLOCK) & matches(sample, r"\.00\.")).any():
        return CLOCK  # no month is 00
    if len(dated) > 1 and matches(sample, dates.NO_DAY).mean() >= 0.9:
        return CLOCK
    if len(dated) > 1 and column.names_sensors:
        return TEXT
    if matches(sample, _THREE_PAIRS).mean() < 0.5 or vocabulary.is_time(column.name):
        return DATE
    rivals = (other for other in dated if other is not column and not vocabulary.is_aside(other.name))
    outdone = any(vocabulary.is_time(other.name) or other.distinct > column.distinct for other in rivals)
    is_id = column.names_sensors or vocabulary.is_label(column.name)
    return TEXT if is_id or outdone or (column.times > FAR).mean() < 0.5 else DATE


def says_none(profiles: Sequence[Profile], setting: tuple[str, ...]) -> bool:
    """Whether a column setting says that there is no such column."""
    return setting == ("none",) and all(column.name != "none" for column in profiles)


def chosen_by(profiles: Sequence[Profile], reading: Reading, setting: str) -> list[Profile]:
    """The columns that a setting picks."""
    patterns = () if says_none(profiles, getattr(reading, setting)) else getattr(reading, setting)
    return [profiles[i] for i in pick([column.name for column in profiles], patterns, option(setting))]


def distinct(codes: np.ndarray) -> int:
    """How many different numbers there are."""
    return int(np.count_nonzero(np.diff(np.sort(codes)))) + 1


def paired(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Codes from 0 that are equal where both of two columns of codes are."""
    return np.asarray(np.unique(first * (second.max() + 1) + second, return_inverse=True)[1])


def is_steady(numbers: np.ndarray, within: float = 0.05) -> bool:
    """Whether the distinct numbers are mostly one step apart."""
    steps = np.diff(np.sort(numbers[np.isfinite(numbers)]))
    steps = steps[steps > 0]
    return steps.size >= 2 and bool(np.isclose(steps, np.median(steps), within, 0).mean() >= 0.7)
