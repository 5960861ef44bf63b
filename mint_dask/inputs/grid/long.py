"""Sorting a long table's rows by sensor without holding them all."""

import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.cells.nanoseconds import SECOND
from mint_dask.inputs.grid.scratch import Kept, Scratch
from mint_dask.inputs.grid.stage import Group, Stage, any_reading
from mint_dask.inputs.grid.units import Units
from mint_dask.inputs.notes import Notes
from mint_dask.inputs.times.time_reader import TimeReader
from mint_dask.wording import option, quoted_names

RUN_CELLS = 3_000_000


class Sorter:
    """Keeps runs of rows, each sorted by sensor, then gathers each sensor's rows in the order they came."""

    def __init__(self, channels: list[str]) -> None:
        self._channels = channels
        self._has_readings = np.zeros(len(channels), bool)
        self._codes: dict[str, int] = {}
        self._spellings = {"": -1}
        self._waiting: list[tuple[np.ndarray, np.ndarray]] = []
        self._runs: list[tuple[int, np.ndarray, Kept]] = []  # first code, where each code starts, rows
        self._scratch = Scratch()

    def add(self, keys: Any, times: np.ndarray, values: np.ndarray, notes: Notes) -> None:
        """Take rows: their sensors as Arrow strings, their times, and their (channel, row) readings."""
        coded = keys.dictionary_encode()
        known = [self._code(key) for key in coded.dictionary.to_pylist()]
        limits.check_shape(len(self._codes) * len(self._channels), 1)
        codes = np.array(known, np.int32)[coded.indices.to_numpy()]
        named = codes >= 0
        if 0 < named.sum() < 0.5 * named.size and named.size > 20:
            raise InputError(
                "Most rows have no sensor. If a name stands once for many rows, as in merged cells, fill it "
                f"down. Otherwise name another column with {option('sensor_column')}."
            )
        notes.tally("Rows without a sensor that were skipped", codes.size - named.sum())
        self._has_readings |= ~np.isnan(values).all(axis=1)
        rows = np.column_stack([times, values.T.view(np.int64)])
        self._waiting.append((codes, rows) if named.all() else (codes[named], rows[named]))
        if sum(rows.size for _, rows in self._waiting) >= RUN_CELLS:
            self._close_run()

    def _code(self, key: str) -> int:
        """Names that look the same, but for a no-break space or how an accent is stored, are one sensor."""
        if key not in self._spellings:
            looks = " ".join(unicodedata.normalize("NFC", key).split())
            self._spellings[key] = self._spellings.setdefault(looks, len(self._codes))
            if self._spellings[key] == len(self._codes):
                self._codes[key] = len(self._codes)
        return self._spellings[key]

    def _close_run(self) -> None:
        if any(codes.size for codes, _ in self._waiting):
            codes, rows = (np.concatenate(part) for part in zip(*self._waiting, strict=True))
            starts = np.r_[0, np.cumsum(np.bincount(codes - codes.min()))].astype(np.int32)
            self._runs.append(
                (int(codes.min()), starts, self._scratch.keep(rows[codes.argsort(kind="stable")]))
            )
        self._waiting = []

    def finish(
        self, stage: Stage, clock: TimeReader | None, metadata: Mapping[str, Mapping[str, Any]], units: Units
    ) -> None:
        """Add a group for each sensor. Without a `clock`, each sensor's rows are its samples in order."""
        self._close_run()
        if not self._codes:
            raise InputError(f"Its sensor column is empty. Name another with {option('sensor_column')}.")
        used = np.flatnonzero(self._has_readings | ~self._has_readings.any())
        channels = [self._channels[i] for i in used]
        if empty := [name for name in self._channels if name not in channels]:
            stage.notes.add(f"Skipped what is empty throughout: {quoted_names(empty)}.")
        for key, code in self._codes.items():
            rows = np.concatenate(
                [
                    kept.get(starts[code - first], starts[code - first + 1])
                    for first, starts, kept in self._runs
                    if 0 <= code - first < starts.size - 1
                ]
            )
            times, kind = stage.settle(rows[:, 0] if clock else np.arange(len(rows)) * SECOND, clock)
            values = np.ascontiguousarray(rows[:, 1 + used].T).view(np.float64)
            kept = stage.keep_times(times), stage.scratch.keep(any_reading(values))
            known = {
                name: np.repeat(column[key], len(channels))
                for name, column in metadata.items()
                if key in column
            }
            tiles = [stage.scratch.keep(values)]
            stage.groups.append(Group(stage.origin, key, channels, kind, *kept, tiles, known, units.of(key)))
