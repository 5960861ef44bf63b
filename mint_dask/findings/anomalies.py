"""Occasions on which two or more sensors left their routine together."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from mint_dask.detect.cycles import BRIEF_WEEKS, PEERS_A_SIDE, median, phase_median
from mint_dask.findings import echoes, significance
from mint_dask.findings.brief_members import Tests, members_of, stand_alone
from mint_dask.findings.evidence import LEAST_SCORE, Evidence, least_scores
from mint_dask.findings.lasting import Shift, find_shifts
from mint_dask.findings.levels import compared, logarithms, usual_levels
from mint_dask.findings.occasions import COMPARABLE, member_sides, occasions
from mint_dask.findings.scores import level_score
from mint_dask.findings.significance import Agreement

_LASTING_SHARE = 1 / 3  # of the false alarms allowed. Brief anomalies get the rest, as there are more to find
_DAYS = 7  # in a week
_ROWS = 256  # sensors scored at a time
_CLEAR = 3 / 4  # of the members, that have to move one way for the whole to have that direction

Direction = Literal["lower", "higher", "mixed", "shape"]
Against = Literal["routine", "channels"]


@dataclass(frozen=True, eq=False)
class Anomaly:
    """One occasion, from `first` to `last` inclusive. The arrays have an entry for each member, strongest first.

    Positions are cycles, until `timing.in_samples` makes them samples and fills in `hours`. `level` and `usual`
    are a member's mean reading then and at comparable times. `present` counts the sensors that had readings.
    """

    kind: Literal["brief", "lasting"]
    first: int
    peak: int
    last: int
    p_value: float
    present: int
    members: np.ndarray
    scores: np.ndarray
    level: np.ndarray
    usual: np.ndarray
    direction: Direction
    changes: np.ndarray = field(default_factory=lambda: np.empty(0))
    """level / usual − 1, or NaN where a ratio means nothing."""
    hours: tuple[tuple[int, int], ...] = ()
    """Where only parts of the cycle moved, a sample at the time of day when each begins and one when it ends."""
    channels: tuple[int, ...] = ()
    """Where sensors have channels, those that moved. The times and the direction are those of the first."""
    channel_members: tuple[tuple[int, ...], ...] = ()
    """For each of those, the members in which it moved. A member's figures are those of the first that lists it."""
    against: Against = "routine"
    """What `usual` comes from: comparable times, or what the members' other channels imply."""

    @property
    def score(self) -> float:
        """The typical member's score, times the root of their number as for independent witnesses."""
        return float(np.median(self.scores) * np.sqrt(len(self.members)))


def direction_of(differences: np.ndarray) -> Direction:
    """Which way members' levels moved."""
    fell = np.sum(differences < 0) / max(int(np.isfinite(differences).sum()), 1)
    return "lower" if fell > _CLEAR else "higher" if fell < 1 - _CLEAR else "mixed"


def find_anomalies(
    channels: Sequence[Evidence], week: int, false_alarms: float, false_discoveries: float, seed: int
) -> list[tuple[list[Anomaly], Agreement]]:
    """For each channel's (N, k) evidence, its anomalies, strongest first, and the test that the brief ones passed."""
    shifts = find_shifts(channels, week, _LASTING_SHARE * false_alarms, seed)
    channels = [_against_new_routines(*own, week) for own in zip(channels, shifts, strict=True)]
    scores = [(score := evidence.score) / least_scores(score) for evidence in channels]
    gate = (1 - _LASTING_SHARE) * false_alarms
    tests = significance.agreements(scores, week, gate, false_discoveries, seed)
    return [(_listed(*own, week), own[-1]) for own in zip(channels, shifts, tests, strict=True)]


def _listed(evidence: Evidence, shifts: list[Shift], tested: Agreement, week: int) -> list[Anomaly]:
    found: list[Anomaly] = []
    score, normal = evidence.score, evidence.level.copy()
    if (significant := tested.p_value < 1).any():
        sides = member_sides(score / LEAST_SCORE, evidence.level_score / LEAST_SCORE, ~significant, week)
        values = logarithms(evidence.level.T, otherwise=evidence.level.T)
        tests = Tests(score, sides, values - phase_median(values, week), tested)
        briefs = [
            (*when, members_of(*when, tests, week))
            for when in occasions(significant, sides, np.abs(score) / LEAST_SCORE)
        ]
        for _, cycles, rows in briefs:
            normal[rows[:, None], cycles] = np.nan
        found += [_brief(*brief, tests, evidence.level, normal, shifts, week) for brief in briefs]
    found += [_lasting(shift, evidence.level, normal, week) for shift in shifts]
    found = [a for a in found if len(a.members) >= 2]
    found = [a for a in found if not any(_is_ramp(a, other) for other in found if other.kind == "lasting")]
    return sorted(found, key=lambda a: (-a.score, a.first))


def _is_ramp(brief: Anomaly, lasting: Anomaly) -> bool:
    """Whether it is only the lasting anomaly setting in or easing off: at one of its ends, and part of the way back."""
    at_an_end = brief.first <= lasting.first <= brief.last or brief.first <= lasting.last <= brief.last
    if brief.kind != "brief" or not at_an_end or {brief.direction, lasting.direction} != {"lower", "higher"}:
        return False
    _, own, theirs = np.intersect1d(brief.members, lasting.members, return_indices=True)
    short = (brief.level[own] - lasting.usual[theirs]) * (lasting.level - lasting.usual)[theirs] > 0
    return bool(2 * np.count_nonzero(short) > len(brief.members))


