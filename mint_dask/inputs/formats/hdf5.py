"""HDF5 through h5py alone: frames as pandas saves them (LargeST's layout), netCDF-4, and plain arrays.

PyTables would unpickle the attributes of such a file. Here pickled names are only scanned for their strings.
"""

import pickletools
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from mint_dask.errors import InputError, require
from mint_dask.inputs import limits
from mint_dask.inputs.formats import arrays, frames
from mint_dask.inputs.sources import BATCH_CELLS, Batch, Cube, Notes, Sheet, pick
from mint_dask.settings import Reading
from mint_dask.wording import quoted_names

_SAVE_OTHERWISE = "Save the frame as Parquet instead."
_PLUGINS = {305: "LZO", 307: "bzip2", 32001: "Blosc", 32026: "Blosc2", 32015: "Zstandard", 32004: "LZ4"}


def open_hdf5(path: Path, reading: Reading, notes: Notes) -> Iterator[Sheet | Cube]:
    """The readings in an HDF5 file."""
    h5py = require("h5py", "formats")
    with h5py.File(path, "r", locking=False) as file:
        nodes: dict[str, Any] = {}
        file.visititems(nodes.__setitem__)
        datasets = {
            name: node for name, node in nodes.items() if isinstance(node, h5py.Dataset) and node.shape
        }
        for dataset in datasets.values():
            _check_filters(dataset, h5py)
        saved = [name for name, node in nodes.items() if _is_frame(node, h5py) and "/meta/" not in name]
        if saved:
            wanted = [pattern.strip("/") for pattern in reading.variable]
            if len(saved) > 1 and not wanted:
                raise InputError(
                    f"It holds several frames: {quoted_names(saved, 8)}. Choose with --variable NAME."
                )
            chosen = [saved[i] for i in pick(saved, wanted, "--variable")] or saved
            for name in chosen:
                found = _table_format(nodes[name]) if "table" in nodes[name] else _fixed_format(nodes[name])
                yield replace(found, part=name if len(chosen) > 1 else "")
            return
        if "_NCProperties" not in file.attrs and not any(
            "DIMENSION_LIST" in d.attrs for d in datasets.values()
        ):
            usable = {
                name: dataset
                for name, dataset in datasets.items()
                if not name.startswith("#") and _text(dataset, "MATLAB_class") not in ("char", "cell")
            }
            yield from arrays.from_named(usable, reading, notes)
            return
    from mint_dask.inputs.formats.labelled import open_netcdf

    yield from open_netcdf(path, reading, notes)


def _is_frame(node: Any, h5py: Any) -> bool:
    """Copies made with other tools can lack pandas' attributes."""
    laid_out = isinstance(node, h5py.Group) and {"axis0", "axis1", "block0_values"} <= node.keys()
    return laid_out or bool(_text(node, "pandas_type"))


def _check_filters(dataset: Any, h5py: Any) -> None:
    settings = dataset.id.get_create_plist()
    for code in (settings.get_filter(i)[0] for i in range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"It is packed with {_PLUGINS.get(code, f'filter {code}')}, which h5py lacks. "
                "Save it with zlib, or as Parquet."
            )


def _text(node: Any, attribute: str) -> str:
    value = node.attrs.get(attribute, "")
    return (
        value.decode(errors="replace")
        if isinstance(value, bytes)
        else value
        if isinstance(value, str)
        else ""
    )


def _literals(node: Any, attribute: str) -> list[Any]:
    """The strings and numbers that a pickled attribute spells out. Nothing in it is run."""
    raw = node.attrs.get(attribute, b"N.")
    spelled = ("UNICODE", "STRING", "INT", "LONG", "FLOAT", "GLOBAL")
    return [value for code, value, _ in pickletools.genops(bytes(raw)) if code.name.endswith(spelled)]


def _zone(node: Any, attribute: str = "tz") -> str | None:
    written = _text(node, attribute)
    if not written or written == "N.":
        return None
    if "\n" not in written:
        return written.removeprefix("dateutil/").rpartition("zoneinfo/")[2]
    literals = _literals(node, attribute)
    if named := [
        text for text in literals if isinstance(text, str) and re.fullmatch(r"[A-Z]\w+/[\w/+-]+", text)
    ]:
        return named[0]
    if "datetime timezone" in literals:
        after = literals[literals.index("datetime timezone") :]
        days, seconds = [*(number for number in after if type(number) is int), 0, 0][:2]
        minutes = (days * 86400 + seconds) // 60
        return (
            f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
            if minutes
            else "UTC"
        )
    return "UTC" if "UTC" in written else None


def _typed(values: np.ndarray, kind: str, zone: str | None) -> Any:
    """Stored values as Arrow, where times are stored as integers."""
    if timed := re.match(r"(datetime|timedelta)64(?:\[(\w+))?", kind):
        unit = timed[2] or "ns"
        target = pa.timestamp(unit, zone) if timed[1] == "datetime" else pa.duration(unit)
        return pa.array(values.astype(np.int64), mask=values == np.iinfo(np.int64).min).cast(target)
    return frames.to_arrow(np.ascontiguousarray(values))


