"""Arrays without labels: in memory, and in npy, npz, mat and plain HDF5 files."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.cells import vocabulary
from mint_dask.inputs.cells.arrow import to_arrow
from mint_dask.inputs.choosing import pick
from mint_dask.inputs.formats import frames
from mint_dask.inputs.formats.parts import BATCH_CELLS, Batch, Cube, Part, Sheet
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import option, quoted_names

_FEW_SAMPLES = 16  # an axis that is shorter than this, beside a longer one, is not taken for time unasked


def is_numeric(array: Any) -> bool:
    """Whether an array holds real numbers."""
    return getattr(array.dtype, "kind", "") in ("i", "u", "f", "b")


def as_cube(
    get: Callable[[tuple[slice, ...]], np.ndarray],
    shape: Sequence[int],
    chunks: Sequence[int],
    time_axis: int,
    labels: Mapping[int, Sequence[str]],
    order: Sequence[int] = (),
) -> Cube:
    """An array of any number of axes as (sensor, time). Each place on the other axes is a sensor.

    `order` is that of the other axes in a sensor's name, where it is not their own.
    """
    others = [axis for axis in range(len(shape)) if axis != time_axis]
    limits.check_shape(math.prod(shape[axis] for axis in others), shape[time_axis], limits.MAX_ROWS)
    inner = math.prod(shape[axis] for axis in others[1:])

    def covering(sensors: slice, samples: slice) -> tuple[slice, ...]:
        index = [slice(None)] * len(shape)
        index[time_axis] = samples
        if others:
            index[others[0]] = slice(sensors.start // inner, -(-sensors.stop // inner))
        return tuple(index)

    def read(sensors: slice, samples: slice) -> np.ndarray:
        values = np.moveaxis(get(covering(sensors, samples)), time_axis, -1)
        return values.reshape(-1, values.shape[-1])[sensors.start % inner :][: sensors.stop - sensors.start]

    names = itertools.product(*(labels.get(axis) or map(str, range(shape[axis])) for axis in others))
    parts = ([name[i] for i in order] for name in names) if order else names
    height = chunks[others[0]] * inner if others else 1
    return Cube(
        [":".join(name) or "0" for name in parts], shape[time_axis], read, (height, chunks[time_axis])
    )


def stored_chunks(array: Any) -> tuple[int, ...]:
    """The shape of the parts that are cheap to read."""
    if chunks := getattr(array, "chunks", None):
        return tuple(max(chunk) if isinstance(chunk, tuple) else chunk for chunk in chunks)
    fortran = array.flags.f_contiguous if isinstance(array, np.ndarray) else getattr(array, "fortran", False)
    return (*array.shape[:-1], 1) if fortran and len(array.shape) > 1 else (1, *array.shape[1:])


def _bare_cube(array: Any, time_axis: int, labels: Mapping[int, Sequence[str]]) -> Cube:
    return as_cube(
        lambda index: np.asanyarray(array[index]), array.shape, stored_chunks(array), time_axis, labels
    )


def from_array(array: Any, reading: Reading, notes: Notes) -> Part:
    """A (sensor, time) array, one series, or a record array."""
    if getattr(array.dtype, "names", None) and len(array.shape) == 1:
        return from_records(array)
    if reading.joins_channels and is_numeric(array) and len(array.shape) == 3:
        return _bare_cube(array, _time_axis_of_three(tuple(array.shape), reading, notes), {})
    if not is_numeric(array) or len(array.shape) not in (1, 2):
        raise InputError(
            f"It is a {len(array.shape)}-dimensional array of {array.dtype}. "
            "Give real numbers in the shape (sensor, time)."
        )
    if len(array.shape) == 1:
        return _bare_cube(array, 0, {})
    if reading.time_axis is None and array.shape[0] > array.shape[1] > 0:
        if array.shape[1] < _FEW_SAMPLES or (array.shape[0] >= 2 * array.shape[1] and _runs_down(array)):
            raise InputError(
                f"An array is read as (sensor, time), but this one of shape {tuple(array.shape)} looks like "
                f"(time, sensor). Pass {option('time_axis', 0)} if it is, or {option('time_axis', 1)} if not."
            )
        notes.add("Read the array as (sensor, time). If time runs down its rows, pass --time-axis 0.")
    notes.used.add("time_axis")
    axis = 1 if reading.time_axis is None else reading.time_axis
    timed = reading.time_column and reading.time_column != ("none",)
    return _as_sheet(array, axis, []) if timed else _bare_cube(array, axis, {})


def _time_axis_of_three(shape: tuple[int, ...], reading: Reading, notes: Notes) -> int:
    """Where time runs in an array with channels. The other two axes are the sensors and then the channels."""
    notes.used.add("time_axis")
    if reading.time_axis is not None:
        return reading.time_axis
    if shape[longest := int(np.argmax(shape))] > shape[2] > 0:
        other = ("(time, sensor, channel)", "(sensor, time, channel)")[longest]
        if shape[2] < _FEW_SAMPLES:
            raise InputError(
                f"An array is read as (sensor, channel, time), but this one of shape {shape} looks like "
                f"{other}. Pass {option('time_axis', longest)} if it is."
            )
        notes.add(f"Read the array as (sensor, channel, time). If it is {other}, pass --time-axis {longest}.")
    return 2


def _runs_down(array: Any) -> bool:
    """Whether neighbours are much more alike down the columns than along the rows, as samples in time are."""
    with np.errstate(all="ignore"):
        part = np.nan_to_num(np.asarray(array[:2000, :200], np.float64), posinf=0, neginf=0)
        part = part - part.mean(axis=0)
        part = part - part.mean(axis=1, keepdims=True)
        down, along = (part[1:] * part[:-1]).sum(), (part[:, 1:] * part[:, :-1]).sum()
        return bool(down > 0.4 * (part**2).sum() and along < 0.8 * down)


def from_records(array: Any) -> Sheet:
    """An array with named fields."""
    names = list(array.dtype.names)

    def batches() -> Iterator[Batch]:
        for start in range(0, array.shape[0], rows := max(1, BATCH_CELLS // len(names))):
            part = np.asarray(array[start : start + rows])
            yield [to_arrow(np.ascontiguousarray(part[name])) for name in names]

    return Sheet(names, batches)


def _as_sheet(array: Any, time_axis: int, names: Sequence[str], most: int | None = None) -> Sheet:
    """A matrix whose times are among its columns."""
    width = min(array.shape[1 - time_axis], most or array.shape[1 - time_axis])

    def batches() -> Iterator[Batch]:
        for start in range(0, array.shape[time_axis], rows := max(1, min(BATCH_CELLS // width, 50_000))):
            span = slice(start, start + rows)
            part = np.asarray(array[span, :width]).T if time_axis == 0 else np.asarray(array[:width, span])
            yield [to_arrow(column) for column in np.ascontiguousarray(part)]

    return Sheet(list(names)[:width] or [""] * width, batches, upright=True)


def from_named(arrays: Mapping[str, Any], reading: Reading, notes: Notes) -> Iterator[Part]:
    """The readings among a file's arrays, with the times and names that lie beside them."""
    notes.used.add("variable")
    names = list(arrays)
    lengths = {name: math.prod(array.shape) for name, array in arrays.items()}
    vectors = [name for name in names if lengths[name] > 1 and lengths[name] == max(arrays[name].shape)]
    records = [name for name in vectors if getattr(arrays[name].dtype, "names", None)]
    if reading.variable:
        chosen = [names[i] for i in pick(names, reading.variable, option("variable"))]
    else:
        chosen = [
            name for name in names if name not in vectors and lengths[name] > 1 and is_numeric(arrays[name])
        ]
        largest = max((lengths[name] for name in [*chosen, *vectors]), default=0)
        chosen = [name for name in [*chosen, *records] if lengths[name] >= largest / 10]
        if len(chosen) > 1:
            raise InputError(
                f"It holds several arrays: {quoted_names(chosen, 8)}. Choose with {option('variable')}."
            )
        chosen = chosen or [name for name in vectors if lengths[name] == largest]
    if not chosen:
        raise InputError("It holds no array of numbers. Check the export that made it.")
    if set(chosen) <= set(vectors) - set(records):
        stamps = [name for name in vectors if name not in chosen and _is_time(name, arrays[name], reading)]
        columns = [name for name in [*stamps, *chosen] if lengths[name] == lengths[chosen[0]]]
        if not set(chosen) <= set(columns):
            raise InputError(
                f"{quoted_names(chosen)} differ in length. Choose others with {option('variable')}."
            )
        yield frames.from_columns(
            [_last(name) for name in columns], [_vector(arrays[name]) for name in columns]
        )
        return
    for name in chosen:
        if name not in records and not is_numeric(arrays[name]):
            raise InputError(f"{name!r} does not hold numbers. Choose another {option('variable')}.")
        beside = {other: arrays[other] for other in vectors if lengths[other] in arrays[name].shape}
        found = (
            from_records(arrays[name])
            if name in records
            else _matrix(name, arrays[name], beside, reading, notes)
        )
        yield replace(found, part=name if len(chosen) > 1 else "")


