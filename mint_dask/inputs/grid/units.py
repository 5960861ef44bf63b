"""The units that cells or a column state. A series has to keep to one, since nothing is converted."""

import unicodedata
from collections import defaultdict
from typing import Any

import numpy as np
import pyarrow.compute as pc

from mint_dask.errors import InputError
from mint_dask.inputs.cells.arrow import flags
from mint_dask.wording import option

Units = defaultdict[str, dict[str, str]]  # by sensor ("" in a wide table), then by column

_MULTIPLES = {"k", "M", "G", "B", "bn"}  # beside 1.2k, a bare 900 is on another scale


def only_unit(name: str, old: str, new: str) -> str:
    """The unit of the series that `name` describes, or "". Case counts only where it tells milli from mega."""
    differ = old.casefold() != new.casefold() or old.startswith("M") != new.startswith("M")
    if differ and ((old and new) or {old, new} & _MULTIPLES):
        raise InputError(
            f"{name} mixes the units {old or 'none'!r} and {new or 'none'!r}. Convert its readings to one of them, "
            f"or pass {option('ignore_units', True)} if only the name changes."
        )
    return old or new


def add_units(known: Units, column: str, sensors: Any, values: np.ndarray, units: Any) -> None:
    """Take the units of some of a column's readings. A bare number has the unit "", and a bare 0 has none."""
    stated = ~np.isnan(values) & (flags(pc.not_equal(units, "")) | (values != 0))
    for pair in pc.binary_join_element_wise(sensors, units, "\n").filter(stated).unique().to_pylist():
        sensor, _, unit = pair.rpartition("\n")
        unit = unicodedata.normalize("NFKC", unit.replace("º", "°").replace(" ", "")).rstrip(".")
        own, whose = known[sensor], f" of {sensor!r}" if sensor else ""
        own[column] = only_unit(f"The column {column!r}{whose}", own.get(column, unit), unit)