def _index(group: Any, key: str) -> list[tuple[str, Any]]:
    """The levels of an axis, each with its name."""
    if key not in group:
        count = int(group.attrs.get(f"{key}_nlevels", 0))
        levels = [(_index(group, f"{key}_level{i}")[0], group[f"{key}_label{i}"][:]) for i in range(count)]
        return [(name, level.take(pa.array(codes, mask=codes < 0))) for (name, level), codes in levels]
    node = group[key]
    if node.dtype.kind == "O" or "shape" in node.attrs:
        raise InputError(
            f"Its labels are empty or pickled, and loading a pickle can run code. {_SAVE_OTHERWISE}"
        )
    limits.check_shape(1, node.shape[0], limits.MAX_ROWS)
    name, kind, values = _text(node, "name"), _text(node, "kind"), node[:]
    if not kind and values.dtype.kind == "i" and (values > 10**17).all():
        kind = "datetime64"
    return [("" if name == "N." else name, _typed(values, kind, _zone(node)))]


def _names(group: Any, key: str) -> list[str]:
    levels = [level.cast(pa.string()).fill_null("").to_pylist() for _, level in _index(group, key)]
    return [":".join(filter(None, parts)) for parts in zip(*levels, strict=True)]


def _fixed_format(group: Any) -> Sheet | Cube:
    if "values" in group:
        index, names = _index(group, "index"), [_text(group, "name").removesuffix("N.") or "series"]
        blocks = [(group["values"], names)]
    else:
        index, names = _index(group, "axis1"), _names(group, "axis0")
        count = sum(bool(re.fullmatch(r"block\d+_values", key)) for key in group)
        blocks = [
            (group[f"block{i}_values"], _names(group, f"block{i}_items") if count > 1 else names)
            for i in range(count)
        ]
    if pickled := [name for block, items in blocks if block.dtype.kind == "O" for name in items]:
        raise InputError(
            f"The text in {quoted_names(pickled)} is pickled, and loading a pickle can run code. {_SAVE_OTHERWISE}"
        )
    rows = len(index[0][1])
    block, items = blocks[0]
    dated = len(index) == 1 and pa.types.is_timestamp(index[0][1].type)
    if dated and len(blocks) == 1 and block.ndim == 2 and not _text(block, "value_type").startswith("date"):
        axis = 0 if block.shape == (rows, len(items)) else 1
        if block.shape[axis] != rows or block.shape[1 - axis] != len(items):
            raise InputError(f"Its values, of shape {block.shape}, do not fit its labels. {_SAVE_OTHERWISE}")
        cube = arrays.as_cube(
            block.__getitem__, block.shape, arrays.stored_chunks(block), axis, {1 - axis: items}
        )
        return replace(cube, time=index[0][1])

    def batches() -> Iterator[Batch]:
        for start in range(0, rows, length := max(500, BATCH_CELLS // len(names))):
            columns: dict[str, Any] = {}
            for block, items in blocks:
                part = block[start : start + length].reshape(-1, len(items)).T
                kind, zone = _text(block, "value_type"), _zone(block)
                columns |= {
                    name: _typed(values, kind, zone) for name, values in zip(items, part, strict=True)
                }
            yield [*(level[start : start + length] for _, level in index), *(columns[name] for name in names)]

    return Sheet([*(name for name, _ in index), *names], batches, hidden=tuple(range(len(index))))


def _table_format(group: Any) -> Sheet:
    table = group["table"]
    fields = {
        name: [str(item) for item in _literals(table, f"{name}_kind")] for name in table.dtype.names[1:]
    }
    if (
        any(len(items) != max(1, *table.dtype[name].shape, 1) for name, items in fields.items())
        or "meta" in group
    ):
        raise InputError(f"Its columns are categorical or have several levels. {_SAVE_OTHERWISE}")
    stored = [item for items in fields.values() for item in items]
    order = [name for name in map(str, _literals(group, "non_index_axes")[1:]) if name in stored]
    names = order if sorted(order) == sorted(stored) else stored
    zone = _zone(group, "info")

    def batches() -> Iterator[Batch]:
        for start in range(0, table.shape[0], length := max(500, BATCH_CELLS // len(names))):
            part, columns = table[start : start + length], {}
            for field, items in fields.items():
                for name, values in zip(items, part[field].reshape(len(part), -1).T, strict=True):
                    columns[name] = _typed(values, _text(table, f"{field}_dtype"), zone)
            yield [
                _typed(part["index"], _text(table, "index_kind"), zone),
                *(columns[name] for name in names),
            ]

    return Sheet(["", *names], batches, hidden=(0,))
