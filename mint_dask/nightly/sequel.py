"""The findings once new readings are in, from the detector's view of the last year of some sensors.

Those are the suspects of a fault, the witnesses of what stands out clearly, and some members of each anomaly that was
going on. If anything else stands out, a jury is added. It is chosen without a look at the new readings, since the
strongest of thousands of sensors always seem to have moved together.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mint_dask.detect.candidates import NESTED
from mint_dask.detect.cycles import evenly
from mint_dask.detect.found import Anomaly, Detected
from mint_dask.detect.timeline import LASTING_CYCLES
from mint_dask.nightly import apart, faults
from mint_dask.nightly.members import with_all_members
from mint_dask.nightly.watch import Watch

REVIEW_DAYS = 28  # after which all sensors are the jury, since slow changes stand out on no night
JURY_READINGS, _FEWEST_JURORS, _MOST_JURORS = 2**20, 32, 256  # which take about a second to search
_WITNESSES = 12  # of each anomaly
_SAME_MEMBERS = 0.7  # the share in common, for neighbours to be one anomaly


def sequel(watch: Watch, read: apart.Reader, false_alarms: float, stored: int) -> Detected:
    """The store had `stored` samples. Anomalies that have not changed keep their very arrays."""
    timeline, sensors = watch.timeline, len(watch.readings) // watch.channels
    faulty = faults.suspects(watch)
    chosen = [faulty, *(_some(one.members) for one in watch.listed.anomalies if watch.went_on(one))]
    if watch.clear:
        sizes = np.abs(watch.clear[0][1]).reshape(-1, watch.channels).max(axis=1)
        chosen.append(_some(np.argsort(-sizes)[: np.count_nonzero(sizes > min(sizes.max() / 3, 4))]))

    def judged(jurors: int) -> Detected:
        jury, is_all = evenly(sensors, jurors), jurors >= sensors
        rows = np.unique(np.concatenate([jury, *chosen]))
        found = apart.search(read, rows, watch.channels, timeline, false_alarms)

        def is_credible(one: Anomaly) -> bool:
            is_clear = any(first <= one.last and one.first <= last for (first, last), _ in watch.clear)
            return is_all or (one.kind == "brief" and (is_clear or np.isin(one.members, jury).mean() > 1 / 2))

        anomalies = _revised(watch, found.anomalies, is_credible, len(rows) < sensors)
        # Only among all sensors does a change in one of them show to be its own.
        return Detected(anomalies, faults.revised(watch, found.faults, jury if is_all else faulty))

    before, now = (np.array([stored, len(timeline.position)]) - watch.searched) // (
        REVIEW_DAYS * timeline.cycle
    )
    if now > before:
        return judged(sensors)
    found = judged(0)
    if watch.is_doubtful(found):
        jurors = JURY_READINGS // (apart.DAYS * timeline.cycle * watch.channels)
        return judged(min(max(jurors, _FEWEST_JURORS), _MOST_JURORS))
    return found


def _some(ranked: np.ndarray) -> np.ndarray:
    """The strongest few, and as many that stand for the rest."""
    strongest, rest = np.split(ranked, [_WITNESSES // 2])
    return np.r_[strongest, rest[evenly(len(rest), _WITNESSES // 2)[: len(rest)]]]


def _are_one(one: Anomaly, old: Anomaly, cycle: int) -> bool:
    """Whether the old anomaly is an earlier account of this one. A far shorter one may well lie inside another."""
    shared = np.isin(one.members, old.members)
    if {one.direction, old.direction} == {"lower", "higher"}:
        return False
    if old.last < one.first <= old.last + cycle:
        is_alike = min(shared.mean(), np.isin(_some(old.members), one.members).mean()) >= _SAME_MEMBERS
        return bool(is_alike and one.direction == old.direction)
    shorter, longer = sorted(own.last - own.first + 1 for own in (one, old))
    overlap = min(one.last, old.last) - max(one.first, old.first) + 1
    has_grown = one.last > old.last and abs(one.first - old.first) < cycle
    is_same_time = 2 * overlap > shorter and (NESTED * shorter > longer or has_grown)
    return bool(is_same_time and 2 * shared.sum() > min(len(one.members), len(old.members)))


def _revised(
    watch: Watch, found: Sequence[Anomaly], is_credible: Callable[[Anomaly], bool], is_partial: bool
) -> tuple[Anomaly, ...]:
    """The listed anomalies, and those that were `found` to go on from them or to be new since the last whole search."""
    listed, cycle, last = watch.listed.anomalies, watch.timeline.cycle, len(watch.timeline.position) - 1
    # What the last whole search had weeks to see and did not list is no anomaly, however it looks in one year.
    earliest, since = watch.searched - REVIEW_DAYS * cycle, max(watch.searched, watch.first_sample)
    found = [one for one in found if one.last >= min(since, watch.same - 3 * cycle)]
    kin = {one: [old for old in listed if _are_one(one, old, cycle)] for one in found}
    heirs = {old: old for old in listed}
    for old in (old for old in listed if old.kind == "lasting" and watch.went_on(old)):
        heirs[old] = replace(old, last=max((one.last for one in found if old in kin[one]), default=last))
    for one, own in kin.items():
        if own:
            is_taken = one.last >= watch.same and all(
                old.kind == "brief" and heirs[old] is old for old in own
            )
        else:
            is_taken = one.first >= earliest and one.last >= min(since, watch.same) and is_credible(one)
        if not is_taken:
            continue
        for old in (old for old in own if old.last < one.first):
            one = replace(one, first=old.first, hours=old.hours)
        if one.last - one.first >= LASTING_CYCLES * cycle:
            one = replace(one, kind="lasting")
        whole = with_all_members(one, watch) if is_partial and one.against == "routine" else one
        heirs |= dict.fromkeys([one, *own], whole)
    ranked = sorted(dict.fromkeys(heirs.values()), key=lambda one: -one.score)
    return tuple(
        one if one.within is None else replace(one, within=ranked.index(heirs[listed[one.within]]))
        for one in ranked
    )
