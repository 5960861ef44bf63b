"""What the attributes of pandas' HDF5 files say about times.

PyTables would unpickle them. Here a pickle is only scanned for the strings and numbers that it spells out.
"""

import pickletools
import re
import zoneinfo
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mint_dask.errors import InputError
from mint_dask.inputs.cells.arrow import to_arrow
from mint_dask.inputs.cells.nanoseconds import DAY, SECOND, format_offset
from mint_dask.inputs.formats.frames import period_starts

_ORDINAL_OF_1970 = 719_163
_OFFSETS = "pandas._libs.tslibs.offsets "
_PERIODS = {
    "YearEnd": "Y",
    "QuarterEnd": "Q",
    "MonthEnd": "M",
    "Week": "W",
    "Day": "D",
    "Hour": "h",
    "Minute": "min",
    "Second": "s",
    "Milli": "ms",
    "Micro": "us",
    "Nano": "ns",
}


def text_of(node: Any, attribute: str) -> str:
    """An attribute if it is text, and otherwise ""."""
    value = node.attrs.get(attribute, "")
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, str) else ""


def literals(node: Any, attribute: str) -> list[Any]:
    """The strings and numbers in a pickled attribute. Nothing in it is run."""
    raw = node.attrs.get(attribute, b"N.")
    spelled = ("UNICODE", "STRING", "INT", "LONG", "FLOAT", "GLOBAL")
    return [value for code, value, _ in pickletools.genops(bytes(raw)) if code.name.endswith(spelled)]


def zone_of(node: Any, attribute: str = "tz") -> str | None:
    """The time zone in an attribute, written out or pickled."""
    written = text_of(node, attribute)
    if not written or written == "N.":
        return None
    if "\n" not in written:
        return _zone_name(written)
    found = literals(node, attribute)
    found = found[found.index("tz") :] if "tz" in found else found * (attribute == "tz")
    if "datetime timezone" in found:
        after = found[found.index("datetime timezone") :]
        days, seconds = [*(number for number in after if type(number) is int), 0, 0][:2]
        return format_offset(days * DAY + seconds * SECOND)
    known = zoneinfo.available_timezones() if found else set()
    named = (_zone_name(text) for text in found if isinstance(text, str))
    return next((name for name in named if name in known), "UTC" if found and "UTC" in written else None)


def _zone_name(written: str) -> str:
    return written.removeprefix("dateutil/").rpartition("zoneinfo/")[2]


def frequency_of(node: Any, attribute: str = "freq") -> Any:
    """The frequency in a pickled attribute, as a period takes it, or None."""
    found = literals(node, attribute) if _OFFSETS.strip() in text_of(node, attribute) else []
    for i, name in enumerate(found):
        if str(name).startswith(_OFFSETS):
            if (kind := name.removeprefix(_OFFSETS)) not in _PERIODS:
                raise InputError(
                    f"Its index holds periods of the kind {kind}. Save it after `to_timestamp()`."
                )
            # The pickle lists the multiple, `normalize`, and the month or day on which a period ends.
            anchored = kind in ("YearEnd", "QuarterEnd", "Week")
            return getattr(pd.offsets, kind)(*found[i + 1 : i + 4]) if anchored else _PERIODS[kind]
    return None


def typed(values: np.ndarray, kind: str, zone: str | None, frequency: Any = None) -> Any:
    """Stored values as Arrow, where times, dates and periods are stored as integers."""
    if kind == "date":
        return pa.array((values - _ORDINAL_OF_1970).astype(np.int32)).cast(pa.date32())
    if frequency is not None:
        return period_starts(pa.array(values.astype(np.int64)), frequency)
    if timed := re.match(r"(datetime|timedelta)64(?:\[(\w+))?", kind):
        unit = timed[2] or "ns"
        target = pa.timestamp(unit, zone) if timed[1] == "datetime" else pa.duration(unit)
        return pa.array(values.astype(np.int64), mask=values == np.iinfo(np.int64).min).cast(target)
    return to_arrow(np.ascontiguousarray(values))
