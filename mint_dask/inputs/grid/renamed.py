"""Noticing one sensor under two names: a column renamed between files, or a name typed in two ways."""

import difflib
import shlex
import unicodedata

from mint_dask.inputs.grid.naming import Sensor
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
    keys = dict.fromkeys(key for sensor in sensors if (key := sensor.groups[0].key))
    looks = {key: unicodedata.normalize("NFKC", key).casefold().rstrip(".\0") for key in keys}
    first = {look: key for key, look in reversed(looks.items())}
    return [(key, first[look]) for key, look in looks.items() if key != first[look]]


def _successors(sensors: list[Sensor]) -> list[tuple[str, str]]:
    """Each sensor that ends with a file, and the one with the most alike name of those that begin with the next."""
    origins = {sensor.name: {group.origin for group in sensor.groups} for sensor in sensors}
    if len(set().union(*origins.values())) < 2:
        return []
    starts = {sensor.name: min(group.span[0] for group in sensor.groups) for sensor in sensors}
    ends = {sensor.name: max(group.span[1] for group in sensor.groups) for sensor in sensors}
    first, last = min(starts.values()), max(ends.values())
    ending = [name for name in ends if ends[name] < last]
    beginning = [name for name in starts if starts[name] > first]
    pairs = []
    for old in ending if len(ending) * len(beginning) <= _MOST**2 else ():
        later = (new for new in beginning if starts[new] > starts[old] and ends[new] > ends[old])
        elsewhere = (new for new in later if origins[old].isdisjoint(origins[new]))
        near = [new for new in elsewhere if abs(starts[new] - ends[old]) <= (last - first) / 20]
        for new in difflib.get_close_matches(old, near, n=1, cutoff=0.6 if len(near) > 1 else 0):
            pairs.append((old, new))
            beginning.remove(new)
    return pairs
