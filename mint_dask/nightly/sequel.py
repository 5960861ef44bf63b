"""The findings once new readings are in, from the detector's view of a few sensors.

Those are the suspects of a fault, the witnesses of what stands out clearly, and some members of each anomaly that was
going on. The other sensors join an anomaly by their residuals. Whatever that leaves in doubt needs a whole search.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import stdtr

from mint_dask.detect.cycles import evenly
from mint_dask.detect.found import Anomaly, Detected, Fault, Span
from mint_dask.detect.timeline import LASTING_CYCLES
from mint_dask.nightly import apart
from mint_dask.nightly.suspects import goes_on, suspects
from mint_dask.nightly.watch import Watch

_WITNESSES = 12  # of each anomaly
_MOST_SENSORS = 64  # that are searched apart
_NESTED = 6  # times shorter than another, for an anomaly to be one of its own
_SAME_MEMBERS = 0.7  # the share in common, for neighbours to be one anomaly
_CHANCE_MEMBERS = 0.1  # the share of an anomaly's members that chance may explain
_DEGREES = 12  # of freedom of a score, whose spread is learnt from a few weeks


def sequel(watch: Watch, read: apart.Reader, false_alarms: float) -> Detected | None:
    """None if only a search of all sensors can tell. Anomalies that have not changed are the listed objects."""
    listed, same, cycle = watch.listed, watch.same, watch.timeline.cycle
    clear, faulty = watch.clear(), suspects(watch)
    going_on = [one for one in listed.anomalies if one.last + cycle >= same]
    chosen = [faulty, *(_some(one.members) for one in going_on if one.kind == "brief")]
    if clear:
        sizes = np.abs(clear[0][1]).reshape(-1, watch.channels).max(axis=1)
        chosen.append(_some(np.argsort(-sizes)[: np.count_nonzero(sizes > min(sizes.max() / 3, 4))]))
    rows = np.unique(np.concatenate(chosen))
    if watch.is_blind or len(rows) > _MOST_SENSORS:
        return None
    followed = [one for one in listed.faults if one.ongoing and one.members[0] in faulty]
    since = min((2 * one.first - same for one in followed), default=same)
    found = Detected((), ())
    if rows.size:
        found = apart.search(read, rows, max(since, 0), watch.timeline, false_alarms)
    anomalies = _anomalies(watch, found.anomalies, going_on, [span for span, _ in clear])
    if anomalies is None:
        return None
    faults = _faults(watch, found.faults, faulty)
    explaining = [one for one in anomalies if one.last >= same and one.kind == "brief"]
    if watch.is_doubtful(explaining + [one for one in faults if one.last >= same]):
        return None
    return Detected(anomalies, faults)


def _some(ranked: np.ndarray) -> np.ndarray:
    """The strongest few, and as many that stand for the rest."""
    strongest, rest = np.split(ranked, [_WITNESSES // 2])
    return np.r_[strongest, rest[evenly(len(rest), _WITNESSES // 2)[: len(rest)]]]


def _overlap(one: Anomaly | Fault, span: Span) -> int:
    return min(one.last, span[1]) - max(one.first, span[0]) + 1


def _length(one: Anomaly | Fault) -> int:
    return one.last - one.first + 1


def _share_members(one: Anomaly, other: Anomaly) -> bool:
    """Whether most members of the smaller are members of both."""
    return bool(2 * np.isin(one.members, other.members).sum() > min(len(one.members), len(other.members)))


def _continues(one: Anomaly, old: Anomaly) -> bool:
    return 2 * _overlap(one, (old.first, old.last)) > _length(old) and _share_members(one, old)


def _follows(one: Anomaly, old: Anomaly) -> bool:
    """Whether it moves the old one's witnesses again, the same way, and hardly any others."""
    shares = np.isin(one.members, old.members).mean(), np.isin(_some(old.members), one.members).mean()
    return one.first > old.last and one.direction == old.direction and min(shares) >= _SAME_MEMBERS


def _vie(one: Anomaly, other: Anomaly) -> bool:
    """Whether they are two accounts of one occasion. A far shorter anomaly may well lie inside another."""
    shorter, longer = sorted((one, other), key=_length)
    return _NESTED * _length(shorter) > _length(longer) and _continues(longer, shorter)


