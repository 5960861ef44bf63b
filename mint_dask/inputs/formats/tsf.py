"""The Monash forecasting archive's tsf files, in which each line holds a series' attributes and then its readings."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mint_dask.errors import InputError
from mint_dask.inputs.formats import frames, unpack
from mint_dask.inputs.formats.parts import Batch, File, Sheet
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import option

_STEPS = {
    "second": "s",
    "minute": "min",
    "half_hour": "30min",
    "hour": "h",
    "dai": "D",
    "day": "D",
    "week": "7D",
}
_STEPS |= {"month": "MS", "quarter": "3MS", "year": "12MS"}


def open_tsf(file: File, reading: Reading, notes: Notes) -> Iterator[Sheet]:
    """The series as a long table. Attributes other than the name and the start become metadata."""
    notes.used.add("encoding")

    def lines() -> Iterator[str]:
        every = map(str.strip, unpack.lines(file, reading.encoding, notes))
        return (line for line in every if line and not line.startswith("#"))

    header = [line.split() for line in itertools.takewhile(lambda line: line.lower() != "@data", lines())]
    attributes = {words[1]: words[-1].lower() for words in header if words[0].lower() == "@attribute"}
    frequency = next((words[-1].lower() for words in header if words[0].lower() == "@frequency"), "")
    first_of = {kind: key for key, kind in reversed(attributes.items())}
    name = "series_name" if "series_name" in attributes else first_of.get("string")
    start = first_of.get("date")
    step = _step(frequency) if start and frequency and reading.time_column != ("none",) else None
    metadata: dict[str, dict[str, Any]] = {key: {} for key in attributes if key not in (name, start)}

    def series() -> Iterator[Batch]:
        seen = Counter[str]()
        for number, line in enumerate(itertools.islice(lines(), len(header) + 1, None), 1):
            *cells, readings = line.split(":")
            if len(cells) != len(attributes):
                raise InputError(
                    f"Its series {number} has other attributes than the header names. Correct it."
                )
            known = dict(zip(attributes, map(str.strip, cells), strict=True))
            seen[sensor := known.get(name or "", str(number))] += 1
            sensor += f" ({seen[sensor]})" * (seen[sensor] > 1)
            for key, column in metadata.items():
                column[sensor] = float(known[key]) if attributes[key] == "numeric" else known[key]
            values = pc.split_pattern(pa.array([readings]), ",").flatten()
            times = [_times(known[str(start)], step, len(values))] if step else []
            yield [pa.repeat(sensor, len(values)), *times, values]

    def batches() -> Iterator[Batch]:
        for some in frames.gathered(series(), lambda one: 4 * len(one[0])):
            yield [pa.concat_arrays(columns) for columns in zip(*some, strict=True)]

    names = ["series", "time", "value"] if step else ["series", "value"]
    yield Sheet(names, batches, separator=",", upright=True, sensors=(0,), metadata=metadata)


def _step(frequency: str) -> Any:
    if found := re.fullmatch(rf"(?:(\d+)_)?({'|'.join(_STEPS)})(s|ly)?", frequency):
        return int(found[1] or 1) * pd.tseries.frequencies.to_offset(_STEPS[found[2]])
    raise InputError(
        f"Its frequency {frequency!r} is not known. Pass {option('time_column', 'none')} to go by position."
    )


def _times(start: str, step: Any, count: int) -> Any:
    first = pd.Timestamp(re.sub(r" (\d\d)-(\d\d)-(\d\d)$", r" \1:\2:\3", start))
    first = first.normalize().replace(day=1) if isinstance(step, pd.offsets.MonthBegin) else first
    return pa.array(pd.date_range(first, periods=count, freq=step, unit="s"))
