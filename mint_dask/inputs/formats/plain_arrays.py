"""Arrays without labels: in memory, and in npy, npz, mat and plain HDF5 files."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.cells import vocabulary
from mint_dask.inputs.cells.arrow import to_arrow
from mint_dask.inputs.choosing import variables
from mint_dask.inputs.formats import frames
from mint_dask.inputs.formats.parts import Cube, Part
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import option, quoted_names

Labels = Mapping[int, Sequence[str]]  # by axis

_FEW_SAMPLES = 16  # an axis that is shorter than this, beside a longer one, is not taken for time unasked


def is_numeric(array: Any) -> bool:
    """Whether an array holds real numbers."""
    return getattr(array.dtype, "kind", "") in ("i", "u", "f", "b")


def as_cube(array: Any, time_axis: int, labels: Labels, order: Sequence[int] = (), get: Any = None) -> Cube:
    """An array of any number of axes as (sensor, time). Each place on the other axes is a sensor.

    `order` is that of the other axes in a sensor's name, and `get` reads a part, where these are not the array's own.
    """
    shape, chunks = array.shape, _stored_chunks(array)
    others = [axis for axis in range(len(shape)) if axis != time_axis]
    limits.check_shape(math.prod(shape[axis] for axis in others), shape[time_axis], limits.MAX_ROWS)
    inner = math.prod(shape[axis] for axis in others[1:])

    def read(sensors: slice, samples: slice) -> np.ndarray:
        index = [slice(None)] * len(shape)
        index[time_axis] = samples
        if others:
            index[others[0]] = slice(sensors.start // inner, -(-sensors.stop // inner))
        values = np.moveaxis(np.asanyarray((get or array.__getitem__)(tuple(index))), time_axis, -1)
        return values.reshape(-1, values.shape[-1])[sensors.start % inner :][: sensors.stop - sensors.start]

    places = itertools.product(*(labels.get(axis) or map(str, range(shape[axis])) for axis in others))
    names = [":".join([parts[i] for i in order] or parts) or "0" for parts in places]
    height = chunks[others[0]] * inner if others else 1
    return Cube(names, shape[time_axis], read, (height, chunks[time_axis]))


def _stored_chunks(array: Any) -> tuple[int, ...]:
    """The shape of the parts that are cheap to read."""
    if chunks := getattr(array, "chunks", None):
        return tuple(max(chunk) if isinstance(chunk, tuple) else chunk for chunk in chunks)
    preferred = getattr(array, "encoding", {}).get("preferred_chunks")
    if preferred and preferred.keys() >= set(array.dims):
        return tuple(preferred[name] for name in array.dims)
    by_columns = len(array.shape) > 1 and getattr(getattr(array, "flags", None), "f_contiguous", False)
    return (*array.shape[:-1], 1) if by_columns else (1, *array.shape[1:])


def from_array(array: Any, reading: Reading, notes: Notes) -> Part:
    """A (sensor, time) or (sensor, channel, time) array, one series, or a record array."""
    if len(array.shape) == 1 and getattr(array.dtype, "names", None):
        fields = list(array.dtype.names)
        return frames.sliced(fields, array.shape[0], lambda span: [array[span][name] for name in fields])
    if not is_numeric(array) or not 1 <= len(array.shape) <= 2 + reading.joins_channels:
        raise InputError(
            f"It is a {len(array.shape)}-dimensional array of {array.dtype}. "
            "Give real numbers in the shape (sensor, time)."
        )
    if len(array.shape) == 1:
        return as_cube(array, 0, {})
    cube = as_cube(array, _time_axis(array, reading, notes), {})
    return replace(cube, header=[]) if reading.time_column and len(array.shape) == 2 else cube


def _time_axis(array: Any, reading: Reading, notes: Notes) -> int:
    """The last axis, unless --time-axis names another or the array looks as if it should."""
    notes.used.add("time_axis")
    if reading.time_axis is not None:
        return reading.time_axis
    shape, axes = tuple(array.shape), ["sensor", "channel"][: len(array.shape) - 1]
    longest, last = int(np.argmax(shape)), len(axes)
    if shape[longest] > shape[last] > 0:
        usual, other = (f"({', '.join([*axes[:at], 'time', *axes[at:]])})" for at in (last, longest))
        if shape[last] < _FEW_SAMPLES or (last == 1 and shape[0] >= 2 * shape[1] and _runs_down(array)):
            otherwise = f", or {option('time_axis', 1)} if not" if last == 1 else ""
            raise InputError(
                f"An array is read as {usual}, but this one of shape {shape} looks like {other}. Pass "
                f"{option('time_axis', longest)} if it is{otherwise}."
            )
        notes.add(f"Read the array as {usual}. If it is {other}, pass --time-axis {longest}.")
    return last


def _runs_down(array: Any) -> bool:
    """Whether neighbours are much more alike down the columns than along the rows, as samples in time are."""
    with np.errstate(all="ignore"):
        part = np.nan_to_num(np.asarray(array[:2000, :200], np.float64), posinf=0, neginf=0)
        part = part - part.mean(axis=0)
        part = part - part.mean(axis=1, keepdims=True)
        down, along = (part[1:] * part[:-1]).sum(), (part[:, 1:] * part[:, :-1]).sum()
        return bool(down > 0.4 * (part**2).sum() and along < 0.8 * down)


def from_named(arrays: Mapping[str, Any], reading: Reading, notes: Notes) -> Iterator[Part]:
    """The readings among a file's arrays, with the times and names that lie beside them."""
    sizes = {name: math.prod(array.shape) for name, array in arrays.items() if math.prod(array.shape) > 1}
    records = [name for name in sizes if getattr(arrays[name].dtype, "names", None)]
    vectors = [name for name in sizes if sizes[name] == max(arrays[name].shape) and name not in records]
    tables = [name for name in sizes if name in records or (name not in vectors and is_numeric(arrays[name]))]
    largest = max((sizes[name] for name in [*tables, *vectors]), default=0)
    likely = [name for name in tables if sizes[name] >= largest / 10]
    chosen = variables(list(sizes), likely, "arrays", reading, notes)
    chosen = chosen or [name for name in vectors if sizes[name] == largest]
    if not chosen:
        raise InputError("It holds no array of numbers. Check the export that made it.")
    if set(chosen) <= set(vectors):
        if len({sizes[name] for name in chosen}) > 1:
            raise InputError(
                f"{quoted_names(chosen)} differ in length. Choose others with {option('variable')}."
            )
        others = [name for name in vectors if name not in chosen and sizes[name] == sizes[chosen[0]]]
        columns = [*(name for name in others if _is_time(name, arrays[name], reading)), *chosen]
        yield frames.from_columns(list(map(_last, columns)), [_vector(arrays[name]) for name in columns])
        return
    for name in chosen:
        if name not in records and not is_numeric(arrays[name]):
            raise InputError(f"{name!r} does not hold numbers. Choose another {option('variable')}.")
        beside = {other: arrays[other] for other in vectors if sizes[other] in arrays[name].shape}
        found = from_array(arrays[name], reading, notes) if name in records else None
        found = found or _matrix(name, arrays[name], beside, reading, notes)
        yield replace(found, part=name if len(chosen) > 1 else "")


