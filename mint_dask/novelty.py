"""Follows findings from one search to the next: which keep an id, which are news, and which have ended.

More data lengthens a finding, moves its edges, changes its members, and splits or joins it. So each finding takes
the id of the ledger's entry that it is most like, and it is news only if no announced entries account for it.
"""

import functools
import operator
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mint_dask.detect.cycles import BRIEF_WEEKS
from mint_dask.detect.found import Anomaly, Fault
from mint_dask.plan.routine import wall_clock
from mint_dask.store import findings, ledger
from mint_dask.store.findings import StoredFindings
from mint_dask.store.ledger import Entry, Ledger, Sighting
from mint_dask.store.location import Location
from mint_dask.store.series import Labels

RECENT_CYCLES = 3  # before the readings just added, into which news has to reach
GREAT_DEAL = 3  # times as many sensors, or as deep
# Each night looks at the recent days again, which gives chance more tries. So hindsight needs this score.
CLEAR = 5.0
_ANOMALY = "anomaly"
_DEEPEST = -0.99  # so that a fall to 0 has a logarithm


def recalled(store: Location, listed: StoredFindings | None, labels: Labels) -> Ledger | None:
    """The store's ledger. Until it has one, that is what its run `listed`, all of which the user has seen."""
    return ledger.read(store) or (opened(listed, labels) if listed else None)


def opened(listed: StoredFindings, labels: Labels) -> Ledger:
    """A ledger in which these findings count as announced."""
    time = _Time.of(listed, labels)
    seen = _sightings(listed, labels, labels.sensors, time)
    entries = {name: Entry(one, one) for name, one in zip(listed.ids, seen, strict=True)}
    return Ledger(labels.sensors, int(time.ticks[-1]), entries)


def followed(
    found: StoredFindings, labels: Labels, earlier: Ledger, owed: StoredFindings | None, announce: bool
) -> tuple[StoredFindings, Ledger]:
    """The findings with their ids and their news, and the ledger that then holds them.

    The news of the `owed` findings stays news. Without `announce`, as in a refit, nothing else becomes news.
    """
    sensors, time = tuple(dict.fromkeys((*earlier.sensors, *labels.sensors))), _Time.of(found, labels)
    seen = _sightings(found, labels, sensors, time)
    near = _near(seen, earlier.entries, time)
    ids = _named(found, labels, _matched(seen, near, time), earlier.entries)
    pending = set(owed.new_ids if owed else ())
    joined = pending - set(ids)  # these may now be part of a finding with another id
    nested = {ids[position] for position, one in enumerate(found.anomalies) if one.within is not None}
    faint = {ids[position] for position, one in enumerate(found.anomalies) if one.score < CLEAR}
    entries, new = dict(earlier.entries), []
    for position, (name, one) in enumerate(zip(ids, seen, strict=True)):
        kin = {
            other: entry
            for other, entry in near[position].items()
            if other == name or (name not in nested and _same_occasion(one, entry.seen, time))
        }
        told = [entry.told for entry in kin.values() if entry.told]
        doubtful = name in faint and one.end <= earlier.reach
        is_news = announce and not doubtful and _is_news(one, told, earlier, time)
        entry = entries.get(name, Entry(one))
        known = entry.told or next(iter(told), None)  # a piece that splits off was announced with the whole
        entries[name] = replace(entry, seen=one, told=one if is_news else known)
        if is_news or name in pending or joined & kin.keys():
            new.append(position)
    ended = _ended(earlier.entries, dict(zip(ids, seen, strict=True)), time)
    for name in earlier.entries.keys() - set(ids):
        gone = entries[name]
        entries[name] = replace(
            gone, seen=replace(gone.seen, ongoing=False), lapsed=gone.lapsed or name in ended
        )
    still_ended = [
        name for name in (owed.ended if owed else ()) if name in entries and not entries[name].seen.ongoing
    ]
    count = len(found.anomalies)
    marked = replace(
        found,
        ids=ids,
        new=tuple(position for position in new if position < count),
        new_faults=tuple(position - count for position in new if position >= count),
        ended=tuple(dict.fromkeys(still_ended + ended)),
    )
    return marked, Ledger(sensors, int(time.ticks[-1]), entries)


