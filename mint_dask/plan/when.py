"""From the dates and ranges that users type to samples."""

import datetime
import re
from contextlib import suppress
from typing import Any

import numpy as np

from mint_dask.detect.found import Span
from mint_dask.errors import InputError
from mint_dask.plan.clock import MONTHS, Clock

_RANGE = re.compile(r"\.\.+|\s+(?:to|[-–])\s+|(?:(?<=\d{4})|(?<=[-:]\d\d)|(?<=Z))[/:,]\s*(?=\d{4})")
_ISO = re.compile(r"(\d{4}(?:-\d\d(?:-\d\d(?:T\d\d(?::\d\d(?::\d\d(?:\.\d+)?)?)?)?)?)?)(Z|[-+]\d\d:\d\d)?")
_AS_PRINTED = re.compile(rf"(?i)(?:(\d\d?) )?({'|'.join(MONTHS)})[a-z]* (\d{{4}}),?")


def span_of(clock: Clock, when: Any) -> Span:
    """The first and last sample of a time, or of a range as a pair, a slice or text such as `2015-05..2015-06`.

    Both ends are included, each for as long as it is written: `2015-05` is all of May. An end may be left open.
    """
    ends = _ends(clock, when)
    if clock.dated:
        starts = np.maximum.accumulate(clock.wall).astype("M8[us]")
        start = starts[0] if ends[0] is None else _period(clock, ends[0])[0]
        stop = starts[-1] + 1 if ends[1] is None else _period(clock, ends[1])[1]
        first, last = int(np.searchsorted(starts, start)), int(np.searchsorted(starts, stop)) - 1
        if first and clock.bounds(first - 1, first - 1)[1] > start:  # it begins inside the sample before
            first -= 1
    else:
        start = 0 if ends[0] is None else _position(ends[0])
        stop = len(clock.time) if ends[1] is None else _position(ends[1]) + 1
        first, last = start, min(stop, len(clock.time)) - 1
    asked = " to ".join(dict.fromkeys(str(end) for end in ends if end is not None))
    if start >= stop and all(end is not None for end in ends):
        raise InputError(f"The range {asked} ends before it starts. Swap its ends.")
    if first > last:
        raise InputError(
            f"The data has no readings at {asked}. It runs from {clock.format(0)} to "
            f"{clock.format(len(clock.time) - 1)}."
        )
    return first, last


def _ends(clock: Clock, when: Any) -> tuple[Any, Any]:
    if isinstance(when, slice):
        when = (when.start, when.stop)
    elif isinstance(when, str) and when.strip():
        parts = _RANGE.split(when) if clock.dated else re.split(r"\.\.+|:|\sto\s", when)
        when = [part.strip() or None for part in parts] * (2 if len(parts) == 1 else 1)
    elif not isinstance(when, tuple | list):
        when = (str(when) if when is None else when,) * 2
    if len(when) != 2:
        raise InputError(f"A range has a start and an end, not {len(when)} parts. Write it as START..END.")
    return when[0], when[1]


def _position(end: Any) -> int:
    if not str(end).isdecimal():
        raise InputError(f"The data has no dates, so give a sample's position from 0, not {end!r}.")
    return int(end)


def _period(clock: Clock, end: Any) -> tuple[np.datetime64, np.datetime64]:
    """When it starts and stops on the data's clock. A datetime at midnight stands for its day."""
    text = str(end).strip()
    if isinstance(end, datetime.datetime | np.datetime64):
        text = re.sub(
            r"[ T]00:00:00(\.0+)?$", "", text if isinstance(end, np.datetime64) else str(clock.on_wall(end))
        )
    if named := _AS_PRINTED.match(text):
        day, month = f"-{int(named[1]):02}" if named[1] else "", MONTHS.index(named[2].title()) + 1
        text = f"{named[3]}-{month:02}{day}{text[named.end() :]}"
    with suppress(ValueError, OverflowError):
        if written := _ISO.fullmatch(text.replace(" ", "T")):
            moment = np.datetime64(written[1][:26])
            start, stop = moment.astype("M8[us]"), (moment + 1).astype("M8[us]")
            local = clock.on_wall(datetime.datetime.fromisoformat(f"{start}{written[2] or ''}"))
            return np.datetime64(local, "us"), np.datetime64(local, "us") + (stop - start)
    raise InputError(
        f"{end!r} is not a date. Write it year first, like 2015-05-14, 2015-05 or '2015-05-14 08:00', and a range "
        "like 2015-05-01..2015-05-14."
    )
