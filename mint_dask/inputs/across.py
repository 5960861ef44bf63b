"""Tables whose times run across the header: a row a sensor, or a row a day with a column an hour."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from mint_dask.errors import InputError
from mint_dask.inputs import cells
from mint_dask.inputs.sources import Batch, Notes, Sheet

_FEWEST_TIMES = 4


def turned(sheet: Sheet, notes: Notes) -> Sheet:
    """`sheet` as a long table if its header is mostly times, and otherwise as it is."""
    kinds = cells.kinds(pa.array(sheet.names, pa.string()))
    for kind in (cells.DATE, cells.CLOCK):
        timed = np.flatnonzero(kinds == kind)
        if timed.size >= max(_FEWEST_TIMES, 0.5 * kinds.size):
            break
    else:
        return sheet
    first = next(sheet.batches(), None)
    if first is None:
        return sheet
    others = {
        i: cells.column_kind(cells.kinds(first[i][:200])) for i in range(kinds.size) if kinds[i] != kind
    }
    if kind == cells.DATE and cells.DATE in others.values() and cells.TEXT not in others.values():
        raise InputError(
            "It has dates both across the header and down a column. Keep one of them as the time."
        )
    labels = [i for i, held in others.items() if held in (cells.TEXT, cells.DATE) or (i == 0 and held)]
    stamps = pa.array([sheet.names[i] for i in timed])
    notes.add("Read the times across the header.")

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
