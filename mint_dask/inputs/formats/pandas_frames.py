"""Frames as pandas saves them in HDF5 (LargeST's layout), read through h5py alone."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.cells import vocabulary
from mint_dask.inputs.formats import name_parts, plain_arrays
from mint_dask.inputs.formats.pandas_attributes import frequency_of, literals, text_of, typed, zone_of
from mint_dask.inputs.formats.parts import BATCH_CELLS, Batch, Part, Sheet
from mint_dask.settings import Reading
from mint_dask.wording import quoted_names

_SAVE_OTHERWISE = "Save the frame as Parquet instead."


def is_frame(node: Any, h5py: Any) -> bool:
    """Whether a node holds a frame. Copies made with other tools can lack pandas' attributes."""
    laid_out = isinstance(node, h5py.Group) and {"axis0", "axis1", "block0_values"} <= node.keys()
    return laid_out or bool(text_of(node, "pandas_type"))


def open_frame(group: Any, reading: Reading) -> Part:
    """The frame in a group, in pandas' table format or its fixed one."""
    return _table_format(group) if "table" in group else _fixed_format(group, reading)


def _index(group: Any, key: str) -> list[tuple[str, Any]]:
    """The levels of an axis, each with its name."""
    if key not in group:
        count = int(group.attrs.get(f"{key}_nlevels", 0))
        coded = [(_index(group, f"{key}_level{i}")[0], group[f"{key}_label{i}"][:]) for i in range(count)]
        return [(name, level.take(pa.array(codes, mask=codes < 0))) for (name, level), codes in coded]
    node = group[key]
    if node.dtype.kind == "O" or "shape" in node.attrs:
        raise InputError(
            f"Its labels are empty or pickled, and loading a pickle can run code. {_SAVE_OTHERWISE}"
        )
    limits.check_shape(1, node.shape[0], limits.MAX_ROWS)
    name, kind, values = text_of(node, "name"), text_of(node, "kind"), node[:]
    if not kind and values.dtype.kind == "i" and (values > 10**17).all():
        kind = "datetime64"
    frequency = frequency_of(node) if kind == "integer" else None
    return [("" if name == "N." else name, typed(values, kind, zone_of(node), frequency))]


def _names(group: Any, key: str, reading: Reading) -> list[str]:
    axis = _index(group, key)
    places = name_parts.order([name for name, _ in axis], reading)
    labels = [level.cast(pa.string()).fill_null("").to_pylist() for _, level in axis]
    return [name_parts.joined(parts, places) for parts in zip(*labels, strict=True)]


def _fixed_format(group: Any, reading: Reading) -> Part:
    if "values" in group:
        index, names = _index(group, "index"), [text_of(group, "name").removesuffix("N.") or "series"]
        blocks = [(group["values"], names)]
    else:
        index, names = _index(group, "axis1"), _names(group, "axis0", reading)
        count = sum(bool(re.fullmatch(r"block\d+_values", key)) for key in group)
        blocks = [
            (group[f"block{i}_values"], _names(group, f"block{i}_items", reading) if count > 1 else names)
            for i in range(count)
        ]
    if pickled := [name for block, items in blocks if block.dtype.kind == "O" for name in items]:
        raise InputError(
            f"The text in {quoted_names(pickled)} is pickled, and loading a pickle can run code. {_SAVE_OTHERWISE}"
        )
    rows = len(index[0][1])
    block, items = blocks[0]
    dated = len(index) == 1 and pa.types.is_timestamp(index[0][1].type)
    # Only a sheet leaves out the columns of flags.
    dated = dated and not any(vocabulary.is_bookkeeping(name, ()) for name in names)
    if dated and len(blocks) == 1 and block.ndim == 2 and not text_of(block, "value_type").startswith("date"):
        axis = 0 if block.shape == (rows, len(items)) else 1
        if block.shape[axis] != rows or block.shape[1 - axis] != len(items):
            raise InputError(f"Its values, of shape {block.shape}, do not fit its labels. {_SAVE_OTHERWISE}")
        cube = plain_arrays.as_cube(
            block.__getitem__, block.shape, plain_arrays.stored_chunks(block), axis, {1 - axis: items}
        )
        return replace(cube, time=index[0][1], fresh=True)

    def batches() -> Iterator[Batch]:
        for start in range(0, rows, length := max(500, BATCH_CELLS // len(names))):
            columns: dict[str, Any] = {}
            for block, items in blocks:
                part = block[start : start + length].reshape(-1, len(items)).T
                kind, zone = text_of(block, "value_type"), zone_of(block)
                columns |= {name: typed(values, kind, zone) for name, values in zip(items, part, strict=True)}
            yield [*(level[start : start + length] for _, level in index), *(columns[name] for name in names)]

    return Sheet([*(name for name, _ in index), *names], batches, index=tuple(range(len(index))))


def _table_format(group: Any) -> Sheet:
    table = group["table"]
    dtype = _row_type(table)
    fields = {name: [str(item) for item in literals(table, f"{name}_kind")] for name in dtype.names[1:]}
    if any(len(items) != max(1, *dtype[name].shape, 1) for name, items in fields.items()) or "meta" in group:
        raise InputError(f"Its columns are categorical or have several levels. {_SAVE_OTHERWISE}")
    stored = [item for items in fields.values() for item in items]
    order = [name for name in map(str, literals(group, "non_index_axes")[1:]) if name in stored]
    names = order if sorted(order) == sorted(stored) else stored
    zone, kind = zone_of(group, "info"), text_of(table, "index_kind")
    frequency = frequency_of(group, "info") if kind == "integer" else None

    def batches() -> Iterator[Batch]:
        for start in range(0, table.shape[0], length := max(500, BATCH_CELLS // len(names))):
            part, columns = _rows(table, dtype, start, length), {}
            for field, items in fields.items():
                for name, values in zip(items, part[field].reshape(len(part), -1).T, strict=True):
                    columns[name] = typed(values, text_of(table, f"{field}_dtype"), zone)
            yield [
                typed(part["index"], kind, zone, frequency),
                *(columns[name] for name in names),
            ]

    return Sheet(["", *names], batches, index=(0,))


def _row_type(table: Any) -> Any:
    """h5py knows no equivalent of the HDF5 type in which an index of dates is saved. It is a plain integer."""
    from h5py import h5t

    stored = table.id.get_type()
    members = [stored.get_member_type(i) for i in range(stored.get_nmembers())]
    layout = {
        "names": [stored.get_member_name(i).decode() for i in range(len(members))],
        "formats": [f"<i{one.get_size()}" if one.get_class() == h5t.TIME else one.dtype for one in members],
        "offsets": [stored.get_member_offset(i) for i in range(len(members))],
        "itemsize": stored.get_size(),
    }
    return np.dtype(layout)  # type: ignore[call-overload]


def _rows(table: Any, dtype: Any, start: int, count: int) -> np.ndarray:
    """Rows as they are stored, with no conversion."""
    from h5py import h5s

    rows, space = np.empty(min(count, table.shape[0] - start), dtype), table.id.get_space()
    space.select_hyperslab((start,), rows.shape)
    table.id.read(h5s.create_simple(rows.shape), space, rows, table.id.get_type())
    return rows
