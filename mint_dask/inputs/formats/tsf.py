"""The Monash forecasting archive's tsf files, in which each line holds a series' attributes and then its readings."""

import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mint_dask.errors import InputError
from mint_dask.inputs.cells.arrow import to_arrow
from mint_dask.inputs.formats import unpack
from mint_dask.inputs.formats.parts import BATCH_CELLS, Batch, File, Sheet
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import option

_FREQUENCIES = {
    "secondly": "1_seconds",
    "minutely": "1_minutes",
    "half_hourly": "30_minutes",
    "hourly": "1_hours",
    "daily": "1_days",
    "weekly": "7_days",
    "monthly": "1_months",
    "quarterly": "3_months",
    "yearly": "12_months",
}
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86400, "week": 7 * 86400}


def open_tsf(file: File, reading: Reading, notes: Notes) -> Iterator[Sheet]:
    """The series as a long table. Attributes other than the name and the start become metadata."""
    notes.used.add("encoding")

    def lines() -> Iterator[str]:
        pieces = unpack.pieces(file.open, file.size, reading.encoding, notes)
        every = (line.decode().strip() for piece in pieces for line in io.BytesIO(piece))
        return (line for line in every if line and not line.startswith("#"))

    header = [line.split() for line in itertools.takewhile(lambda line: line.lower() != "@data", lines())]
    attributes = {words[1]: words[-1].lower() for words in header if words[0].lower() == "@attribute"}
    frequency = next((words[-1].lower() for words in header if words[0].lower() == "@frequency"), "")
    name, start = (
        next((key for key in attributes if attributes[key] == kind), None) for kind in ("string", "date")
    )
    name = "series_name" if "series_name" in attributes else name
    dated = bool(start and frequency) and reading.time_column != ("none",)
    metadata: dict[str, dict[str, Any]] = {key: {} for key in attributes if key not in (name, start)}

    def series() -> Iterator[Batch]:
        seen = Counter[str]()
        for number, line in enumerate(itertools.islice(lines(), len(header) + 1, None), 1):
            *cells, readings = line.split(":")
            if len(cells) != len(attributes):
                raise InputError(
                    f"Its series {number} has {len(cells)} attributes, and the header names "
                    f"{len(attributes)}. Correct it."
                )
            known = dict(zip(attributes, cells, strict=True))
            seen[sensor := known.get(name or "", str(number))] += 1
            sensor += f" ({seen[sensor]})" * (seen[sensor] > 1)
            for key, column in metadata.items():
                column[sensor] = float(known[key]) if attributes[key] == "numeric" else known[key]
            values = pc.split_pattern(pa.array([readings]), ",").flatten()
            times = [_times(known[str(start)], frequency, len(values))] if dated else []
            yield [pa.repeat(sensor, len(values)), *times, values]

    def batches() -> Iterator[Batch]:
        held, rows = list[Batch](), 0
        for one in itertools.chain(series(), [None]):
            if held and (one is None or rows >= BATCH_CELLS // 4):
                yield [pa.concat_arrays(columns) for columns in zip(*held, strict=True)]
                held, rows = [], 0
            if one:
                held.append(one)
                rows += len(one[0])

    yield Sheet(
        ["series", *["time"] * dated, "value"],
        batches,
        separator=",",
        upright=True,
        sensors=(0,),
        metadata=metadata,
    )


def _times(start: str, frequency: str, count: int) -> Any:
    step = re.fullmatch(rf"(\d+)_({'|'.join(_SECONDS)}|month)s?", _FREQUENCIES.get(frequency, frequency))
    if not step:
        raise InputError(
            f"Its frequency {frequency!r} is not known. Pass {option('time_column', 'none')} to go by "
            "position."
        )
    first = (
        pd.Timestamp(re.sub(r" (\d\d)-(\d\d)-(\d\d)$", r" \1:\2:\3", start)).to_datetime64().astype("M8[s]")
    )
    steps = np.arange(count) * int(step[1])
    if step[2] == "month":
        return to_arrow(first.astype("M8[M]") + steps.astype("m8[M]"))
    return to_arrow(first + (steps * _SECONDS[step[2]]).astype("m8[s]"))