def _last(name: str) -> str:
    return name.rpartition("/")[2]


def _vector(array: Any) -> np.ndarray:
    return np.asarray(array[...]).reshape(-1)


def _is_time(name: str, array: Any, reading: Reading) -> bool:
    if reading.time_column:
        return name in reading.time_column or _last(name) in reading.time_column
    return array.dtype.kind == "M" or vocabulary.is_time(_last(name))


def _matrix(name: str, array: Any, beside: Mapping[str, Any], reading: Reading, notes: Notes) -> Part:
    shape = tuple(array.shape)
    stamps = next((_vector(vector) for key, vector in beside.items() if _is_time(key, vector, reading)), None)
    notes.used.add("time_axis")
    axis = reading.time_axis
    if axis is None:
        axis = int(np.argmax(shape)) if stamps is None else shape.index(stamps.size)
        if shape.count(shape[axis]) > 1:
            raise InputError(
                f"Time could run along either axis of {name!r}. Pass {option('time_axis', 0)} or "
                f"{option('time_axis', 1)}."
            )
        if stamps is None:
            notes.add(f"Took the longest axis of {name!r} {shape} as time. If wrong, pass --time-axis.")
    labels = {}
    for key, vector in beside.items():
        ids = vector.dtype.kind in "SUO" or vocabulary.is_sensor(_last(key).removesuffix("s"))
        if ids and not _is_time(key, vector, reading):
            for other in (
                other for other in range(len(shape)) if other != axis and shape[other] == vector.size
            ):
                labels[other] = to_arrow(_vector(vector)).cast("string").fill_null("").to_pylist()
    if stamps is not None and stamps.size == shape[axis]:
        notes.used.add("time_column")
        return replace(_bare_cube(array, axis, labels), time=to_arrow(stamps))
    cube = _bare_cube(array, axis, labels)
    return (
        replace(cube, as_sheet=partial(_as_sheet, array, axis, labels.get(1 - axis, [])))
        if len(shape) == 2
        else cube
    )
