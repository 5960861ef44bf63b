"""Sorting a long table's rows by sensor without holding them all."""

import unicodedata
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.formats.frames import gathered
from mint_dask.inputs.grid.scratch import Scratch
from mint_dask.inputs.notes import Notes
from mint_dask.wording import option, quoted_names

RUN_CELLS = 3_000_000


class Rows(NamedTuple):
    """Some rows of a table: their sensors as Arrow strings, their times, and their (column, row) readings."""

    sensors: Any
    times: np.ndarray
    values: np.ndarray


def by_sensor(batches: Iterable[Rows], channels: list[str], notes: Notes) -> Iterator[tuple[list[str], Rows]]:
    """The channels that have readings, and each sensor's rows in the order they came, under its name."""
    codes, scratch, runs = _Codes(), Scratch(), []
    has_readings = np.zeros(len(channels), bool)
    for run in gathered(batches, lambda rows: rows.times.size + rows.values.size, RUN_CELLS):
        owners = np.concatenate([codes.of(rows.sensors, notes) for rows in run])
        limits.check_shape(len(codes.names) * len(channels), 1)
        has_readings |= ~np.all([np.isnan(rows.values).all(axis=1) for rows in run], axis=0)
        cells = np.concatenate([np.column_stack([rows.times, rows.values.T.view(np.int64)]) for rows in run])
        ranks = (owners - owners.min()).astype(np.min_scalar_type(np.ptp(owners)))  # small types sort faster
        starts = np.r_[0, np.cumsum(np.bincount(ranks))].astype(np.int32)
        runs.append((int(owners.min()), starts, scratch.keep(cells.take(ranks.argsort(stable=True), 0))))
    if not codes.names:
        raise InputError(f"Its sensor column is empty. Name another with {option('sensor_column')}.")
    used = np.flatnonzero(has_readings | ~has_readings.any())
    kept = [channels[i] for i in used]
    if empty := [name for name in channels if name not in kept]:
        notes.add(f"Skipped what is empty throughout: {quoted_names(empty)}.")
    for code, name in enumerate(codes.names):
        holding = (run for run in runs if 0 <= code - run[0] < run[1].size - 1)
        own = np.concatenate([rows[slice(*starts[code - first :][:2])] for first, starts, rows in holding])
        yield kept, Rows(name, own[:, 0], np.ascontiguousarray(own[:, 1 + used].T).view(np.float64))


class _Codes:
    """Numbers for sensors. Names that differ only by a no-break space, or in how an accent is stored, share one."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self._known = {"": -1}

    def of(self, sensors: Any, notes: Notes) -> np.ndarray:
        coded = sensors.dictionary_encode()
        for name in (names := coded.dictionary.to_pylist()):
            if name not in self._known:
                looks = " ".join(unicodedata.normalize("NFC", name).split())
                self._known[name] = self._known.setdefault(looks, len(self.names))
                self.names += [name] if self._known[name] == len(self.names) else []
        codes = np.array([self._known[name] for name in names], np.int32)[coded.indices.to_numpy()]
        if 0 < (codes >= 0).mean() < 0.5 and codes.size > 20:
            raise InputError(
                "Most rows have no sensor. If a name stands once for many rows, as in merged cells, fill it "
                f"down. Otherwise name another column with {option('sensor_column')}."
            )
        notes.tally("Rows without a sensor that were skipped", (codes < 0).sum())
        return codes
