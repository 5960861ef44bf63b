"""Noticing one sensor under two names: a column renamed between files, or a name typed in two ways."""

import difflib
import functools
import shlex
import unicodedata

from mint_dask.inputs.grid.naming import Sensor, span_of
from mint_dask.inputs.notes import Notes

_MOST_NAMED = 20
_MOST = 200  # sensors that end or begin midway. With more, they simply come and go.


def point_out(sensors: list[Sensor], notes: Notes) -> None:
    """Note the pairs of sensors that may be one, with the flag that joins them."""
    causes = dict.fromkeys(_lookalikes(sensors), "looks like {!r}, so it may be the same sensor")
    causes |= dict.fromkeys(_successors(sensors), "ends where {!r} begins, so it may have been renamed")
    for (old, new), cause in list(causes.items())[:_MOST_NAMED]:
        notes.add(f"{old!r} {cause.format(new)}. To join them, pass --rename {shlex.quote(f'{old}={new}')}.")
    notes.tally("Further pairs of sensors that may be one", max(len(causes) - _MOST_NAMED, 0))


def _lookalikes(sensors: list[Sensor]) -> list[tuple[str, str]]:
    """Names in a sensor column that differ only in case, in the width of their letters or by a last full stop."""
    first: dict[str, str] = {}
    keys = dict.fromkeys(key for sensor in sensors if (key := sensor.members[0][0].key))
    pairs = (
        (key, first.setdefault(unicodedata.normalize("NFKC", key).casefold().rstrip(".\0"), key))
        for key in keys
    )
    return [(key, usual) for key, usual in pairs if key != usual]


def _successors(sensors: list[Sensor]) -> list[tuple[str, str]]:
    """Each sensor that ends with a file where another begins with the next, in its place or under a like name."""
    if len({group.origin for sensor in sensors for group, _ in sensor.members}) < 2:
        return []
    span = functools.cache(span_of)
    members = {
        s.name: sorted((m for m in s.members if span(m[0])), key=lambda m: span(m[0])) for s in sensors
    }
    ends = {
        name: (span(some[0][0])[0], max(span(group)[1] for group, _ in some))
        for name, some in members.items()
        if some
    }
    if not ends:
        return []
    first, last = min(start for start, _ in ends.values()), max(end for _, end in ends.values())
    slack = (last - first) / 20
    ending = [name for name, (_, end) in ends.items() if end < last]
    beginning = [name for name, (start, _) in ends.items() if start > first]
    pairs = []
    for old in ending if len(ending) * len(beginning) <= _MOST**2 else ():
        origins = {group.origin for group, _ in members[old]}
        for new in beginning:
            follows = ends[old][0] < ends[new][0] and ends[old][1] < ends[new][1]
            if (
                not follows
                or abs(ends[new][0] - ends[old][1]) > slack
                or any(g.origin in origins for g, _ in members[new])
            ):
                continue
            (before, i), (after, j) = members[old][-1], members[new][0]
            in_place = i == j and before.key == after.key and len(before.channels) == len(after.channels)
            likeness = difflib.SequenceMatcher(None, old.lower(), new.lower()).ratio()
            if in_place or likeness >= 0.6 or len(ending) == len(beginning) == 1:
                pairs.append((likeness + 0.5 * in_place, old, new))
    found: dict[str, str] = {}
    for _, old, new in sorted(pairs, reverse=True):
        if new not in found.values():
            found.setdefault(old, new)
    return list(found.items())
