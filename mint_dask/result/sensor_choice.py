"""From the names and patterns that users type to rows of the input."""

import difflib
from collections.abc import Iterable

from mint_dask.errors import InputError
from mint_dask.inputs.choosing import matching
from mint_dask.result.source import Source
from mint_dask.wording import listed, quoted_names

_SUGGESTED = 3


def rows_of(source: Source, patterns: object) -> list[int]:
    """The sensors that a name, a wildcard pattern or several of them pick. Each has to match something."""
    many = isinstance(patterns, Iterable) and not isinstance(patterns, str)
    given = list(patterns) if many else [patterns]  # type: ignore[call-overload]
    if not given:
        raise InputError("No sensor is named. Give a name, or a pattern such as 'A*'.")
    return list(dict.fromkeys(row for pattern in given for row in _matches(source, str(pattern))))


def row_of(source: Source, name: object, preferred: Iterable[int] = ()) -> int:
    """One sensor. Of several that a pattern matches, it is the first among the `preferred`."""
    rows = _matches(source, str(name))
    matched = set(rows)
    chosen = rows[0] if len(rows) == 1 else next((row for row in preferred if row in matched), None)
    if chosen is None:
        raise InputError(
            f"{name!r} matches {quoted_names([source.names[i] for i in rows])}. Name one of them."
        )
    return chosen


def _matches(source: Source, pattern: str) -> list[int]:
    if pattern in source.position:
        return [source.position[pattern]]
    if rows := matching(source.names, pattern):
        return rows
    near = _nearest(pattern, source.labels.sensors)
    hint = f"Did you mean {listed([repr(name) for name in near], 'or')}?"
    raise InputError(
        f"There is no sensor {pattern!r}. {hint if near else f'Choose from {quoted_names(source.names, 6)}.'}"
    )


def _nearest(typed: str, names: Iterable[str]) -> list[str]:
    """The names that hold what was typed, or else those that are spelled most like it."""
    wanted, folded = typed.casefold().strip("*? "), {name.casefold(): name for name in names}
    holding = sorted((name for name in folded if wanted and wanted in name), key=len)
    return [
        folded[name] for name in holding[:_SUGGESTED] or difflib.get_close_matches(wanted, folded, _SUGGESTED)
    ]


def without_channel(source: Source, name: str) -> tuple[str, int | None]:
    """The sensor and the channel's position in "name:channel", or the name and None if it ends in no channel."""
    for position, channel in enumerate(source.channels):
        if str(name).endswith(f":{channel}"):
            return name.removesuffix(f":{channel}"), position
    return name, None
