"""Changes that hold: those that witnesses share, which are anomalies, and those of one series, which are faults."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mint_dask.detect import chance, dating, membership, robust
from mint_dask.detect.candidates import Candidate, Pick, pick_stretches
from mint_dask.detect.cycles import evenly
from mint_dask.detect.residuals import Spell
from mint_dask.detect.steps import LEAST_SHAPE_STEP, baseline_level
from mint_dask.detect.stretches import Family, step_families
from mint_dask.detect.survey import Survey
from mint_dask.detect.tallies import NOISE, Tally
from mint_dask.detect.timeline import LASTING_CYCLES, Timeline

LONE_SCORES = {"step": 10.0, "shape step": 2.5}
"""The standard deviations that one series' step needs to be a fault."""
LONE_FACTOR, PASSING_FACTOR = 1.4, 4.0
"""And the factor where the readings are amounts, if the change holds and if it soon passes."""
SURE_STEP = 6.0
"""The score at which a shared step is no random walk's, however long its change lasts."""
HOLDS = 0.6
"""The share of its cycles on which a shared change has to show."""
_DEEPEST = 1.5  # times its step. What a trend adds later must not cut the step itself off
_FOR_A_SEASON = 64  # series
_MOST_OF_A_SERIES = 3


@dataclass(frozen=True)
class LoneChange:
    """One series' change, in positions. `factor` is its level against that before, or NaN if it is no amount."""

    kind: Literal["scale", "drift", "clock"]
    series: int
    first: int
    stop: int
    pick: Pick
    factor: float
    settled: int  # from here on, the series' usual has followed it
    plain: bool = False  # whether it shows in every single reading

    def is_fault(self, timeline: Timeline) -> bool:
        """Whether it is a change of level that is large enough. One that soon passed has to be larger."""
        holds = self.stop == timeline.size or self.stop - self.first > LASTING_CYCLES * timeline.cycle
        least = LONE_FACTOR if holds else PASSING_FACTOR
        return self.kind != "clock" and (not 1 / least < self.factor < least or (holds and self.plain))

    @property
    def spell(self) -> Spell:
        return Spell("fault", self.first, self.settled, np.array([self.series]))


def shared_changes(
    survey: Survey,
    tallies: Sequence[Tally],
    weights: np.ndarray,
    channels: int,
    timeline: Timeline,
    false_alarms: float,
) -> list[Candidate]:
    """Dated to the cycle. `tallies` are those of the step families."""
    families, found = step_families(timeline), list[Candidate]()
    chances = chance.chances(families, tallies, weights.sum(), timeline, false_alarms)
    for pick in pick_stretches(families, tallies, chances, timeline):
        scores = survey.steps[families.index(pick.family)][:, pick.index]
        for series in _by_size(membership.members(scores), scores):
            if not membership.are_witnesses(series, weights, channels):
                continue
            first, stop, sign = _dated(survey, pick, series, scores[series], timeline)
            by_shape = np.full(len(series), pick.family.view == "shape step")
            peak = min(max(pick.first, first), stop - 1)
            one = Candidate(pick, [(first, stop)], peak, series, sign * scores[series], by_shape)
            if pick.family.view == "step":
                one.departures = sign * departures(survey, pick, series, timeline)
            if _holds(survey, one, timeline) and not any(_repeats(one, other) for other in found):
                found.append(one)
    return [one for one in found if not any(_undoes(one, other) for other in found)]


def _by_size(series: np.ndarray, scores: np.ndarray) -> list[np.ndarray]:
    """A few that stepped far more than the rest have a cause of their own, as road works do in a season's slope."""
    sizes = np.abs(scores[series])
    far = sizes > 3 * np.median(sizes) if len(series) else sizes > 0
    return [series[far], series[~far]] if far.sum() >= 2 and np.median(sizes) < SURE_STEP else [series]


