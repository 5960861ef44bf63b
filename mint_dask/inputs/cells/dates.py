"""Dates and clock times written as text, turned into nanoseconds since 1970."""

import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mint_dask.inputs.cells import nanoseconds
from mint_dask.inputs.cells.arrow import fields, matches
from mint_dask.inputs.cells.nanoseconds import DAY, FAR, HOUR, MINUTE, NONE, SECOND, later

Order = str | Callable[[], str]  # "dmy", "mdy" or "ymd"

MONTHS = (
    *("jan|ene|gen|jän", "feb|fév|fev", "mar|mär|mrz|mrt", "apr|avr|abr", "may|mai|mei|mag", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aoû|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|déc|dic"),
)
_ZONES_AT = {
    0: "z utc gmt wet",
    1: "bst west cet mez",
    2: "cest mesz eet",
    3: "eest",
    9: "jst kst",
    10: "aest",
    11: "aedt",
    12: "nzst",
    13: "nzdt",
    -4: "edt",
    -5: "est cdt",
    -6: "cst mdt",
    -7: "mst pdt",
    -8: "pst",
}
_ZONE_HOURS = {name: hours for hours, names in _ZONES_AT.items() for name in names.split()}
_MONTH = rf"(?:{'|'.join(MONTHS)})[a-zà-ÿ]*"
_GAP = r"(?:st|nd|rd|th)?(?:[-/.,年月]\s?|\s)\s?"
_FRACTION = r"(?:[.,](?P<fraction>\d{1,9})\d*)?"
_HALF = r"(?:[\s\x{202f}]?(?P<half>[ap])\.?m\.?)?"
_STAMP = (
    r"(?i)^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-zà-ÿ]*\.?,?\s+)?"
    rf"(?P<a>\d{{1,4}}|{_MONTH}){_GAP}(?P<b>\d{{1,2}}|{_MONTH}){_GAP}(?P<c>\d{{1,4}})日?"
    rf"(?:(?:[T_:-]|,?\s+)(?P<hour>\d{{1,2}})(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d){_FRACTION})?)?{_HALF})?"
    rf"\s?(?P<zone>{'|'.join(_ZONE_HOURS)})?\s?(?:(?P<sign>[-+])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?"
    r"(?:\s[-–]\s.*|/\d{4}-.*|\[[\w/]+\]|\s(?:utc|\(.*\)))?$"
)
_REWRITES = (
    (r"^(\d{4})(\d\d)(\d\d)[T _:-](\d\d):?(\d\d)(?::?(\d\d))", r"\1-\2-\3 \4:\5:\6"),
    (r"^(\d{4})(\d\d)(\d\d)[T _:-](\d\d):?(\d\d)", r"\1-\2-\3 \4:\5"),
    (r"^(\d{4}-\d\d-\d\d)[T _](\d\d)-(\d\d)-(\d\d)$", r"\1 \2:\3:\4"),  # as in a file's name
    (r"( \d\d:\d\d:\d\d):(\d{3})$", r"\1.\2"),
    (r" at (\d)", r" \1"),
    (rf"(?i)^(\d\d)({_MONTH})(\d{{4}})", r"\1-\2-\3"),  # as SAS and Stata write
    (r"^(\d\d?)/(\d{4})$", r"\2-\1-01"),
    *((rf"^(\d{{4}})[- ]?Q{quarter + 1}$", rf"\1-{3 * quarter + 1}-01") for quarter in range(4)),
    (r"^(.* \d\d?) (\d\d:\d\d:\d\d)((?: [A-Z]{3,4})?) (\d{4})$", r"\1 \4 \2\3"),  # as C's ctime writes
    (r"^(\d\d?:\d\d(?::\d\d)?),? (\d+[-/.]\d+[-/.]\d+)$", r"\2 \1"),
    (r"^(\d{4})[-/M](\d\d)$", r"\1-\2-01"),
    (rf"(?i)^({_MONTH})\.?[- ](\d{{4}})$", r"\2-\1-01"),
)
_WEEK = r"(?i)^(?P<year>\d{4})[-_/ ]?(?:W|KW|CW|wk|week)[- ]?(?P<week>\d\d?)(?:-?(?P<day>[1-7]))?$"
LOOKS_LIKE_DATE = (
    r"(?i)^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-zà-ÿ]*\.?,?\s+)?(?:"
    r"\d{4}[-/.年]\s?\d\d?[-/.月]\s?\d\d?|\d\d?[-/.]\s?\d\d?[-/.]\s?(?:\d\d|\d{4})"
    rf"|\d{{1,4}}{_GAP}{_MONTH}{_GAP}\d{{1,4}}|{_MONTH}{_GAP}\d\d?{_GAP}\d{{2,4}}"
    r")(?:$|[^\d.,]|,\s)"
    r"|^\d\d?:\d\d(?::\d\d)?,? \d+[-/.]\d+[-/.]\d+$"
    rf"|^\d\d{_MONTH}\d{{4}}(?:$|[ :])|^(?:0?[1-9]|1[0-2])/(?:19|20)\d\d$|^(?:19|20)\d\d[- ]?Q[1-4]$"
    rf"|^\d{{8}}[T _]\d\d:?\d\d|^(?:19|20)\d\d[01]\d[0-3]\d[:-][0-2]\d[0-5]\d(?:[0-5]\d)?$"
    rf"|^(?:18|19|20)\d\d[-/M](?:0[1-9]|1[0-2])$|^{_MONTH}\.?[- ]\d{{4}}$"
    r"|^(?:19|20)\d\d[-_/ ]?(?:W|KW|CW|wk|week)[- ]?\d\d?(?:-?[1-7])?$"
)
# The days that spreadsheets, R and pandas put before a time of day that has none.
NO_DAY = r"^(?:1899-12-3[01]|19[07]0-01-01)[ T]"
DOTTED_CLOCK = r"^([0-2]?\d)\.([0-5]\d)\.([0-5]\d)$"
CLOCK = (
    rf"(?i)^(?P<hour>\d{{1,3}})(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d){_FRACTION})?|\s?(?P<whole>[ap])m)"
    rf"{_HALF}(?:\s?[-–]\s?\d\d?:\d\d)?(?:\s?(?:uhr|h|hrs))?$"
)


class Parts(NamedTuple):
    """The fields of written times. `a`, `b` and `c` are the date's, in the order written."""

    found: np.ndarray
    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    year_first: np.ndarray
    month_at: np.ndarray  # 0 or 1 where the month is a word, else -1
    short_year: np.ndarray
    clock: np.ndarray  # NONE where it is no time of day
    offset: np.ndarray


def _whole(text: Any) -> np.ndarray:
    return np.array(pc.if_else(pc.ascii_is_decimal(text), text, "0").cast(pa.int64()).to_numpy())


def _time_of_day(groups: dict[str, Any], most_hours: int) -> np.ndarray:
    hour, minute, second = (_whole(groups[name]) for name in ("hour", "minute", "second"))
    half = pc.binary_join_element_wise(groups["half"], groups.get("whole", ""), "")
    morning, evening = matches(half, "[aA]"), matches(half, "[pP]")
    hour = np.where((morning | evening) & (hour <= 12), hour % 12 + 12 * evening, hour)
    total = hour * HOUR + minute * MINUTE + second * SECOND + _whole(pc.utf8_rpad(groups["fraction"], 9, "0"))
    return np.where((hour <= most_hours) & (minute < 60) & (second <= 60), total, NONE)


def clock_times(text: Any) -> np.ndarray:
    """Nanoseconds since midnight for `6:30`, `6 PM` or `6:00-6:59`, and NONE for anything else."""
    text = pc.replace_substring_regex(text, NO_DAY, "")
    found, groups = fields(pc.replace_substring_regex(text, DOTTED_CLOCK, r"\1:\2:\3"), CLOCK)
    return np.where(found, _time_of_day(groups, 999), NONE)


def split(text: Any) -> Parts:
    """Take trimmed strings apart. Dates and times of day both repeat, so each is worked out only once."""
    if not (len(text) and (first := re.match(r"([^:]*?)([ T])\d\d?:\d\d", text[0].as_py()))):
        return _split(text)
    # With as many gaps in each date as in the first, the pattern never backtracks, and is four times as fast.
    gap, word = first[2], f"[^:{first[2]}]*"
    written = rf"(?s)^(?P<date>{(word + gap) * first[1].count(gap)}{word})(?P<rest>{gap}\d\d?:\d\d.*)$"
    cut, halves = fields(text, written)
    date, rest = halves["date"].dictionary_encode(), halves["rest"].dictionary_encode()
    days = _split(pc.binary_join_element_wise(date.dictionary, " 00:00", ""))
    clocks = _split(pc.binary_join_element_wise("2000-01-01", rest.dictionary, ""))
    if not (cut.all() and days.found.all() and clocks.found.all()):
        return _split(text)
    day, clock = date.indices.to_numpy(), rest.indices.to_numpy()
    dated = Parts(*(field[day] for field in days))
    return dated._replace(clock=clocks.clock[clock], offset=clocks.offset[clock])


def _split(text: Any) -> Parts:
    found, groups = fields(text, _STAMP)
    if not found.all():
        for pattern, replacement in _REWRITES:
            text = pc.replace_substring_regex(text, pattern, replacement)
        found, groups = fields(text, _STAMP)
    a, b, c = (_whole(groups[name]) for name in "abc")
    month_at = np.full(a.size, -1)
    for position, (name, numbers) in enumerate((("a", a), ("b", b))):
        if (words := matches(groups[name], r"^\D")).any():
            month_at[words] = position
            for month, spellings in enumerate(MONTHS, 1):
                numbers[matches(groups[name], f"(?i)^(?:{spellings})")] = month
    zone = pc.index_in(pc.utf8_lower(groups["zone"]), pa.array(list(_ZONE_HOURS))).fill_null(-1).to_numpy()
    offset = offsets(groups, np.append(np.array(list(_ZONE_HOURS.values())) * HOUR, NONE)[zone])
    year_first = (pc.utf8_length(groups["a"]).to_numpy() == 4) & (month_at != 0)
    short_year = ~year_first & (pc.utf8_length(groups["c"]).to_numpy() <= 2)
    return Parts(found, a, b, c, year_first, month_at, short_year, _time_of_day(groups, 24), offset)


def offsets(groups: dict[str, Any], otherwise: Any) -> np.ndarray:
    """UTC offsets from their `sign`, hours `zh` and minutes `zm`, where there is a sign."""
    size = _whole(groups["zh"]) * HOUR + _whole(groups["zm"]) * MINUTE
    return np.select([matches(groups["sign"], "-"), matches(groups["sign"], "[+]")], [-size, size], otherwise)


def midnights(parts: Parts, order: str) -> np.ndarray:
    """The dates under `order`, which counts only where the writing leaves the order open."""
    a, b, c = parts.a, parts.b, parts.c
    year_first = parts.year_first | (parts.short_year & (parts.month_at != 0) & (order == "ymd"))
    month_first = ~year_first & ((parts.month_at == 0) | ((parts.month_at < 0) & (order == "mdy")))
    year = np.where(year_first, a, c)
    year = np.where(parts.short_year, year + np.where(year < 69, 2000, 1900), year)
    day = np.where(year_first, c, np.where(month_first, b, a))
    return np.where(parts.found, nanoseconds.from_calendar(year, np.where(month_first, a, b), day), NONE)


def is_open(parts: Parts) -> np.ndarray:
    """Which dates depend on the order."""
    return np.asarray(parts.found & ~parts.year_first & (parts.month_at < 0))


def possible_orders(columns: Iterable[Any]) -> list[str]:
    """The orders under which all these dates exist. It stops at the first dates that leave only one."""
    orders, spans, differ, dotted = ["dmy", "mdy", "ymd"], dict[str, list[int]](), False, True
    for text in columns:
        parts = split(text)
        if not (chosen := is_open(parts)).any():
            continue
        dotted &= bool(matches(text, r"^\d+\.")[chosen].all())
        if not parts.short_year[chosen].all():
            orders = [order for order in orders if order != "ymd"]
        readings = {order: midnights(parts, order)[chosen] for order in orders}
        # A few dates that exist under no order are for the reader to name.
        wrong = {order: int((days == NONE).sum()) for order, days in readings.items()}
        orders = [order for order in orders if wrong[order] == min(wrong.values())]
        differ |= any((readings[order] != readings[orders[0]]).any() for order in orders)
        for order in orders:
            days = readings[order][readings[order] > FAR] // DAY
            spans.setdefault(order, []).extend([days.min(), days.max()] if days.size else [0])
        if len(orders) <= 1:
            return orders
    if "ymd" in orders and spans:
        # 24/01/15 is a date either way, but the wrong way turns each new day into a new year.
        length = {order: np.ptp(spans[order]) for order in orders}
        others = min(length[order] for order in orders if order != "ymd")
        if length["ymd"] * 4 < others:
            return ["ymd"]
        if length["ymd"] > others * 4 or min(length.values()) > 365:
            orders = orders if length["ymd"] <= others * 1.2 else orders[:-1]
    return ["dmy"] if (dotted or not differ) and spans and "dmy" in orders else orders


def from_text(text: Any, order: Order) -> tuple[np.ndarray, np.ndarray]:
    """The times that trimmed strings give, and their UTC offsets. Either is NONE where there is none.

    If `order` is a function, it is called only where some date can be read in several orders.
    """
    parts = split(text)
    if callable(order):
        order = order() if is_open(parts).any() else "dmy"
    wall = later(midnights(parts, order), parts.clock)
    if not parts.found.all():
        found, groups = fields(text, _WEEK)
        year, week, day = (_whole(groups[name]) for name in ("year", "week", "day"))
        monday = nanoseconds.from_weeks(year, week)
        wall = np.where(found, later(monday, np.maximum(day - 1, 0) * DAY), wall)
    return later(wall, -np.where(parts.offset == NONE, 0, parts.offset)), parts.offset
