"""The units that cells state. A series has to keep to one, since nothing is converted."""

import unicodedata
from typing import Any

import pyarrow.compute as pc

from mint_dask.errors import InputError
from mint_dask.inputs.cells.arrow import flags, matches
from mint_dask.inputs.notes import Notes
from mint_dask.wording import quoted_names

_MULTIPLES = ("k", "M", "G", "B", "bn")  # beside 1.2k, a bare 900 is on another scale


def mixed_units(name: str, units: list[str]) -> InputError:
    """The refusal of a series, which `name` describes."""
    return InputError(
        f"{name} mixes the units {' and '.join(repr(unit) if unit else 'none' for unit in units)}. "
        "Convert its readings to one of them."
    )


class Units:
    """The unit of each series in one table."""

    def __init__(self) -> None:
        self._units: dict[str, dict[str, str]] = {}  # by sensor ("" in a wide table), then by column
        self._bare: set[tuple[str, str]] = set()

    def add(self, column: str, sensors: Any, numbers: Any, units: Any) -> None:
        """Take the units of some of a column's cells. A bare number has the unit ""."""
        stated = flags(pc.not_equal(units, "")) | matches(numbers, "[1-9]")
        pairs = pc.binary_join_element_wise("" if sensors is None else sensors, units, "\n").filter(stated)
        for pair in pairs.unique().to_pylist():
            sensor, _, unit = pair.rpartition("\n")
            unit = unicodedata.normalize("NFKC", unit.replace("º", "°").replace(" ", ""))
            known = self._units.setdefault(sensor, {})
            if not unit:
                self._bare.add((sensor, column))
            first = known.setdefault(column, unit) if unit else known.get(column, "")
            if (unit and unit != first) or (first in _MULTIPLES and (sensor, column) in self._bare):
                name = f"The column {column!r}" + (f" of {sensor!r}" if sensor else "")
                raise mixed_units(name, [first, unit * (unit != first)])

    def of(self, sensor: str) -> dict[str, str]:
        """A sensor's units, by column."""
        return self._units.get(sensor, {})

    def announce(self, notes: Notes) -> None:
        """Say which units were met."""
        if units := list(dict.fromkeys(unit for known in self._units.values() for unit in known.values())):
            notes.add(f"Read the numbers without their units: {quoted_names(units, 6)}.")