def _holds(survey: Survey, one: Candidate, timeline: Timeline) -> bool:
    """Whether the change shows on most of its cycles, and is more than a random walk would go in that time."""
    lengths = (one.stop - one.first) / one.pick.family.length
    short = lengths < 0.8 and one.stop - one.first < LASTING_CYCLES / 2 * timeline.cycle
    brief = short and one.stop < timeline.size  # the brief stretches see what has usual time on both sides
    if (
        brief
        or lengths < 1 / 2
        or np.quantile(np.abs(one.scores), 0.75) < min(NOISE * lengths**0.5, SURE_STEP)
    ):
        return False
    if len(one.series) == 2 and _are_two_faults(survey, one.series):
        return False
    pooled = _pooled(survey, one.pick, one.series, one.scores, timeline)
    inside = pooled[one.first // timeline.cycle : one.stop // timeline.cycle]
    inside = inside[~np.isnan(inside)]
    if inside.mean() < 1 / 2:  # the step is its end
        inside = 1 - inside
    if len(inside) <= LASTING_CYCLES and dating.unbroken(inside, 0, len(inside), 1, 0) != (0, len(inside)):
        return False  # two brief anomalies
    return bool(len(inside) and np.mean(inside > np.quantile(inside, 0.75) / 2) >= HOLDS)


def _are_two_faults(survey: Survey, pair: np.ndarray) -> bool:
    """Whether each of two series steps as far as a fault does, and one so much farther that they only overlap."""
    largest = np.fmax.reduce(np.abs(np.hstack([scores[pair] for scores in survey.steps])), axis=1)
    second, strongest = np.sort(largest)
    return bool(LONE_SCORES["step"] < second < membership.LEAST_SHARE * strongest)


def _undoes(one: Candidate, other: Candidate) -> bool:
    """Whether it is only the way back from the other, or the time before one that has a step at each end."""
    earlier, later = sorted((one, other), key=lambda own: own.first)
    adjoin = earlier.first < later.first and abs(later.first - earlier.stop) <= later.pick.family.length / 2
    if not (adjoin and later.share_in(earlier) > 1 / 2 and later.agreement(earlier) < 0):
        return False
    between_steps = _ends_at_its_step(earlier) and _ends_at_its_step(later)
    return one is (earlier if between_steps else later)


def _ends_at_its_step(one: Candidate) -> bool:
    return 2 * one.pick.first > one.first + one.stop


def _repeats(one: Candidate, other: Candidate) -> bool:
    shorter = min(one.stop - one.first, other.stop - other.first)
    return 2 * one.overlap(other.first, other.stop) > shorter and one.share_in(other) > 1 / 2


def _progress(survey: Survey, pick: Pick, series: np.ndarray, timeline: Timeline) -> tuple[np.ndarray, ...]:
    """(series, cycles) courses from 0 before the step to 1 after it, and those two levels."""
    course = survey.courses[pick.family.view][series]
    if pick.family.view == "step" and timeline.first_day is not None:
        course = _without_the_season(survey, series)
    at, cycles = pick.first // timeline.cycle, pick.family.length // timeline.cycle
    before, after = baseline_level(course, timeline), robust.middle(course[:, at : at + cycles])[:, None]
    if before is None:
        before = robust.middle(course[:, at - cycles : at])[:, None]
    return ((course - before) / (after - before)).clip(-2, 3), before[:, 0], after[:, 0]


def _without_the_season(survey: Survey, series: np.ndarray) -> np.ndarray:
    """The levels of a few series, divided by the others' median course where they wander less for that."""
    own = survey.courses["step"][series]
    others = np.setdiff1d(np.flatnonzero(survey.amount), series)
    if len(others) <= max(len(series), 2):
        return own
    levels = survey.courses["step"][others[evenly(len(others), _FOR_A_SEASON)]]
    divided = own / robust.middle((levels / robust.middle(levels)[:, None]).T)

    def wander(course: np.ndarray) -> np.ndarray:
        return robust.middle(np.abs(np.log(course[:, LASTING_CYCLES:] / course[:, :-LASTING_CYCLES])))

    follows = survey.amount[series] & (wander(divided) < wander(own))
    return np.where(follows[:, None] & np.isfinite(divided), divided, own)


def departures(survey: Survey, pick: Pick, series: np.ndarray, timeline: Timeline) -> np.ndarray:
    """The size of these series' step, in standard deviations of one sample. Of a shape's, only what is sure counts."""
    _, before, after = _progress(survey, pick, series, timeline)
    if pick.family.view == "step":
        return ((after - before) / survey.noise[series]).clip(-SURE_STEP, SURE_STEP)
    return np.maximum(np.abs(after - before) / LEAST_SHAPE_STEP - 3, 0)


def _pooled(
    survey: Survey, pick: Pick, series: np.ndarray, scores: np.ndarray, timeline: Timeline
) -> np.ndarray:
    progress, weights = _progress(survey, pick, series, timeline)[0], membership.evidence(scores)
    present = weights @ ~np.isnan(progress)
    return weights @ robust.filled(progress) / np.where(present > 0, present, np.nan)


def _dated(
    survey: Survey, pick: Pick, series: np.ndarray, scores: np.ndarray, timeline: Timeline
) -> tuple[int, int, int]:
    """The change's bounds, and −1 if the step is its end."""
    at, cycles = pick.first // timeline.cycle, pick.family.length // timeline.cycle
    raw, reach = _pooled(survey, pick, series, scores, timeline), cycles // 6
    # A running median keeps edges, and drops holidays.
    around = raw.take(np.arange(len(raw))[:, None] + np.arange(-reach, reach + 1), mode="clip")
    pooled = np.where(np.isnan(raw), np.nan, robust.middle(around))
    if timeline.has_baseline:
        first = at - dating.held_for(pooled[:at][::-1], cycles)
        first, stop = (
            max(first, dating.edge(pooled, first, at + cycles)),
            at + dating.held_for(pooled[at:], cycles),
        )
    else:
        first, stop = dating.side_of_step(pooled, raw, at, cycles, membership.leading_sign(scores) > 0)
    sign = 1 if robust.mean(pooled[first:stop]) > 1 / 2 else -1
    departure = pooled[first:stop] if sign > 0 else 1 - pooled[first:stop]
    # A long stretch may have joined a deep change to a shallow one.
    if stop > first and not timeline.has_baseline:
        depth = min(float(robust.filled(robust.quantiles(departure, [0.9])[0])), _DEEPEST)
        core = dating.strongest_stretch(departure - depth / 2, 0, stop - first, power=0)
        first, stop = first + core[0], stop if stop - first - core[1] < cycles / 4 else first + core[1]
    return first * timeline.cycle, stop * timeline.cycle, sign


def lone_changes(survey: Survey, timeline: Timeline) -> list[LoneChange]:
    """Each series' own large steps. A change of shape is only a candidate for a shifted clock."""
    families, found = step_families(timeline), list[LoneChange]()
    if timeline.count < LASTING_CYCLES:
        return found
    tried = [
        (family, scores) for family, scores in zip(families, survey.steps, strict=True) if family.searched
    ]
    large = np.any(
        [(np.abs(scores) > LONE_SCORES[family.view]).any(axis=1) for family, scores in tried], axis=0
    )
    for series in np.flatnonzero(large).tolist():
        taken: list[tuple[int, int]] = []
        own: list[LoneChange] = []
        for pick, score in _own_picks([(family, scores[series]) for family, scores in tried]):
            if any(_is_near(pick, first, stop) for first, stop in taken):
                continue
            change = _lone_change(survey, pick, series, score, timeline)
            taken.append((change.first, change.stop) if change else (pick.first, pick.first))
            own += [change] if change else []
        found += own[:_MOST_OF_A_SERIES]
    return found


def unshared(lone: Sequence[LoneChange], shared: Sequence[Candidate]) -> list[LoneChange]:
    """The changes that no shared one explains."""
    return [
        change
        for change in lone
        if not any(
            _is_near(change.pick, one.first, one.stop) and change.series in one.series for one in shared
        )
    ]


def _is_near(pick: Pick, first: int, stop: int) -> bool:
    return first - pick.family.length <= pick.first <= stop + pick.family.length


def _own_picks(scored: Sequence[tuple[Family, np.ndarray]]) -> list[tuple[Pick, float]]:
    """One series' large steps: those of its level first, and the strongest of those first of all."""
    picks = [
        (Pick(family, index, 0, abs(scores[index])), scores[index])
        for family, scores in scored
        for index in np.flatnonzero(np.abs(scores) > LONE_SCORES[family.view]).tolist()
    ]
    return sorted(picks, key=lambda pair: (pair[0].family.view != "step", -pair[0].highest_score))


def _lone_change(
    survey: Survey, pick: Pick, series: int, score: float, timeline: Timeline
) -> LoneChange | None:
    rows, cycle = np.array([series]), timeline.cycle
    first, stop, sign = _dated(survey, pick, rows, np.array([score]), timeline)
    if 2 * (stop - first) < pick.family.length:
        return None
    settled = min(first + LASTING_CYCLES * cycle, stop)
    if pick.family.view == "shape step":
        return LoneChange("clock", series, first, stop, pick, np.nan, settled)
    (progress,), (before,), (after,) = _progress(survey, pick, rows, timeline)
    cycles, at = pick.family.length // cycle, first // cycle
    around = progress[max(at - cycles, 0) : at + cycles]
    on_the_way = int(np.count_nonzero((around > 0.25) & (around < 0.75)))
    drifts, plain = 4 * on_the_way > cycles, bool(abs(after - before) >= SURE_STEP * survey.noise[series])
    if drifts and sign > 0:  # as far as it got
        after = before + (after - before) * np.fmax(robust.middle(progress[at : stop // cycle][-7:]), 1)
    factor = float(after / before) ** sign if survey.amount[series] and min(before, after) > 0 else np.nan
    if not drifts:
        return LoneChange("scale", series, first, stop, pick, factor, settled, plain)
    # Half of a steady drift lies between a quarter and three quarters of the way.
    began = max(at - on_the_way, 0) * cycle
    return LoneChange("drift", series, began, stop, pick, factor, settled, plain)
