"""The `tensor` group: one file for each slice, and each sensor's figures.

A slice is done when its file exists and its checksum holds, so no finished slice waits on a mark from the
driver. Its worker first leaves the figures in a small receipt. The driver, their only writer, folds
receipts into the per-sensor arrays and deletes them.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from zarr.codecs import BloscCodec

from mint_dask.store import chunks, groups, schema
from mint_dask.store.location import PARTIAL, Location

# Chosen by benchmarks/costs.py: Zstandard saves a tenth more space, at twice the time or more.
CODEC = BloscCodec(cname="lz4", clevel=5, shuffle="bitshuffle", typesize=4)
_RECEIPT = "receipt."

Figures = Mapping[str, Any]


def _slices(store: Location) -> Location:
    return store / schema.TENSOR / "low_rank"


def _receipts(store: Location) -> Location:
    """Inside an array's folder, where Zarr readers ignore other files."""
    return store / schema.TENSOR / "done"


def exists(store: Location) -> bool:
    return groups.attributes(store / schema.TENSOR) is not None


def is_for(store: Location, sensors: np.ndarray) -> bool:
    """Whether the slices, if there are any, belong to these sensors in this order."""
    names = store / schema.TENSOR / "sensor"
    return not _sound(names) or list(groups.read_array(names)) == list(sensors)


def prepare(store: Location, sensors: np.ndarray, centres: np.ndarray, timezone: str | None) -> None:
    """Create the group, or repair what lies around its slices. No slice is touched."""
    coordinates = {"sensor": sensors, "time_a": centres, "time_b": centres}
    group, slices, pixels = store / schema.TENSOR, _slices(store), len(centres)
    groups.write_arrays(
        store, schema.TENSOR, {n: v for n, v in coordinates.items() if not _sound(group / n)}, timezone
    )
    if (slices / groups.METADATA_FILE).read_json() is None:
        (slices / groups.METADATA_FILE).remove()
        groups.create_array(
            slices,
            schema.VARIABLES[schema.TENSOR]["low_rank"],
            shape=(len(sensors), pixels, pixels),
            chunks=(1, pixels, pixels),
            dtype="float32",
            fill_value=np.nan,
            compressors=CODEC,
            overwrite=False,
        )
    blank = {name: value for name, (value, _) in schema.FIGURES.items() if not _sound(group / name)}
    groups.write_arrays(store, schema.TENSOR, {name: np.full(len(sensors), v) for name, v in blank.items()})
    slices.remove_files([name for name in slices.names() if name.endswith(PARTIAL)])
    groups.set_attributes(group, {})


def _sound(array: Location) -> bool:
    if (array / groups.METADATA_FILE).read_json() is None:
        return False
    try:
        groups.read_array(array)
    except groups.DamagedError:
        return False
    return True


def write_slice(store: Location, index: int, values: np.ndarray, figures: Figures) -> None:
    (_receipts(store) / f"{_RECEIPT}{index}").write_json(dict(figures))
    groups.open_array(_slices(store), write=True)[index : index + 1] = values[None]


def read_slices(store: Location, indices: Iterable[int]) -> Iterator[np.ndarray]:
    """These (time_a, time_b) slices, one at a time."""
    slices = groups.open_array(_slices(store))
    for index in indices:
        try:
            values = slices[index]
        except ValueError:  # the checksum
            values = None
        if values is None or np.isnan(values[0, 0]):
            raise groups.DamagedError(
                f"Slice {index} of {store} is missing or damaged. Repeat the run command to make it again."
            )
        yield values


def stored_slices(store: Location) -> chunks.Files | chunks.Decoded:
    return chunks.of(_slices(store))


def written(store: Location) -> set[int]:
    """Indices of the slices that were written, whole or not."""
    return stored_slices(store).written()


def read_figures(store: Location, *names: str) -> dict[str, np.ndarray]:
    """Per-sensor figures: those named, or all."""
    return {name: groups.read_array(store / schema.TENSOR / name) for name in names or schema.FIGURES}


def record(store: Location, figures: Mapping[int, Figures]) -> None:
    """Enter these sensors' figures, and delete their receipts."""
    for name in schema.FIGURES:
        if changes := {index: row[name] for index, row in figures.items() if name in row}:
            array = groups.open_array(store / schema.TENSOR / name, write=True)
            values = array[...]
            values[list(changes)] = list(changes.values())
            array[...] = values
    _receipts(store).remove_files([f"{_RECEIPT}{index}" for index in figures])


def reconcile(store: Location, count: int, intact: set[int]) -> None:
    """Bring the figures in line with the slices that an earlier run really finished, and drop the rest."""
    stored = stored_slices(store)
    stored.discard(stored.written() - intact)
    figures: dict[int, Figures] = {index: {"done": index in intact, "error": ""} for index in range(count)}
    receipts = _receipts(store)
    left = [name for name in receipts.names() if name.startswith(_RECEIPT)]
    for name in left:
        number = name.removeprefix(_RECEIPT)
        if number.isdecimal() and int(number) in intact:
            figures[int(number)] = {**((receipts / name).read_json() or {}), **figures[int(number)]}
    record(store, figures)
    receipts.remove_files([name for name in left if name.endswith(PARTIAL)])
