"""Arrow arrays, in which every table's columns are held."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def is_text(column: Any) -> bool:
    """Whether an Arrow array holds strings."""
    return bool(pa.types.is_string(column.type))


def plain(column: Any) -> Any:
    """One Arrow array of a simple type: no chunks, no dictionary, one kind of string."""
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = str(column.type)
    if "string" in kind or "binary" in kind or kind == "null" or kind.startswith("decimal"):
        return column if pa.types.is_nested(column.type) else column.cast(pa.string())
    return column


def as_text(column: Any) -> Any:
    """Trimmed strings, with "" for a null."""
    if pa.types.is_nested(column.type) or isinstance(column.type, pa.BaseExtensionType):
        column = pa.array([None if cell is None else str(cell) for cell in column.to_pylist()], pa.string())
    return pc.utf8_trim_whitespace(column.cast(pa.string()).fill_null(""))


def joined(columns: list[Any], between: str = " ") -> Any:
    """The text of several columns as one."""
    parts = [as_text(column) for column in columns]
    return parts[0] if len(parts) == 1 else pc.binary_join_element_wise(*parts, between)


def stacked(parts: list[Any]) -> Any:
    """Arrays one after the other, as text if their types differ."""
    return pa.concat_arrays(parts if len({part.type for part in parts}) == 1 else list(map(as_text, parts)))


def flags(mask: Any) -> np.ndarray:
    """An Arrow mask as a NumPy one, false where null."""
    return np.asarray(mask.fill_null(False).to_numpy(zero_copy_only=False))


def matches(text: Any, pattern: str) -> np.ndarray:
    """Which strings match a regular expression."""
    return flags(pc.match_substring_regex(text, pattern))


def to_arrow(values: Any) -> Any:
    """A one-dimensional array as Arrow. Objects of mixed types become text."""
    if isinstance(values, pa.Array):
        return values
    if str(values.dtype).startswith("period"):
        values = values.to_timestamp()
    if isinstance(values, np.ndarray):
        if values.dtype.kind == "M" and np.datetime_data(values.dtype)[0] in "YMWDhm":
            values = values.astype("M8[s]")
        values = values if values.dtype.isnative else values.astype(values.dtype.newbyteorder())
        values = np.char.decode(values, errors="replace") if values.dtype.kind == "S" else values
    try:
        return plain(pa.array(values, from_pandas=True))
    except (pa.ArrowException, OverflowError):
        return pa.array([str(value) for value in values], pa.string())


def fields(text: Any, pattern: str) -> tuple[np.ndarray, dict[str, Any]]:
    """Which strings match a regular expression, and the text of each of its named groups."""
    found = pc.extract_regex(text, pattern)
    groups = {part.name: array.fill_null("") for part, array in zip(found.type, found.flatten(), strict=True)}
    return flags(found.is_valid()), groups
