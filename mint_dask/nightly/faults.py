"""The few sensors that may have a new fault or a changed one, and the faults once the detector has searched them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mint_dask.detect.flaws import DROPOUT, shortest_standstill
from mint_dask.detect.found import Fault
from mint_dask.mplot.gaps import runs
from mint_dask.nightly.watch import HALTS, Watch

_ODD = 6.0  # spreads, in one sample or over a cycle
_MOST_ODD = 8  # sensors


def suspects(watch: Watch) -> np.ndarray:
    """Their rows. With one member of an ongoing fault come all the others."""
    ongoing = [one for one in watch.listed.faults if one.last >= watch.same - 1 and one.kind != "duplicate"]
    halted = _halted(watch)
    for fault in ongoing:
        if fault.kind in HALTS:
            halted[_series(fault, watch)] = not _goes_on(fault, watch)
        elif fault.first >= watch.first_sample:  # its end would not stand out from the weeks before
            halted[_series(fault, watch)] = True
    rows = np.union1d(np.flatnonzero(halted), _odd(watch)) // watch.channels
    involved = [one.members for one in ongoing if np.isin(one.members, rows).any()]
    return np.unique(np.concatenate([rows, *involved]))


def revised(watch: Watch, found: Sequence[Fault], faulty: np.ndarray) -> tuple[Fault, ...]:
    """Those that the detector found in the `faulty` rows, and the listed ones that they do not replace."""
    edge, last = watch.same - 1, len(watch.timeline.position) - 1
    faults = [one for one in found if one.last >= edge and np.isin(one.members, faulty).any()]
    kept = []
    for old in watch.listed.faults:
        overlapping = (one for one in faults if one.first <= old.last and old.first <= one.last)
        heirs = [row for one in overlapping if old.ongoing or one.kind == old.kind for row in one.members]
        if old.kind != "duplicate" and np.isin(old.members, heirs).all():
            continue
        if old.ongoing and _goes_on(old, watch):
            kept.append(replace(old, last=last))
        elif old.last < edge or not (old.ongoing or old.members[0] in faulty):
            kept.append(old)
        elif old.kind != "duplicate" and old.first <= edge:
            kept.append(replace(old, last=edge, ongoing=False))

    def order(one: Fault) -> tuple[bool, bool, int]:
        return not one.ongoing, one.kind == "duplicate", len(one.members) * (one.first - one.last - 1)

    return tuple(sorted(kept + faults, key=order))


def _goes_on(fault: Fault, watch: Watch) -> bool:
    """Whether the new readings show an ongoing fault as before. They cannot refute a change of scale or clock."""
    columns = watch.columns(max(watch.same - 1, fault.first), len(watch.timeline.position) - 1)
    readings = watch.readings[np.ix_(_series(fault, watch), columns)]
    if fault.kind == "missing":
        return bool(np.isnan(readings).all())
    if fault.kind in ("zero", "stuck"):
        return bool((readings == readings[:, :1]).all())
    if fault.kind == "duplicate":
        return all(np.array_equal(copy, readings[0], equal_nan=True) for copy in readings)
    return fault.kind != "spike"


def _series(fault: Fault, watch: Watch) -> np.ndarray:
    return fault.members * watch.channels + fault.channels


def _halted(watch: Watch) -> np.ndarray:
    """(series,) whether a gap, zeros or a held value reaches into the new readings, and is long for that series."""
    cycle, first = watch.timeline.cycle, watch.first_sample
    readings = watch.readings[:, watch.columns(first, len(watch.timeline.position) - 1)]
    halted, new = np.zeros(len(readings), bool), watch.same - first
    for marks, least in (
        (np.isnan(readings), max(cycle, 2)),
        (readings == 0, DROPOUT),
        (np.diff(readings) == 0, shortest_standstill(watch.timeline) - 1),
    ):
        for row in np.flatnonzero(marks[:, max(new - least - 1, 0) :].sum(axis=1) >= least):
            starts, stops = runs(marks[row])
            lengths, reach = stops - starts, (stops >= new) & (starts > 0)
            frequent = np.sort(np.r_[0, 0, lengths[~reach]])[-2]
            halted[row] |= (lengths[reach] >= max(least, 2 * frequent)).any()
    return halted


def _odd(watch: Watch) -> np.ndarray:
    """The series that are furthest from their usual, as a spike or a change of scale would be."""
    levels = [scan for scan in watch.scans[::2] if scan.length in (1, watch.timeline.cycle)]
    sizes = np.max([np.abs(scan.scores).max(axis=1) for scan in levels], axis=0)
    furthest = np.argsort(-sizes)[:_MOST_ODD]
    return furthest[sizes[furthest] > _ODD]
