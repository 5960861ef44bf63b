"""The units that cells or a column state. A series has to keep to one, since nothing is converted."""

import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow.compute as pc

from mint_dask.errors import InputError
from mint_dask.inputs.cells.arrow import flags
from mint_dask.inputs.notes import Notes
from mint_dask.wording import option, quoted_names

_MULTIPLES = ("k", "M", "G", "B", "bn")  # beside 1.2k, a bare 900 is on another scale


def only_unit(name: str, units: Iterable[str]) -> str:
    """The unit of the series that `name` describes, or "". Case counts only where it tells milli from mega."""
    stated = list(dict.fromkeys(units))
    if not set(stated) & set(_MULTIPLES):
        stated = [unit for unit in stated if unit]
    if len({(unit.casefold(), unit[:1] == "M") for unit in stated}) > 1:
        raise InputError(
            f"{name} mixes the units {' and '.join(repr(unit) if unit else 'none' for unit in stated[:3])}. "
            f"Convert its readings to one of them, or pass {option('ignore_units', True)} if only the name changes."
        )
    return stated[0] if stated else ""


class Units:
    """The unit of each series in one table."""

    def __init__(self) -> None:
        self._units: dict[
            str, dict[str, dict[str, None]]
        ] = {}  # by sensor ("" in a wide table), then by column

    def add(self, column: str, sensors: Any, values: np.ndarray, units: Any) -> None:
        """Take the units of some of a column's readings. A bare number has the unit "", and a bare 0 has none."""
        stated = ~np.isnan(values) & (flags(pc.not_equal(units, "")) | (values != 0))
        pairs = pc.binary_join_element_wise("" if sensors is None else sensors, units, "\n").filter(stated)
        for pair in pairs.unique().to_pylist():
            sensor, _, unit = pair.rpartition("\n")
            unit = unicodedata.normalize("NFKC", unit.replace("º", "°").replace(" ", "")).rstrip(".")
            self._units.setdefault(sensor, {}).setdefault(column, {})[unit] = None

    def of(self, sensor: str) -> dict[str, str]:
        """A sensor's units, by column."""
        whose = f" of {sensor!r}" if sensor else ""
        return {
            column: only_unit(f"The column {column!r}{whose}", units)
            for column, units in self._units.get(sensor, {}).items()
        }

    def announce(self, notes: Notes) -> None:
        """Say which units were met."""
        units = dict.fromkeys(unit for sensor in self._units for unit in self.of(sensor).values() if unit)
        if units:
            notes.add(f"The readings are in {quoted_names(list(units), 6)}.")
