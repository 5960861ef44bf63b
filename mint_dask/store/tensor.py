"""The `tensor` group: one file for each slice, and each sensor's figures.

A slice is done when its file exists and its checksum holds, so no finished slice waits on a mark from the
driver. Its worker first leaves the figures in a small receipt. The driver, their only writer, folds
receipts into the per-sensor arrays and deletes them. When all slices are made it keeps a copy of the figures, so
that the loss of one small file costs no slice.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from zarr.codecs import BloscCodec

from mint_dask.store import chunks, groups, ownership, schema
from mint_dask.store.location import Location

# Chosen by benchmarks/costs.py: Zstandard saves a tenth more space, at twice the time or more.
CODEC = BloscCodec(cname="lz4", clevel=5, shuffle="bitshuffle", typesize=4)
_RECEIPT, _COPY = "receipt.", "figures.json"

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


def has_other_pixels(store: Location, centres: np.ndarray) -> bool:
    """Whether the slices are known to lie on a grid with other centres."""
    times = store / schema.TENSOR / "time_a"
    return _sound(times) and not np.array_equal(groups.read_array(times), centres)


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
        )
    if lost := [name for name in schema.FIGURES if not _sound(group / name)]:
        copy = _read_copy(store)
        found = {name: copy.get(name) or [schema.FIGURES[name][0]] * len(sensors) for name in lost}
        waiting = _read_receipts(store)  # they lie in the folder of `done`, which may be among the lost
        for name, values in found.items():
            groups.write_arrays(store, schema.TENSOR, {name: np.array(values)})
        record(store, waiting)
    ownership.remove_left_overs(slices)
    groups.set_attributes(group, {})


def _sound(array: Location) -> bool:
    if (array / groups.METADATA_FILE).read_json() is None:
        return False
    try:
        groups.read_array(array)
    except groups.DamagedError:
        return False
    return True


def write_slice(
    store: Location,
    index: int,
    values: np.ndarray,
    figures: Figures,
    is_wanted: Callable[[], bool] = lambda: True,
) -> bool:
    """Say whether it was written. `is_wanted` tells whether the store still holds the run that the slice is for."""
    if not is_wanted():
        return False
    receipt = _receipts(store) / f"{_RECEIPT}{index}"
    receipt.write_json(dict(figures))
    if stored_slices(store).write(index, values, is_wanted):
        return True
    receipt.remove()
    return False


def read_slices(store: Location, indices: Iterable[int]) -> Iterator[np.ndarray]:
    """These (time_a, time_b) slices, one at a time."""
    slices = stored_slices(store)
    for index in indices:
        if (values := slices.read(index)) is None:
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


def take_over(store: Location, other: Location, indices: Mapping[int, int]) -> None:
    """Copy whole slices from the `other` store, with their figures. `indices` maps ours to theirs."""
    figures = read_figures(other, *(name for name in schema.FIGURES if _sound(other / schema.TENSOR / name)))
    kept = _read_copy(other) | {name: values.tolist() for name, values in figures.items()}
    rows = {i: {name: values[j] for name, values in kept.items()} | {"error": ""} for i, j in indices.items()}
    record(store, {index: row | {"done": True} for index, row in rows.items()})
    if chunks.are_alike(_slices(store), _slices(other)):
        chunks.Files(_slices(other)).copy(_slices(store), indices)
        return
    slices = groups.open_array(_slices(store), write=True)
    for index, values in zip(indices, read_slices(other, indices.values()), strict=True):
        slices[index : index + 1] = values[None]


def copy_figures(store: Location) -> None:
    """Keep a second copy of the figures. Call it when every slice is made."""
    figures = {name: values.tolist() for name, values in read_figures(store).items()}
    (_receipts(store) / _COPY).write(json.dumps(figures).encode())


def has_copy(store: Location) -> bool:
    return bool(_read_copy(store))


def _read_copy(store: Location) -> dict[str, list[Any]]:
    return (_receipts(store) / _COPY).read_json() or {}


def _read_receipts(store: Location) -> dict[int, Figures]:
    receipts = _receipts(store)
    numbers = (name.removeprefix(_RECEIPT) for name in receipts.names() if name.startswith(_RECEIPT))
    return {int(n): (receipts / f"{_RECEIPT}{n}").read_json() or {} for n in numbers if n.isdecimal()}


def described(store: Location) -> set[int]:
    """The slices whose figures are known. Any other has to be made again, since defaults would pass for facts."""
    known = {index for index, figures in _read_receipts(store).items() if figures}
    group, copy = store / schema.TENSOR, _read_copy(store)
    if all(name in copy or _sound(group / name) for name in schema.COMPUTED):
        means = groups.read_array(group / "mean") if _sound(group / "mean") else copy["mean"]
        known.update(np.flatnonzero(np.isfinite(means)).tolist())
    return known


def keep_only(store: Location, intact: set[int]) -> None:
    """Drop every other slice."""
    stored = stored_slices(store)
    stored.discard(stored.written() - intact)


def reconcile(store: Location, count: int, intact: set[int]) -> None:
    """Bring the figures in line with the slices that an earlier run really finished."""
    receipts, now = _read_receipts(store), read_figures(store, "done", "error")
    stale = (now["done"] != np.isin(np.arange(count), list(intact))) | (now["error"] != "")
    figures: dict[int, Figures] = {
        index: {**(receipts.get(index, {}) if index in intact else {}), "done": index in intact, "error": ""}
        for index in receipts.keys() | set(np.flatnonzero(stale).tolist())
    }
    record(store, figures)
    ownership.remove_left_overs(_receipts(store))
