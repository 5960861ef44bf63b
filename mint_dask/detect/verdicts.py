"""From measured candidates to the anomalies that are reported, in samples and sensors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mint_dask.detect import membership, robust
from mint_dask.detect.candidates import Candidate
from mint_dask.detect.found import Anomaly, Direction
from mint_dask.detect.tallies import NOISE
from mint_dask.detect.timeline import LASTING_CYCLES, Timeline

DURATION = 1 / 3
"""An anomaly's score is its evidence times its cycles to this power, up to four weeks."""
LEFT = 1 / 3
"""Of its departure, after the last fit. If less is left, other anomalies had misled the usual."""
_PLAIN_CHANGE = 0.3  # a share of the usual that is worth naming, even where the shape gave the anomaly away
_ECHO = 1 / 3  # of the moves on either side
_FAINT = 4.0  # the median score of its members
_CLEAR = 3 / 4  # of the evidence, that has to point one way for the whole to have that direction


def anomalies_of(
    measured: Sequence[tuple[Candidate, np.ndarray, int]],
    amount: np.ndarray,
    weights: np.ndarray,
    channels: int,
    timeline: Timeline,
) -> tuple[Anomaly, ...]:
    """Each candidate comes with its members' means as in `Measured`, and the sensors present."""
    pairs = []
    for candidate, means, present in measured:
        # The usual has been fitted again, so a member has to be on the same side of it still.
        # Over joined parts, a rise and a fall may cancel.
        either_side = (candidate.by_shape | candidate.joined) & np.isfinite(means[0])
        kept = ((means[0] - means[1]) * candidate.scores > 0) | either_side
        borne_out = (
            2 * membership.evidence(candidate.scores[kept]).sum()
            > membership.evidence(candidate.scores).sum()
        )
        if (
            borne_out
            and _outlasts(candidate, means[2])
            and membership.are_witnesses(candidate.series[kept], weights, channels)
        ):
            series, scores, by_shape = (
                candidate.series[kept],
                candidate.scores[kept],
                candidate.by_shape[kept],
            )
            candidate = replace(candidate, series=series, scores=scores, by_shape=by_shape)
            anomaly = _anomaly(candidate, means[:2, kept], present, amount, weights, channels, timeline)
            pairs.append((candidate, anomaly))
    measured_anomalies = [anomaly for _, anomaly in pairs]
    pairs = [pair for pair in pairs if not _is_echo(pair[1], measured_anomalies, timeline.cycle)]
    pairs.sort(key=lambda pair: (-pair[1].score, pair[1].first))
    candidates = [candidate for candidate, _ in pairs]
    return tuple(replace(anomaly, within=_within(candidate, candidates)) for candidate, anomaly in pairs)


def _outlasts(one: Candidate, departures: np.ndarray) -> bool:
    """Whether enough of its members' departure is left under the usual that leaves out all that was found."""
    if one.departures is None:
        return True
    before, after = robust.filled(one.departures), robust.filled(departures)
    return bool(before @ after >= LEFT * (before @ before))


def _is_echo(one: Anomaly, anomalies: Sequence[Anomaly], cycle: int) -> bool:
    """Whether it stood out only against far larger moves the other way: on both sides, or on one if it is faint."""

    def dwarfs(other: Anomaly) -> bool:
        _, own, theirs = np.intersect1d(one.members, other.members, return_indices=True)
        ratios = (one.level - one.usual)[own] / (other.level - other.usual)[theirs]
        return bool(2 * len(own) > len(one.members) and -_ECHO < np.median(ratios) < 0)

    before = (other for other in anomalies if 0 < one.first - other.last <= cycle)
    after = (other for other in anomalies if 0 < other.first - one.last <= cycle)
    sides = any(map(dwarfs, before)) + any(map(dwarfs, after))
    return sides >= (1 if np.median(one.scores) < _FAINT else 2)


def _within(one: Candidate, candidates: Sequence[Candidate]) -> int | None:
    for number, other in enumerate(candidates if not one.is_regime else ()):
        if other.is_regime and other.first <= one.peak < other.stop and one.share_in(other) > 1 / 2:
            return number
    return None


def _anomaly(
    candidate: Candidate,
    means: np.ndarray,
    present: int,
    amount: np.ndarray,
    weights: np.ndarray,
    channels: int,
    timeline: Timeline,
) -> Anomaly:
    sensors, channel = np.divmod(candidate.series, channels)
    evidence, moves = membership.evidence(candidate.scores), np.sign(means[0] - means[1])
    by_channel = np.bincount(channel, evidence, channels)
    moved = [c for c in np.argsort(-by_channel, kind="stable").tolist() if by_channel[c] > 0]
    leading = channel == moved[0]
    shares = np.where(amount[candidate.series], np.abs(means[0] / means[1] - 1), 0)
    by_shape = candidate.by_shape & ~(shares > _PLAIN_CHANGE)
    direction = _direction(moves[leading], evidence[leading], by_shape[leading])
    against_it = moves == {"lower": 1, "higher": -1}.get(direction, np.nan)
    # A sensor is listed once, with the figures of the first channel in which it moved.
    order = np.lexsort(
        (-np.abs(candidate.scores), against_it, np.argsort(np.argsort(-by_channel, kind="stable"))[channel])
    )
    order = order[np.sort(np.unique(sensors[order], return_index=True)[1])]
    level, usual = means[:, order]
    has_ratio = amount[candidate.series[order]] & (usual > 0)
    cycles = sum(stop - first for first, stop in candidate.parts) / timeline.cycle
    beyond = np.log1p((np.abs(candidate.scores[order]) - NOISE) ** 2 / 2)
    witnessed = weights[sensors[order]] @ beyond - beyond.max() / 2
    first, last = timeline.samples(candidate.first, candidate.stop)
    anomaly = Anomaly(
        kind="lasting" if candidate.stop - candidate.first > LASTING_CYCLES * timeline.cycle else "brief",
        first=first,
        peak=min(timeline.samples(candidate.peak, candidate.stop)[0], last),
        last=last,
        score=float(max(witnessed, 0) * min(cycles, 28) ** DURATION),
        p_value=float(candidate.pick.chance),
        present=max(present, len(order)),
        members=sensors[order],
        scores=np.abs(candidate.scores[order]).astype(float),
        level=level,
        usual=usual,
        changes=level / np.where(has_ratio, usual, np.nan) - 1,
        direction=direction,
        hours=(timeline.samples(*candidate.parts[0]),) if len(candidate.parts) > 1 else (),
    )
    if candidate.implied:
        anomaly = replace(anomaly, against="channels" if channels > 1 else "sensors")
    if channels > 1:
        members = tuple(tuple(sensors[channel == c].tolist()) for c in moved)
        anomaly = replace(anomaly, channels=tuple(moved), channel_members=members)
    return anomaly


def _direction(moves: np.ndarray, evidence: np.ndarray, by_shape: np.ndarray) -> Direction:
    if evidence[by_shape].sum() > evidence.sum() / 2:
        return "shape"
    fell = np.average(moves < 0, weights=evidence)
    if 1 - _CLEAR <= fell <= _CLEAR:
        return "mixed"
    return "lower" if fell > _CLEAR else "higher"