@dataclass(frozen=True, eq=False)
class _Time:
    """The samples' times, and the number of samples in a cycle and in the longest brief anomaly."""

    ticks: np.ndarray
    cycle: int
    brief: int

    @classmethod
    def of(cls, found: StoredFindings, labels: Labels) -> Self:
        cycles, _ = found.routine.cut(wall_clock(labels.time, labels.timezone))
        return cls(labels.time.astype(np.int64), cycles.length, BRIEF_WEEKS * cycles.week * cycles.length)

    def between(self, start: int, end: int) -> int:
        """The samples from one time to another."""
        return int(self.ticks.searchsorted(end) - self.ticks.searchsorted(start))

    def length(self, one: Sighting) -> int:
        return self.between(one.start, one.end) + 1

    def shared(self, one: Sighting, other: Sighting) -> int:
        """The samples that lie in both, or minus those that lie between them."""
        return self.between(max(one.start, other.start), min(one.end, other.end)) + 1


def _sightings(found: StoredFindings, labels: Labels, sensors: Sequence[str], time: _Time) -> list[Sighting]:
    """Those of the anomalies and then of the faults, in a ledger with these `sensors`."""
    position = {name: bit for bit, name in enumerate(sensors)}
    bits, ticks = np.array([position[name] for name in labels.sensors]), time.ticks

    def sighting(one: Anomaly | Fault, kind: str, sign: int, depth: float = 0.0) -> Sighting:
        flags = np.bincount(bits[one.members]) > 0
        members = int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")
        pause = time.cycle if kind == _ANOMALY else 1  # an anomaly may rest for the night
        ongoing = bool(one.last + pause >= len(ticks))
        return Sighting(kind, int(ticks[one.first]), int(ticks[one.last]), ongoing, members, sign, depth)

    signs = {"lower": -1, "higher": 1}
    anomalies = [sighting(one, _ANOMALY, signs.get(one.direction, 0), _depth(one)) for one in found.anomalies]
    return anomalies + [sighting(one, one.kind, _sign(one)) for one in found.faults]


def _depth(anomaly: Anomaly) -> float:
    """The log of the ratio to the usual, or the difference where a ratio means nothing."""
    if anomaly.direction not in ("lower", "higher"):
        return 0.0
    ratios = np.log1p(anomaly.changes[np.isfinite(anomaly.changes)].clip(_DEEPEST))
    moves = ratios if 2 * len(ratios) > len(anomaly.members) else anomaly.level - anomaly.usual
    return float(np.median(np.abs(np.nan_to_num(moves))))


def _sign(fault: Fault) -> int:
    if fault.kind in ("scale", "drift", "spike") and np.isfinite(fault.size):
        return int(np.sign(fault.size - 1))
    return -1 if fault.kind == "zero" else 0


def _alike(one: Sighting, other: Sighting) -> bool:
    """Whether they are of one kind and do not move in opposite ways. A drift and a step are hard to tell apart."""
    kinds = {one.kind, other.kind}
    return (len(kinds) == 1 or kinds == {"scale", "drift"}) and one.sign * other.sign >= 0


def _same_occasion(one: Sighting, old: Sighting, time: _Time) -> bool:
    """Anomalies must also start near each other or share a long time, or a lockdown would hide every storm in it."""
    if not one.members & old.members or not _alike(one, old) or (shared := time.shared(one, old)) <= 0:
        return False
    return (
        one.kind != _ANOMALY or shared > time.brief or abs(time.between(old.start, one.start)) <= time.brief
    )