def _anomalies(
    watch: Watch, found: Sequence[Anomaly], going_on: Sequence[Anomaly], clear: Sequence[Span]
) -> tuple[Anomaly, ...] | None:
    """A lasting anomaly goes on until its members stand out against their new level."""
    listed, last = watch.listed.anomalies, len(watch.timeline.position) - 1
    lasting = [one for one in going_on if one.kind == "lasting"]
    revised = {one: replace(one, last=last) if one in lasting else one for one in listed}
    for one in (one for one in found if one.last >= watch.same):
        earlier = [old for old in going_on if old.kind == "brief" and _continues(one, old)]
        if one.kind == "lasting":
            if any(abs(one.first - old.first) < watch.timeline.cycle for old in earlier):
                return None  # it has become lasting
            continue
        is_borne_out = earlier or any(_overlap(one, span) > 0 for span in clear)
        in_one_channel = not one.channels or len(one.channel_members[0]) == len(one.members)
        if not is_borne_out or one.against != "routine" or not in_one_channel:
            return None
        before = [old for old in going_on if old in revised and old.kind == "brief" and _follows(one, old)]
        if before:
            one = replace(one, first=min(old.first for old in before), hours=before[0].hours)
        if _length(one) > LASTING_CYCLES * watch.timeline.cycle or one.first < watch.first_sample:
            return None
        revised = {old: new for old, new in revised.items() if old not in earlier + before}
        whole = _with_all_members(replace(one, within=None), watch)
        may_end_one = any(_share_members(whole, old) for old in lasting)
        has_a_rival = any(_vie(whole, old) for old in revised.values())
        if may_end_one or has_a_rival or np.isnan(whole.level).any():
            return None
        revised[one] = whole
    ranked = sorted(revised.values(), key=lambda one: -one.score)
    return tuple(
        one if one.within is None else replace(one, within=ranked.index(revised[listed[one.within]]))
        for one in ranked
    )


def _with_all_members(anomaly: Anomaly, watch: Watch) -> Anomaly:
    """Each sensor's score is its residuals' projection on the course that the witnesses share."""
    cycle, columns = watch.timeline.cycle, watch.columns(anomaly.first, anomaly.last)
    if anomaly.hours:
        hours = np.concatenate([watch.columns(*span) for span in anomaly.hours])
        columns = columns[np.isin(columns % cycle, hours % cycle)]
    own = np.s_[(anomaly.channels or [0])[0] :: watch.channels]
    residuals, readings, usual = (
        values[own][:, columns] for values in (watch.residuals, watch.readings, watch.usual)
    )
    known = ~np.isnan(residuals)
    residuals = np.nan_to_num(residuals).clip(-1e3, 1e3)
    course = np.linalg.svd(np.arcsinh(residuals[anomaly.members]), full_matrices=False)[2][0]
    scores = np.abs(residuals @ course) / watch.spread_of_sums(len(columns))[own]
    level, usual = (np.sum(values, axis=1, where=known) / known.sum(axis=1) for values in (readings, usual))

    ranked = np.argsort(-scores)
    by_chance = len(scores) * 2 * stdtr(_DEGREES, -scores[ranked])
    passes = by_chance <= _CHANCE_MEMBERS * np.arange(1, len(scores) + 1)
    passes &= scores[ranked] >= np.sqrt(np.median(scores[anomaly.members]))
    members = np.union1d(ranked[: np.flatnonzero(np.r_[True, passes])[-1]], anomaly.members)
    against_it = np.sign(level - usual) == {"lower": 1, "higher": -1}.get(anomaly.direction, np.nan)
    members = members[np.lexsort((-scores[members], against_it[members]))]

    evidence = np.log1p(np.maximum(scores - 2, 0) ** 2 / 2)
    has_ratio = watch.amount[own] & (usual > 0)
    return replace(
        anomaly,
        score=anomaly.score * float((evidence[members].sum() + 1) / (evidence[anomaly.members].sum() + 1)),
        present=max(int(known.any(axis=1).sum()), len(members)),
        members=members,
        scores=scores[members].astype(float),
        level=level[members],
        usual=usual[members],
        changes=(level / np.where(has_ratio, usual, np.nan) - 1)[members],
        channel_members=(tuple(members.tolist()), *anomaly.channel_members[1:]) if anomaly.channels else (),
    )


def _faults(watch: Watch, found: Sequence[Fault], faulty: np.ndarray) -> tuple[Fault, ...]:
    """Those that the detector found in the `faulty` rows, and the listed ones that they do not replace."""
    edge, last = watch.same - 1, len(watch.timeline.position) - 1
    faults = [
        one
        for one in found
        if one.last >= edge and one.kind != "duplicate" and np.isin(one.members, faulty).any()
    ]
    kept = []
    for old in watch.listed.faults:
        overlapping = (one for one in faults if _overlap(one, (old.first, old.last)) > 0)
        heirs = [row for one in overlapping if old.ongoing or one.kind == old.kind for row in one.members]
        if old.kind != "duplicate" and np.isin(old.members, heirs).all():
            continue
        if old.ongoing and goes_on(old, watch):
            kept.append(replace(old, last=last))
        elif old.last < edge or not (old.ongoing or old.members[0] in faulty):
            kept.append(old)
        elif old.kind != "duplicate" and old.first <= edge:
            kept.append(replace(old, last=edge, ongoing=False))

    def order(one: Fault) -> tuple[bool, bool, int]:
        return not one.ongoing, one.kind == "duplicate", -len(one.members) * _length(one)

    return tuple(sorted(kept + faults, key=order))
