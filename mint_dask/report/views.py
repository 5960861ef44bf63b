"""The numbers behind each figure. The page and the Matplotlib plots draw the same ones."""

import numbers
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from mint_dask import feedback
from mint_dask.errors import InputError
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.result import Findings, Result, Source, findings_of, load
from mint_dask.result.records import Component
from mint_dask.store.location import Location

Item = TypeVar("Item")
ResultOrStore = Result | str | os.PathLike[str]

# Blue against vermilion stays distinct under each common kind of colour blindness.
BLUE, ORANGE, GREY, PALE, DARK = "#1d5f9e", "#c8500a", "#77818c", "#dfe3e8", "#1c2530"
DIVERGING = ("#123f6b", "#5b9bd0", "#f7f6f3", "#f0a05c", "#9c3a04")
SEQUENTIAL = ("#0d2440", "#27609b", "#7fb0d6", "#dbe6ec", "#fdf3cf")
NO_DATA = "#b4b9bf"

_SLOW_SAMPLES = 200_000
_AXES = (("lo?ng|lon|longitude", "lat|latitude"), ("easting", "northing"), ("x", "y"))


def result_of(result: ResultOrStore) -> Result:
    return result if isinstance(result, Result) else load(Location.of(result))


def read(result: ResultOrStore) -> Findings:
    """Unwrap the argument of a public function. Everything else here takes the findings or their source."""
    return findings_of(result_of(result))


def numbered(items: Sequence[Item], number: int, what: str) -> Item:
    """The item of this number, which counts from 1."""
    if not items:
        raise InputError(f"No {what} was found, so there is none to draw. plot_sensor draws any sensor.")
    if not isinstance(number, numbers.Integral) or not 1 <= number <= len(items):
        raise InputError(f"There is no {what} {number!r}. Give a number from 1 to {len(items)}.")
    return items[number - 1]


def leading(findings: Findings) -> Component:
    """The first component that picks out some sensors' events, or else the first with events."""
    eventful = [c for c in findings.components if c.events]
    groups = [c for c in eventful if 2 <= len(c.members) <= 2 * len(findings.source.fitted) / 3]
    return (groups or eventful or findings.components)[0]


def sensor_order(findings: Findings) -> np.ndarray:
    """The tensor's sensors, grouped by the components that they are members of, so that groups show as blocks."""
    source = findings.source
    outside = np.ones((source.fit.rank, len(source.names)), dtype=bool)
    for row, component in zip(outside, findings.components, strict=True):
        row[[source.position[name] for name in component.members]] = False
    sizes = np.abs(source.fit.sensor_loading).sum(axis=1)
    return source.fitted[np.lexsort((-sizes, *outside[::-1, source.fitted]))]


@dataclass(frozen=True)
class Places:
    """Each sensor's coordinates, NaN where it has none. A unit of y is `aspect` times as long as one of x."""

    x: np.ndarray
    y: np.ndarray
    columns: tuple[str, str]
    aspect: float = 1.0
    degrees: bool = False


def places(source: Source) -> Places | None:
    """Where the sensors are, if the metadata has longitude and latitude, easting and northing, or x and y."""
    metadata = source.metadata
    for patterns in _AXES:
        across, up = (_column(list(metadata), pattern) for pattern in patterns)
        if across is None or up is None:
            continue
        x, y = _floats(metadata[across]), _floats(metadata[up])
        known, degrees = np.isfinite(x) & np.isfinite(y), patterns is _AXES[0]
        if degrees:  # 0, 0 is how many files write an unknown place
            known &= (np.abs(y) <= 90) & (np.abs(x) <= 360) & ((x != 0) | (y != 0))
        if not known.any():
            continue
        x, y = np.where(known, x, np.nan), np.where(known, y, np.nan)
        if not degrees:
            return Places(x, y, (across, up))
        if np.ptp(x[known] % 360) < np.ptp(x[known]) - 1:  # the sensors straddle the 180th meridian
            x = x % 360
        middle = np.radians((np.nanmin(y) + np.nanmax(y)) / 2)
        return Places(x, y, (across, up), 1 / max(float(np.cos(middle)), 0.05), degrees)
    return None


def _column(names: list[str], pattern: str) -> str | None:
    """A bare name wins over one such as `station_lat` or `Latitude (deg)`."""
    forms = [pattern] if len(pattern) == 1 else [pattern, rf"(.*[ _.])?({pattern})([ _.(\[].*)?"]
    return next((n for form in forms for n in names if re.fullmatch(form, n.strip(), re.IGNORECASE)), None)


def _floats(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind in "iuf":
        return values.astype(float)
    import pandas as pd

    return pd.to_numeric(pd.Series([str(value) for value in values]), errors="coerce").to_numpy(float)


@dataclass(frozen=True)
class Parts:
    """One sensor's (k, k) matrices, NaN in the rows and columns that gaps masked."""

    sensor: str
    mplot: np.ndarray
    low_rank: np.ndarray
    sparse: np.ndarray

    def limits(self, part: str) -> tuple[float, float]:
        """The ends of a part's colour scale. The Mplot and its low-rank part share theirs."""
        cells = np.abs(self.sparse if part == "sparse" else self.mplot)
        cells = cells[cells > 0]  # the zero diagonal would flatten the scale
        low, high = np.quantile(cells, [0.01, 0.99]).tolist() if cells.size else (0.0, 1.0)
        if part == "sparse":
            return -high, high
        return (low if low < high else 0.0), high


def example(findings: Findings) -> Parts:
    """Those of the leading component's top sensor."""
    return parts(findings.source, findings.source.position[leading(findings).top_sensors[0].sensor])


def parts(source: Source, sensor: int) -> Parts:
    """The store keeps only the centred low-rank part, so this repeats the run's steps for one sensor."""
    from mint_dask.rpca.solve import robust_pca

    pixels = source.pixels
    values, name = source.sliced_values(sensor), source.names[sensor]
    if values.size > _SLOW_SAMPLES:
        feedback.notice(
            f"Computing the Mplot of {name!r} again, to draw it. That takes as long as one slice."
        )
    spec = SliceSpec.native(source.settings, source.grid)
    filled, usable = spec.prepare(values, name)
    matrices = np.full((3, pixels, pixels), np.nan, np.float32)
    if usable.any():
        kept = np.ix_(usable, usable)
        matrix = spec.mplot(filled)[kept]
        split = robust_pca(matrix)
        for whole, part in zip(matrices, (matrix, split.low_rank, split.sparse), strict=True):
            whole[kept] = part
    return Parts(name, *matrices)
