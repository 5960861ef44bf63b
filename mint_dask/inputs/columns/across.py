"""Tables whose times run across the header: a row a sensor, or a row a day with a column an hour."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from mint_dask.errors import InputError
from mint_dask.inputs.columns import cells
from mint_dask.inputs.sources import Batch, Notes, Sheet

_FEWEST_TIMES = 4
_HOUR = re.compile(r"(?:h|he|hr|hour)[ _]?([0-2]?\d)", re.IGNORECASE)


def turned(sheet: Sheet, notes: Notes, forced: bool = False) -> Sheet:
    """`sheet` as a long table if its header is mostly times, or if `forced`, and otherwise as it is."""
    hours = [_HOUR.fullmatch(name) for name in sheet.names]
    if 23 <= sum(map(bool, hours)) <= 25:
        names = [f"{hour[1]}:00" if hour else name for hour, name in zip(hours, sheet.names, strict=True)]
        sheet = replace(sheet, names=names)
    kinds = cells.kinds(pa.array(sheet.names, pa.string()))
    kind = max((cells.DATE, cells.CLOCK), key=lambda kind: (kinds == kind).sum())
    written = (kinds == kind).sum() >= max(_FEWEST_TIMES, 0.5 * kinds.size)
    if not (written or forced):
        return sheet
    first = next(sheet.batches(), None)
    if first is None:
        return sheet
    others = {
        i: cells.column_kind(cells.kinds(first[i][:200])) for i in range(kinds.size) if kinds[i] != kind
    }
    if not written:
        others = {i: held for i, held in others.items() if held == cells.TEXT or i in sheet.hidden}
    timed = np.array([i for i in range(kinds.size) if i not in others], int)
    if kind == cells.DATE and cells.DATE in others.values() and cells.TEXT not in others.values():
        raise InputError(
            "It has dates both across the header and down a column. Keep one of them as the time."
        )
    labels = [i for i, held in others.items() if held in (cells.TEXT, cells.DATE) or (i == 0 and held)]
    stamps = pa.array([sheet.names[i] for i in timed] if written else np.arange(timed.size))
    notes.add("Read time as running across the columns.")

    def batches() -> Iterator[Batch]:
        done = 0
        for batch in sheet.batches():
            rows = len(batch[0])
            row, column = np.divmod(np.arange(rows * timed.size), timed.size)
            values = [batch[i] for i in timed]
            if len({value.type for value in values}) > 1:
                values = [value.cast(pa.string()) for value in values]
            named = [batch[i] for i in labels] or [pa.array(np.arange(done, done + rows))]
            yield [
                *(label.take(row) for label in named),
                stamps.take(column),
                pa.concat_arrays(values).take(column * rows + row),
            ]
            done += rows

    names = [sheet.names[i] if others[i] == cells.DATE or i else "sensor" for i in labels] or ["sensor"]
    return replace(sheet, names=[*names, "time", "value"], batches=batches, hidden=())