def _likeness(one: Sighting, old: Sighting, time: _Time) -> tuple[bool, float]:
    """Whether they are the same occasion, and the share of sensors and of time that they have in common.

    Much the same sensors are also one finding if it is dated afresh, goes on after a pause of under a cycle, or is
    taken for another kind from the same start, as zeros are once they have lasted.
    """
    sensors = (one.members & old.members).bit_count() / (one.members | old.members).bit_count()
    if not sensors or one.sign * old.sign < 0:
        return False, 0.0
    shared, same = time.shared(one, old), _same_occasion(one, old, time)
    if _alike(one, old):
        continues = shared > 0 or (one.kind == _ANOMALY and shared > -time.cycle)
    else:
        continues = shared > 0 and abs(time.between(old.start, one.start)) <= time.cycle
    if not same and not (continues and sensors > 1 / 2):
        return False, 0.0
    return same, sensors * max(shared, 1) / max(time.length(one), time.length(old))


def _near(seen: Sequence[Sighting], entries: Mapping[str, Entry], time: _Time) -> list[dict[str, Entry]]:
    """For each finding, the entries within a cycle of it. No other can be the same."""
    items = list(entries.items())
    starts = time.ticks.searchsorted([entry.seen.start for _, entry in items])
    ends = time.ticks.searchsorted([entry.seen.end for _, entry in items])
    found = []
    for start, end in time.ticks.searchsorted([(one.start, one.end) for one in seen]).tolist():
        is_near = (starts <= end + time.cycle) & (ends >= start - time.cycle)
        found.append(dict(items[at] for at in np.flatnonzero(is_near)))
    return found


def _matched(seen: Sequence[Sighting], near: Sequence[Mapping[str, Entry]], time: _Time) -> dict[int, str]:
    """The id of each finding that has one already. The likest pairs go first, and labelled entries before others."""
    pairs = []
    for position, one in enumerate(seen):
        for name, entry in near[position].items():
            same, likeness = _likeness(one, entry.seen, time)
            if likeness:
                pairs.append((not same, -likeness * (2 if entry.label else 1), position, name))
    matched: dict[int, str] = {}
    for *_, position, name in sorted(pairs):
        if position not in matched and name not in matched.values():
            matched[position] = name
    return matched


def _named(
    found: StoredFindings, labels: Labels, matched: Mapping[int, str], taken: Collection[str]
) -> tuple[str, ...]:
    firsts = [one.first for one in found.anomalies] + [one.first for one in found.faults]
    unmatched = [first for position, first in enumerate(firsts) if position not in matched]
    fresh = iter(findings.named(unmatched, wall_clock(labels.time, labels.timezone), taken))
    return tuple(matched.get(position) or next(fresh) for position in range(len(firsts)))


def _is_news(one: Sighting, told: Sequence[Sighting], earlier: Ledger, time: _Time) -> bool:
    """Whether it is recent, and was either never announced or has since grown a great deal in the new readings."""
    if time.between(one.end, earlier.reach) >= RECENT_CYCLES * time.cycle:
        return False
    if not told:
        return True
    if one.end <= earlier.reach:
        return False
    judged = one.members & ((1 << len(earlier.sensors)) - 1)  # a sensor that was just added is no spread
    known = one.members & functools.reduce(operator.or_, (old.members for old in told))
    spread = judged.bit_count() >= (GREAT_DEAL if one.kind == _ANOMALY else 2) * known.bit_count()
    deepest = max(told, key=lambda old: old.depth)
    narrowed = one.start <= deepest.end and time.length(one) < time.length(deepest)  # that alone deepens it
    return spread or (0 < GREAT_DEAL * deepest.depth <= one.depth and not narrowed)


def _ended(entries: Mapping[str, Entry], listed: Mapping[str, Sighting], time: _Time) -> list[str]:
    """The announced findings that were going on, and do not now, even under another id."""
    going_on = [one for one in listed.values() if one.ongoing]
    ended = []
    for name, entry in entries.items():
        if not entry.told or not entry.seen.ongoing or (entry.lapsed and name not in listed):
            continue
        heirs = [one.members for one in going_on if _same_occasion(one, entry.seen, time)]
        left = entry.seen.members & functools.reduce(operator.or_, heirs, 0)
        if (
            not (name in listed and listed[name].ongoing)
            and 2 * left.bit_count() <= entry.seen.members.bit_count()
        ):
            ended.append(name)
    return ended
