"""Choosing columns and sensors by name, pattern or position."""

import fnmatch
import re
from collections import Counter
from collections.abc import Sequence

from mint_dask.errors import InputError
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import option, quoted_names


def matching(names: Sequence[str], pattern: str) -> list[int]:
    """Positions of the names that a name, a wildcard pattern or a range `2:5` (from 1, inclusive) picks."""
    if pattern in names:
        return [i for i, name in enumerate(names) if name == pattern]
    if ends := re.fullmatch(r"(\d+):(\d*)", pattern):
        return list(range(len(names))[max(int(ends[1]), 1) - 1 : int(ends[2] or len(names))])
    for flags in (0, re.IGNORECASE):
        wanted = re.compile(fnmatch.translate(pattern.strip()), flags)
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
            raise InputError(f"{flag} {pattern!r} matches nothing. Choose from {quoted_names(names, 8)}.")
        picked.update(dict.fromkeys(found))
    return list(picked)


def variables(names: list[str], likely: list[str], kind: str, reading: Reading, notes: Notes) -> list[str]:
    """The names that --variable picks, or else the `likely` one, if there is one. `kind` says what they name."""
    notes.used.add("variable")
    if reading.variable:
        patterns = [name.strip("/") for name in reading.variable]
        return [names[i] for i in pick(names, patterns, option("variable"))]
    if len(likely) > 1:
        raise InputError(
            f"It holds several {kind}: {quoted_names(likely, 8)}. Choose with {option('variable')}."
        )
    return likely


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


def choose(names: Sequence[str], reading: Reading) -> list[int]:
    """Positions of the sensors that --sensors and --exclude leave, in the data's order."""
    wanted = sensors_of(names, reading.sensors, option("sensors")) or set(range(len(names)))
    if not (kept := sorted(wanted - sensors_of(names, reading.exclude, option("exclude")))):
        raise InputError(f"{option('exclude')} leaves no sensor. Narrow it.")
    return kept


def sensors_of(names: Sequence[str], patterns: Sequence[str], flag: str = "") -> set[int]:
    """Positions of the series that patterns or lists of them pick. Those of a `flag` must each pick some."""
    found: set[int] = set()
    for pattern in patterns:
        for part in [pattern] if matching(names, pattern) else map(str.strip, pattern.split(",")):
            if not (some := matching(names, part) or matching(names, part + ":*")) and flag:
                raise InputError(
                    f"{flag} {part!r} matches no sensor. The sensors are {quoted_names(names, 6)}."
                )
            found.update(some)
    return found