def _brief(
    peak: int,
    cycles: list[int],
    rows: np.ndarray,
    tests: Tests,
    level: np.ndarray,
    normal: np.ndarray,
    shifts: list[Shift],
    week: int,
) -> Anomaly:
    """`normal` is `level` without the brief anomalies, which the usual must not be taken from."""
    strength, sides = np.abs(tests.score[:, cycles]), tests.sides[peak]
    seen = np.isfinite(strength).sum(axis=1)
    # A week of it says more than a day, but its days are not independent, so longer counts for no more.
    scores = np.nanmean(strength[rows], axis=1) * np.sqrt(np.minimum(seen[rows], week))
    apart = np.zeros(level[rows].shape, dtype=bool)
    for shift in shifts:
        apart[np.ix_(np.isin(rows, shift.members), shift.other_side(peak, level.shape[1]))] = True
    (now, usual), (_, seeming) = (
        compared(level[rows], cycles[0], cycles[-1], week, np.where(apart, np.nan, peers[rows]))
        for peers in (normal, level)
    )
    moved, beside = np.abs(sides[rows]) == 1, echoes.beside(level[rows], normal[rows], cycles, week)
    now[echoing := echoes.in_brief(sides[rows], now - usual, seeming - usual, beside)] = np.nan
    if 2 * echoing.sum() > len(rows) and not stand_alone(rows[~echoing], peak, tests):
        now[:] = np.nan
    if (
        week == 1 and level.shape[1] < _DAYS * BRIEF_WEEKS
    ):  # too short to learn its week, but long enough to repeat
        for again in (c for c in (peak - _DAYS, peak + _DAYS) if 0 <= c < level.shape[1]):
            now[(level[rows, again] - usual) / (now - usual) > 1 / 2] = np.nan
    size = np.abs(now / usual - 1)
    telling = moved | (size > median(np.where(moved, size, np.nan)))  # whatever made the others members
    direction = direction_of((now - usual)[telling]) if moved.sum() > np.sum(sides == 2) else "shape"
    p_value, present = float(tests.tested.p_value[cycles].min()), int(np.count_nonzero(seen))
    return _ordered(
        Anomaly("brief", cycles[0], peak, cycles[-1], p_value, present, rows, scores, now, usual, direction)
    )


def _lasting(shift: Shift, level: np.ndarray, normal: np.ndarray, week: int) -> Anomaly:
    present = int(np.isfinite(level[:, shift.first : shift.last + 1]).any(axis=1).sum())
    peers = _lasting_peers(level[shift.members], shift, week)
    now, usual = compared(level[shift.members], shift.first, shift.last, week, peers)
    with np.errstate(all="ignore"):
        size = shift.sign * np.where((now >= 0) & (usual > 0), now / usual - 1, np.inf * (now - usual))
    typical = median(np.where(np.isfinite(size), size, np.nan))
    now[size <= np.fmax(COMPARABLE * typical, 0)] = np.nan  # it stepped on the same day, but did not stay
    now[echoes.in_lasting(peers, normal[shift.members], shift.first, shift.last, week)] = np.nan
    return _ordered(
        Anomaly(
            "lasting",
            shift.first,
            shift.peak,
            shift.last,
            shift.p_value,
            present,
            shift.members,
            shift.scores,
            now,
            usual,
            "higher" if shift.sign > 0 else "lower",
        )
    )


def _lasting_peers(level: np.ndarray, shift: Shift, week: int) -> np.ndarray:
    """The members' levels, without the weeks after a lasting change if those are still nearer to it than before it."""
    past = np.arange(level.shape[1]) > shift.last
    earlier, later = np.where(past, np.nan, level), np.where(past, level, np.nan)
    now = compared(level, shift.first, shift.last, week)[0]
    before, after = (
        usual_levels(side, shift.first, shift.last, week).mean(axis=1) for side in (earlier, later)
    )
    return earlier if median((after - now) / (before - now)) < 1 / 2 else level


def _ordered(anomaly: Anomaly) -> Anomaly:
    """With the strongest member first, and without those whose size is not known."""
    order = np.argsort(-anomaly.scores, kind="stable")
    order = order[np.isfinite(anomaly.level - anomaly.usual)[order]]
    return replace(
        anomaly, **{name: getattr(anomaly, name)[order] for name in ("members", "scores", "level", "usual")}
    )


def _against_new_routines(evidence: Evidence, shifts: list[Shift], week: int) -> Evidence:
    """Score again the cycles that have peers across the end of a lasting anomaly, with its change taken out."""
    if not shifts:
        return evidence
    level, levels, shapes = evidence.level.copy(), evidence.level_score.copy(), evidence.shape_score.copy()
    cycles, near = np.arange(level.shape[1]), np.zeros(level.shape, dtype=bool)
    for shift in shifts:
        rows, first, stop = shift.members, shift.first, shift.last + 1
        now, usual = level[rows, first:stop], usual_levels(level[rows], first, shift.last, week)
        for phase in range(week):
            inside, outside = (median(values[:, phase::week].T)[:, None] for values in (now, usual))
            with np.errstate(all="ignore"):
                scaled = now[:, phase::week] * (outside / inside)
            moved = now[:, phase::week] + np.nan_to_num(outside - inside)
            level[rows, first + phase : stop : week] = np.where((inside > 0) & (outside > 0), scaled, moved)
        near[rows] |= np.minimum(np.abs(cycles - first), np.abs(cycles - stop)) <= PEERS_A_SIDE * week
        # Here most peers on both sides have the old routine's shape.
        shapes[rows, max(first, stop - BRIEF_WEEKS * week) : min(stop, first + BRIEF_WEEKS * week)] = np.nan
    changed, odd = np.flatnonzero(near.any(axis=1)), evidence.odd
    for rows in np.array_split(changed, len(changed) // _ROWS + 1):
        levels[rows] = np.where(near[rows], level_score(level[rows].T, odd[rows].T, week).T, levels[rows])
    return replace(evidence, level_score=levels, shape_score=shapes)
