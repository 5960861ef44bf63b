"""Frames as pandas saves them in HDF5 (LargeST's layout), read through h5py alone.

PyTables would unpickle their attributes. Here a pickle is only scanned for the strings and numbers that it spells out.
"""

import pickletools
import re
import zoneinfo
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from h5py import Group, h5s, h5t

from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.cells import vocabulary
from mint_dask.inputs.cells.arrow import to_arrow
from mint_dask.inputs.cells.nanoseconds import DAY, NONE, SECOND, format_offset
from mint_dask.inputs.formats import frames, name_parts, plain_arrays
from mint_dask.inputs.formats.parts import Part, Sheet
from mint_dask.settings import Reading
from mint_dask.wording import quoted_names

_SAVE_OTHERWISE = "Save the frame as Parquet instead."
_ORDINAL_OF_1970 = 719_163
_ANCHORED_PERIODS = ("YearEnd", "QuarterEnd", "Week")
_PERIODS = (*_ANCHORED_PERIODS, "MonthEnd", "Day", "Hour", "Minute", "Second", "Milli", "Micro", "Nano")


def text_of(node: Any, attribute: str) -> str:
    """An attribute if it is text other than a pickled None, and otherwise ""."""
    value = node.attrs.get(attribute, "")
    value = value.decode(errors="replace") if isinstance(value, bytes) else value
    return value if isinstance(value, str) and value != "N." else ""


def is_frame(node: Any) -> bool:
    """Whether a node holds a frame. Copies made with other tools can lack pandas' attributes."""
    keys = {"axis0", "axis1", "block0_values"}
    return isinstance(node, Group) and ("pandas_type" in node.attrs or keys <= node.keys())


def open_frame(group: Any, reading: Reading) -> Part:
    """The frame or the series in a group, in pandas' table format or its fixed one."""
    if "table" in group:
        return _table_format(group)
    if "values" in group:
        index, names = _index(group, "index"), [text_of(group, "name") or "series"]
        return _fixed_format(index, names, {group["values"]: names})
    names = _names(group, "axis0", reading)
    keys = [key.removesuffix("values") for key in group if re.fullmatch(r"block\d+_values", key)]
    items = [_names(group, f"{key}items", reading) for key in keys] if len(keys) > 1 else [names]
    blocks = {group[f"{key}values"]: own for key, own in zip(keys, items, strict=True)}
    return _fixed_format(_index(group, "axis1"), names, blocks)


def _index(group: Any, key: str) -> list[tuple[str, Any]]:
    """The levels of an axis, each with its name."""
    if key not in group:
        count = int(group.attrs.get(f"{key}_nlevels", 0))
        coded = [(_index(group, f"{key}_level{i}")[0], group[f"{key}_label{i}"][:]) for i in range(count)]
        return [(name, level.take(pa.array(codes, mask=codes < 0))) for (name, level), codes in coded]
    node = group[key]
    if node.dtype.kind == "O" or "shape" in node.attrs:
        raise InputError(f"Its labels are empty or pickled, and a pickle can run code. {_SAVE_OTHERWISE}")
    limits.check_shape(1, node.shape[0], limits.MAX_ROWS)
    kind, values = text_of(node, "kind"), node[:]
    if not kind and values.dtype.kind == "i" and (values > 10**17).all():
        kind = "datetime64"
    return [(text_of(node, "name"), _typed(values, kind, _zone(node, "tz"), _period(node, "freq", kind)))]


def _names(group: Any, key: str, reading: Reading) -> list[str]:
    axis = _index(group, key)
    places = name_parts.order([name for name, _ in axis], reading)
    labels = [level.cast(pa.string()).fill_null("").to_pylist() for _, level in axis]
    return [name_parts.joined(parts, places) for parts in zip(*labels, strict=True)]


def _fixed_format(index: list[tuple[str, Any]], names: list[str], blocks: dict[Any, list[str]]) -> Part:
    if pickled := [name for block in blocks if block.dtype.kind == "O" for name in blocks[block]]:
        raise InputError(
            f"The text in {quoted_names(pickled)} is pickled, and a pickle can run code. {_SAVE_OTHERWISE}"
        )
    times, block = index[0][1], next(iter(blocks))
    is_matrix = len(blocks) == 1 and block.ndim == 2 and not text_of(block, "value_type").startswith("date")
    has_flags = any(vocabulary.is_bookkeeping(name, ()) for name in names)  # only a sheet leaves those out
    if is_matrix and len(index) == 1 and pa.types.is_timestamp(times.type) and not has_flags:
        if sorted(block.shape) != sorted((len(times), len(names))):
            raise InputError(f"Its values, of shape {block.shape}, do not fit its labels. {_SAVE_OTHERWISE}")
        axis = block.shape.index(len(times))
        return replace(plain_arrays.as_cube(block, axis, {1 - axis: names}), time=times, fresh=True)

    def read(span: slice) -> list[Any]:
        columns: dict[str, Any] = {}
        for block, items in blocks.items():
            columns |= _columns(block[span], items, text_of(block, "value_type"), _zone(block, "tz"))
        return [*(level[span] for _, level in index), *(columns[name] for name in names)]

    levels = [name for name, _ in index]
    return frames.sliced(levels + names, len(times), read, index=tuple(range(len(levels))))


