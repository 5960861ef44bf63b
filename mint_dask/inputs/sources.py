"""The two shapes in which every format hands over its data, and the notes that reading leaves."""

import fnmatch
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mint_dask.errors import InputError
from mint_dask.wording import quoted_names

BATCH_CELLS = 1_000_000
_MOST_NOTES = 25

Batch = list[Any]  # one Arrow array a column


@dataclass(frozen=True)
class Sheet:
    """Rows under column names, which are empty where there were none. `batches` can be called again."""

    names: list[str]
    batches: Callable[[], Iterator[Batch]]
    part: str = ""  # which sheet of its file, where there are several
    separator: str | None = None
    hidden: tuple[int, ...] = ()  # columns that are no readings, whatever they hold
    share_read: Callable[[], float] | None = None  # how far `batches` has come, where that can take long


@dataclass(frozen=True)
class Cube:
    """A numeric array. `read(sensors, samples)` gives a (sensor, time) part, best in multiples of `chunks`."""

    names: list[str]
    samples: int
    read: Callable[[slice, slice], np.ndarray]
    chunks: tuple[int, int]
    time: Any = None  # an Arrow array, or None to go by position
    metadata: dict[str, np.ndarray] = field(default_factory=dict)
    part: str = ""


class Notes:
    """What was repaired, assumed or skipped. The same remark on many files makes one line."""

    def __init__(self) -> None:
        self.origin = ""  # the file being read, when there are several
        self._lines: dict[str, list[str]] = {}
        self._tallies: dict[str, tuple[int, str]] = {}

    def add(self, text: str) -> None:
        """Make a remark."""
        origins = self._lines.setdefault(text, [])
        if self.origin and self.origin not in origins[-1:]:
            origins.append(self.origin)

    def tally(self, text: str, count: int, example: str = "") -> None:
        """Count cases of one kind. The line gives their total and the first example."""
        if count:
            total, first = self._tallies.get(text, (0, ""))
            where = f" in {self.origin}" if example and self.origin else ""
            self._tallies[text] = total + int(count), first or example + where

    def lines(self) -> tuple[str, ...]:
        """The notes, one a line."""
        lines = [
            f"In {quoted_names(origins, 2)}: {text[0].lower()}{text[1:]}" if origins else text
            for text, origins in self._lines.items()
        ]
        if len(lines) > _MOST_NOTES:
            kept = [line for line, origins in zip(lines, self._lines.values(), strict=True) if not origins]
            filed = [line for line in lines if line not in kept]
            lines = [*filed[:_MOST_NOTES], *kept]
            if len(filed) > _MOST_NOTES:
                lines.append(f"Further notes on single files, not shown: {len(filed) - _MOST_NOTES:,}.")
        for text, (total, example) in self._tallies.items():
            lines.append(f"{text}: {total:,}{f' (first: {example})' if example else ''}.")
        return tuple(lines)


def matching(names: Sequence[str], pattern: str) -> list[int]:
    """Positions of the names that a name, a wildcard pattern or a range `2:5` (from 1, inclusive) picks."""
    if pattern in names:
        return [i for i, name in enumerate(names) if name == pattern]
    if ends := re.fullmatch(r"(\d+):(\d*)", pattern):
        return list(range(len(names))[max(int(ends[1]), 1) - 1 : int(ends[2] or len(names))])
    for flags in (0, re.IGNORECASE):
        wanted = re.compile(fnmatch.translate(pattern), flags)
        if found := [i for i, name in enumerate(names) if wanted.match(name)]:
            return found
    return []


def pick(names: Sequence[str], patterns: Sequence[str], flag: str) -> list[int]:
    """Positions that the patterns pick, in the patterns' order. A number that is no name is a position."""
    picked: dict[int, None] = {}
    for pattern in patterns:
        found = matching(names, pattern)
        if not found and pattern.isdecimal() and 1 <= int(pattern) <= len(names):
            found = [int(pattern) - 1]
        if not found:
            raise InputError(
                f"{flag} {pattern!r} matches nothing. Choose from {quoted_names(list(names), 8)}."
            )
        picked.update(dict.fromkeys(found))
    return list(picked)


def unique_names(names: Sequence[str], notes: Notes) -> list[str]:
    """`names`, with a number after each repeat."""
    taken, seen, result = set(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        new = name
        if seen[name] > 1:
            while (new := f"{name} ({seen[name]})") in taken:
                seen[name] += 1
            taken.add(new)
            notes.tally("Repeated names that were given a number", 1, repr(new))
        result.append(new)
    return result
