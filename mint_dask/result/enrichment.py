"""What a component's members have in common, going by the sensors' metadata."""

import re
from typing import NamedTuple

import numpy as np

from mint_dask.findings.members import enrichment
from mint_dask.result.records import SharedMetadata

# Sensors on one mast or one grid line share a coordinate, but that is no category.
_COORDINATE = re.compile(
    r"[xyz]|(.*[ _.])?(lat(itude)?|lo?ng?|longitude|easting|northing)([ _.(\[].*)?", re.IGNORECASE
)


class Category(NamedTuple):
    """A metadata column as (N,) positions in `values`, with −1 where a sensor has none."""

    column: str
    values: list[str]
    codes: np.ndarray


def categories(metadata: dict[str, np.ndarray]) -> list[Category]:
    """The columns that sort sensors into classes: text or whole numbers, with values that repeat."""
    found = []
    for column, values in metadata.items():
        if values.dtype.kind not in "OUTbiuf" or _COORDINATE.fullmatch(column.strip()):
            continue
        present = np.isfinite(values) if values.dtype.kind == "f" else values.astype(object) != ""
        distinct, inverse = np.unique(values[present], return_inverse=True)
        if values.dtype.kind == "f" and (distinct % 1).any():
            continue
        if 1 <= len(distinct) <= present.sum() / 2:
            codes = np.full(len(values), -1)
            codes[present] = inverse
            spelled = [f"{value:.0f}" if values.dtype.kind == "f" else str(value) for value in distinct]
            found.append(Category(column, spelled, codes))
    return found


def in_common(columns: list[Category], members: np.ndarray) -> tuple[SharedMetadata, ...]:
    """The shared values that chance does not explain, with the column that best singles out the members first."""
    tests = sum(len(category.values) for category in columns)
    shared = []
    for column, values, codes in columns:
        if found := enrichment(codes, members, tests):
            named = tuple(values[code] for code in found.categories)
            shared.append(SharedMetadata(column, named, found.members, found.sensors, found.p_value))
    return tuple(
        sorted(
            shared,
            key=lambda t: (-t.member_count / (len(members) + t.sensor_count - t.member_count), len(t.values)),
        )
    )
