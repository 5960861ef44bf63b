"""Names with several parts: levels of columns, an array's dimensions or a long table's sensor columns."""

import ast
from collections.abc import Sequence

from mint_dask.inputs.cells import vocabulary
from mint_dask.settings import Reading


def order(levels: Sequence[object], reading: Reading) -> list[int]:
    """The order in which levels with these names make up a series' name. Under --channels, the channel is last."""
    places, names = list(range(len(levels))), ["" if name is None else str(name) for name in levels]
    if not reading.joins_channels:
        return places
    if len(names) == 2 and vocabulary.is_sensor_after_channel(*names):
        return [1, 0]
    return sorted(places, key=lambda i: vocabulary.is_channel(names[i]))


def joined(parts: Sequence[object], places: Sequence[int]) -> str:
    """One name from a column's parts, which go in the order of `places` if there is a place for each."""
    parts = [parts[i] for i in places] if len(parts) == len(places) else parts
    return ":".join(filter(None, map(str, parts)))


def unspelled(name: str, places: Sequence[int]) -> str:
    """`s0:flow` for `('s0', 'flow')`, which is how Arrow spells a column with several levels."""
    try:
        parts = ast.literal_eval(name) if name.startswith("(") else None
    except (ValueError, SyntaxError, TypeError):
        return name
    return joined(parts, places) if isinstance(parts, tuple) else name
