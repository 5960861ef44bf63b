"""From picked stretches to anomalies: their members and their ends."""

from collections.abc import Sequence

import numpy as np

from mint_dask.detect import dating, membership, robust
from mint_dask.detect.candidates import Candidate, Pick
from mint_dask.detect.scan import EDGE_CYCLES, Examined, Pooled
from mint_dask.detect.tallies import NOISE
from mint_dask.detect.timeline import Timeline

EASED = 0.25
"""How far past the usual, as a share of a regime's change, a return from it may go and still be only that."""


def assemble(
    picks: Sequence[Pick], examined: Examined, weights: np.ndarray, channels: int, timeline: Timeline
) -> list[Candidate]:
    """Each pick in turn, for the series that no stronger one has taken at that time."""
    found: list[Candidate] = []
    for number, pick in enumerate(picks):
        one = _with_members(pick, *examined.scores[number, :3])
        if number not in examined.pooled or not len(one.series):
            continue
        pooled = examined.pooled[number]
        near = [
            other for other in found if other.overlap(pooled.first, pooled.first + pooled.sums.shape[1]) > 0
        ]
        rivals = [other for other in near if one.share_in(other) > 1 / 2]
        if any(_share_time(one, other) for other in rivals):
            continue
        for other in near:
            if _share_time(one, other):
                one.keep(~np.isin(one.series, other.core))
        if membership.are_witnesses(one.series, weights, channels):
            holds = _date(one, pooled, rivals, timeline)
            if holds and not any(_share_time(one, other) for other in rivals):
                found.append(one)
    for one in found:
        one.keep(~_bent_by_others(one, found, timeline))
    return [one for one in found if len(one.series)]


def _with_members(pick: Pick, level: np.ndarray, relation: np.ndarray, shape: np.ndarray) -> Candidate:
    """A series' score is the largest of its views. Level and relation count together only if they agree."""
    relation, shape = robust.filled(relation), robust.filled(shape)
    trusted = pick.family.view == "relation" or level * relation >= 0
    moves = np.where((np.abs(relation) > np.abs(level)) & trusted, relation, level)
    scores = np.where(shape > np.abs(moves), shape * membership.leading_sign(moves), moves)
    series = membership.members(scores)
    by_routine = membership.evidence(np.where(level * moves > 0, level, 0)[series]).sum()
    implied = 2 * by_routine < membership.evidence(moves[series]).sum()
    by_shape = np.abs(moves[series]) < NOISE
    implied = implied and 2 * by_shape.sum() < len(series)
    return Candidate(pick, [(pick.first, pick.stop)], pick.first, series, scores[series], by_shape, implied)


def _bent_by_others(one: Candidate, found: Sequence[Candidate], timeline: Timeline) -> np.ndarray:
    """The members whose level did not move, and whose shape another anomaly of the same cycles explains."""
    first, stop = (
        one.first // timeline.cycle * timeline.cycle,
        -(-one.stop // timeline.cycle) * timeline.cycle,
    )
    others = [other for other in found if other is not one and other.overlap(first, stop) > 0]
    moved = [
        other.series[~other.by_shape]
        for other in others
        if other.share_in(one) < 1 or len(other.series) < len(one.series)
    ]
    return one.by_shape & np.isin(one.series, np.concatenate([[], *moved]))


def _share_time(one: Candidate, other: Candidate) -> bool:
    return one.overlap(other.first, other.stop) > 0.3 * min(one.stop - one.first, other.stop - other.first)


def _date(one: Candidate, pooled: Pooled, rivals: Sequence[Candidate], timeline: Timeline) -> bool:
    """False if little is left of the pick without the rivals' time."""
    course, start = pooled.course, pooled.first
    for other in rivals:
        course[max(other.first - start, 0) : other.stop - start] = -1
    first, stop = dating.strongest_stretch(course, one.first - start, one.stop - start)
    first, stop = dating.unbroken(course, first, stop, timeline.cycle, (one.first + one.stop) // 2 - start)
    width = max(min((stop - first) // 4, timeline.cycle), 1)
    smooth = np.convolve(robust.filled(course[first:stop]), np.ones(width), "same")
    one.parts, one.peak = [(start + first, start + stop)], start + first + int(smooth.argmax())
    return bool(robust.mean(course[first:stop]) > 1 / 2)


def sharpen(regime: Candidate, pooled: Pooled, timeline: Timeline) -> None:
    """Move the ends of a change of level from whole cycles to the sample."""
    if regime.by_shape.any():
        return
    course, reach = pooled.course, min(EDGE_CYCLES * timeline.cycle, (regime.stop - regime.first) // 3)
    first, stop = regime.first, regime.stop
    if first > 0:
        known = np.nan_to_num(course, nan=0.499)  # so that it begins with a reading, and not within a gap
        first = dating.edge(known, first - reach, first + reach)
    if stop < timeline.size:
        stop = dating.edge(1 - course, stop - reach, stop + reach)
    regime.parts, regime.peak = [(first, stop)], min(max(regime.peak, first), stop - 1)


def eases(one: Candidate, regime: Candidate, course: np.ndarray, timeline: Timeline) -> bool:
    """Whether a brief anomaly is only a regime setting in or easing off: part of the way between it and the usual."""
    if one.overlap(regime.first, regime.stop) < -7 * timeline.cycle or one.share_in(regime) <= 1 / 2:
        return False
    if regime.by_shape.any():
        return max(one.overlap(end, end) for end in (regime.first, regime.stop)) >= -timeline.cycle
    progress = robust.mean(course[one.first : one.stop]) / robust.mean(course[regime.first : regime.stop])
    if one.agreement(regime) > 0:
        return bool(progress < 1) and 2 * one.overlap(regime.first, regime.stop) < one.stop - one.first
    return bool(progress > -EASED) and one.overlap(regime.first, regime.stop) >= -timeline.cycle