def _last(name: str) -> str:
    return name.rpartition("/")[2]


def _vector(array: Any) -> Any:
    return to_arrow(np.asarray(array[...]).reshape(-1))


def _is_time(name: str, array: Any, reading: Reading) -> bool:
    if reading.time_column:
        return name in reading.time_column or _last(name) in reading.time_column
    return array.dtype.kind == "M" or vocabulary.is_time(_last(name))


def _matrix(name: str, array: Any, beside: Mapping[str, Any], reading: Reading, notes: Notes) -> Cube:
    shape, axis = tuple(array.shape), reading.time_axis
    stamps = next((_vector(vector) for key, vector in beside.items() if _is_time(key, vector, reading)), None)
    notes.used.add("time_axis")
    if axis is None:
        axis = int(np.argmax(shape)) if stamps is None else shape.index(len(stamps))
        if shape.count(shape[axis]) > 1:
            raise InputError(
                f"Time could run along either axis of {name!r}. Pass {option('time_axis', 0)} or "
                f"{option('time_axis', 1)}."
            )
        if stamps is None:
            notes.add(f"Took the longest axis of {name!r} {shape} as time. If wrong, pass --time-axis.")
    by_length = {}
    for key, vector in beside.items():
        ids = vector.dtype.kind in "SUO" or vocabulary.is_sensor(_last(key).removesuffix("s"))
        if ids and not _is_time(key, vector, reading):
            by_length[max(vector.shape)] = _vector(vector).cast("string").fill_null("").to_pylist()
    labels = {other: by_length.get(length, []) for other, length in enumerate(shape)}
    cube = as_cube(array, axis, labels)
    if stamps is not None and len(stamps) == shape[axis]:
        notes.used.add("time_column")
        return replace(cube, time=stamps)
    return replace(cube, header=labels[1 - axis]) if len(shape) == 2 else cube