def _table_format(group: Any) -> Sheet:
    table = group["table"]
    dtype = _row_type(table.id.get_type())
    fields = {name: [str(item) for item in _literals(table, f"{name}_kind")] for name in dtype.names[1:]}
    if any(len(items) != max((1, *dtype[name].shape)) for name, items in fields.items()) or "meta" in group:
        raise InputError(f"Its columns are categorical or have several levels. {_SAVE_OTHERWISE}")
    stored = [item for items in fields.values() for item in items]
    order = [name for name in map(str, _literals(group, "non_index_axes")[1:]) if name in stored]
    names = order if sorted(order) == sorted(stored) else stored
    zone, kind = _zone(group, "info"), text_of(table, "index_kind")

    def read(span: slice) -> list[Any]:
        rows, space = np.empty(len(range(len(table))[span]), dtype), table.id.get_space()
        space.select_hyperslab((span.start,), rows.shape)
        table.id.read(h5s.create_simple(rows.shape), space, rows, table.id.get_type())  # with no conversion
        columns: dict[str, Any] = {}
        for field, items in fields.items():
            columns |= _columns(rows[field], items, text_of(table, f"{field}_dtype"), zone)
        return [_typed(rows["index"], kind, zone, _period(group, "info", kind)), *map(columns.get, names)]

    return frames.sliced(["", *names], len(table), read, index=(0,))


def _row_type(stored: Any) -> Any:
    """h5py knows no equivalent of the HDF5 type in which an index of dates is saved. It is a plain integer."""
    members = [stored.get_member_type(i) for i in range(stored.get_nmembers())]
    layout: Any = {
        "names": [stored.get_member_name(i).decode() for i in range(len(members))],
        "formats": [f"<i{one.get_size()}" if one.get_class() == h5t.TIME else one.dtype for one in members],
        "offsets": [stored.get_member_offset(i) for i in range(len(members))],
        "itemsize": stored.get_size(),
    }
    return np.dtype(layout)


def _columns(block: np.ndarray, names: list[str], kind: str, zone: str | None) -> dict[str, Any]:
    columns = block.reshape(-1, len(names)).T
    return {name: _typed(values, kind, zone) for name, values in zip(names, columns, strict=True)}


def _typed(values: np.ndarray, kind: str, zone: str | None, period: Any = None) -> Any:
    """Stored values as Arrow, where times, dates and periods are stored as integers."""
    if kind == "date":
        return pa.array((values - _ORDINAL_OF_1970).astype(np.int32)).cast(pa.date32())
    if period is not None:
        return frames.period_starts(pa.array(values.astype(np.int64)), period)
    if timed := re.match(r"(datetime|timedelta)64(?:\[(\w+))?", kind):
        unit = timed[2] or "ns"
        target = pa.timestamp(unit, zone) if timed[1] == "datetime" else pa.duration(unit)
        return pa.array(values.astype(np.int64), mask=values == NONE).cast(target)
    return to_arrow(values)


def _literals(node: Any, attribute: str) -> list[Any]:
    """The strings and numbers in a pickled attribute. Nothing in it is run."""
    spelled = ("UNICODE", "STRING", "INT", "LONG", "FLOAT", "GLOBAL")
    codes = pickletools.genops(bytes(node.attrs.get(attribute, b"N.")))
    return [value for code, value, _ in codes if code.name.endswith(spelled)]


def _zone(node: Any, attribute: str) -> str | None:
    """The time zone in an attribute, written out or pickled."""
    written = text_of(node, attribute)
    if "\n" not in written:
        return _zone_name(written) or None
    found = _literals(node, attribute)
    if "tz" not in found and attribute != "tz":
        return None
    found = found[found.index("tz") :] if "tz" in found else found
    if "datetime timezone" in found:
        numbers = [number for number in found[found.index("datetime timezone") :] if type(number) is int]
        days, seconds = [*numbers, 0, 0][:2]
        return format_offset(days * DAY + seconds * SECOND)
    known, named = zoneinfo.available_timezones(), map(_zone_name, map(str, found))
    return next((name for name in named if name in known), "UTC" if "UTC" in written else None)


def _zone_name(written: str) -> str:
    return written.removeprefix("dateutil/").rpartition("zoneinfo/")[2]


def _period(node: Any, attribute: str, kind: str) -> Any:
    """The frequency that a pickled attribute gives to an index of integers, or None."""
    offset = re.search(r"pandas\._libs\.tslibs\.offsets\n(\w+)", text_of(node, attribute))
    if kind != "integer" or not offset:
        return None
    if offset[1] not in _PERIODS:
        raise InputError(f"Its index holds periods of the kind {offset[1]}. Save it after `to_timestamp()`.")
    # The pickle lists the multiple, `normalize`, and the month or day on which a period ends.
    found = _literals(node, attribute)
    anchor = found[found.index(offset[0].replace("\n", " ")) + 1 :][:3]
    return getattr(pd.offsets, offset[1])(*anchor if offset[1] in _ANCHORED_PERIODS else ())
