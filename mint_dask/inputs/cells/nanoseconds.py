"""Times are nanoseconds since 1970. Here they are made from the fields of a calendar."""

import numpy as np

SECOND = 10**9
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
NONE = np.iinfo(np.int64).min  # no time, and no offset
FIRST_YEAR, LAST_YEAR = 1830, 2119  # any two times between these differ by less than int64 holds
FAR = NONE + 1  # a time outside those years
EARLIEST, LATEST = (int(np.datetime64(str(year), "ns").astype("i8")) for year in (FIRST_YEAR, LAST_YEAR + 1))
WEEK = 7 * DAY
MONDAY = 4 * DAY  # the first one after 1970 began

# For each way to number weeks: their first day, from 0 for Monday, and a day of January in week 1.
WEEK_SYSTEMS = {"ISO weeks": (0, 4), "weeks from Sunday": (6, 4), "weeks from 0": (0, 7)}


def from_calendar(year: np.ndarray, month: np.ndarray, day: np.ndarray, *clock: np.ndarray) -> np.ndarray:
    """Each date, at any hour, minute and second: NONE if there is no such date, FAR if it is centuries off."""
    months = ((np.clip(year, FIRST_YEAR, LAST_YEAR) - 1970) * 12 + np.clip(month, 1, 12) - 1).astype("M8[M]")
    first, following = ((months + np.timedelta64(i, "M")).astype("M8[D]").astype("i8") for i in (0, 1))
    real = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    of_day = sum(field * unit for field, unit in zip(clock, (HOUR, MINUTE, SECOND), strict=False))
    times = np.where(real, (first + np.clip(day, 1, 31) - 1) * DAY + of_day, NONE)
    return np.where((year < FIRST_YEAR) | (year > LAST_YEAR), FAR, times)


def from_weeks(year: np.ndarray, week: np.ndarray, system: str = "ISO weeks") -> np.ndarray:
    """The start of each numbered week, or NONE if its year has no such week."""
    weekday, day = WEEK_SYSTEMS[system]
    anchors = (from_calendar(one, np.ones_like(year), np.full_like(year, day)) for one in (year, year + 1))
    first, following = (later(at, -((at // DAY - 4 - weekday) % 7) * DAY) for at in anchors)
    start = later(first, (np.clip(week, 0, 54) - 1) * WEEK)
    exists = (week >= (system != "weeks from 0")) & ((start < following) | (first == FAR))
    return np.where(exists, start, NONE)


def later(times: np.ndarray, by: np.ndarray) -> np.ndarray:
    """`times + by`, where NONE and FAR stay what they are."""
    return np.where(by == NONE, NONE, np.where(times > FAR, times + by, times))


def scaled(counts: np.ndarray, unit: int, known: np.ndarray, grain: int = 1) -> np.ndarray:
    """counts × unit, to the nearest `grain`, without the rounding of a float64 product."""
    near = known & (counts >= EARLIEST // unit) & (counts < LATEST // unit)
    counts = np.where(near, counts, 0)
    times = counts.astype(np.int64) * unit
    if counts.dtype.kind == "f":
        times += np.rint(np.modf(counts)[0] * (unit / grain)).astype(np.int64) * grain
    return times if near.all() else np.where(near, times, np.where(known, FAR, NONE))


def format_offset(offset: int) -> str:
    """An offset from UTC as the name of a zone, like `-06:00`."""
    hours, minutes = divmod(abs(offset) // MINUTE, 60)
    return f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}" if offset else "UTC"
