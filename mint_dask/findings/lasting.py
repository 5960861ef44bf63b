"""Lasting changes of level that sensors share, each with its start and its end."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mint_dask.detect.cycles import BRIEF_WEEKS, evenly, median, phase_median
from mint_dask.findings import significance
from mint_dask.findings.evidence import Evidence
from mint_dask.findings.levels import logarithms
from mint_dask.findings.occasions import COMPARABLE
from mint_dask.mplot.gaps import runs

_LEAST_STEP = 3.0  # standard deviations. A smooth season's slope stays under half of this
_MOST_DATING = 200  # sensors whose median dates a change. More would not move it


@dataclass(frozen=True, eq=False)
class Shift:
    """The `members` are at another level, up (`sign` 1) or down (−1), from cycle `first` to `last` inclusive."""

    first: int
    peak: int
    last: int
    sign: int
    p_value: float
    members: np.ndarray
    scores: np.ndarray

    def other_side(self, cycle: int, count: int) -> np.ndarray:
        """(count,) True for the cycles that are outside the shift if `cycle` is inside it, and the reverse."""
        inside = (self.first <= np.arange(count)) & (np.arange(count) <= self.last)
        return inside != inside[cycle]


def find_shifts(channels: Sequence[Evidence], week: int, false_alarms: float, seed: int) -> list[list[Shift]]:
    """Test each channel for steps on the same day, and follow each to where its sensors come back."""
    steps = [evidence.step_score / _LEAST_STEP for evidence in channels]
    # One step makes several cycles significant, so false discoveries get no more room than false alarms.
    tests = significance.agreements(steps, week, false_alarms, false_alarms, seed, blur=week)
    return [_followed(*own, week) for own in zip(channels, steps, tests, strict=True)]


def _followed(
    evidence: Evidence, steps: np.ndarray, tested: significance.Agreement, week: int
) -> list[Shift]:
    shifts = []
    for start, stop in zip(*runs(tested.p_value < 1), strict=True):
        for sign, cycle, rows, sizes in _sets(steps, tested, int(start), int(stop)):
            first, peak, last, way = _extent(evidence.level, rows, cycle, sign, week)
            if last - first >= BRIEF_WEEKS * week:
                scores = sizes * _LEAST_STEP * np.sqrt(week)
                shifts.append(Shift(first, peak, last, way, float(tested.p_value[cycle]), rows, scores))
    return _distinct(shifts, week)


def _sets(
    steps: np.ndarray, tested: significance.Agreement, start: int, stop: int
) -> Iterator[tuple[int, int, np.ndarray, np.ndarray]]:
    """The sign, cycle, sensors and scores of the steps in a run of significant cycles.

    A few large steps among many slight ones, such as road works as the schools close, are followed apart.
    """
    chosen = np.array([significance.members(steps[:, c], tested.rates[..., c]) for c in range(start, stop)]).T
    for sign in (-1, 1):
        scores = np.where(chosen, sign * steps[:, start:stop], 0).clip(0)
        sizes = scores.max(axis=1)
        large = sizes >= COMPARABLE * np.sort(sizes)[-2]
        for parts in ((large, ~large), (sizes > 0,)):
            found = []
            for rows in (np.flatnonzero(part & (sizes > 0)) for part in parts):
                cycle = start + int(np.log1p(scores[rows]).sum(axis=0).argmax())
                if significance.is_significant(
                    sizes[rows], int(np.isfinite(steps[:, cycle]).sum()), tested, cycle, sign
                ):
                    found.append((sign, cycle, rows, sizes[rows]))
            if len(found) == len(parts):
                yield from found
                break


def _median_path(level: np.ndarray, rows: np.ndarray, week: int, around: slice) -> np.ndarray:
    """(k,) the median over these sensors of their levels, less the weekly routine and their level `around`."""
    values = level[rows[evenly(len(rows), _MOST_DATING)]].T
    values = logarithms(values, otherwise=values)
    values -= phase_median(values, week)
    return median((values - median(values[around])).T)


def _extent(
    level: np.ndarray, rows: np.ndarray, cycle: int, sign: int, week: int
) -> tuple[int, int, int, int]:
    """The first, the furthest and the last cycle of the unusual side of a step near `cycle`, and its direction.

    A side reaches as far as the level stays, on the whole, past the middle of the step. The shorter side is the
    unusual one, or else the later.
    """
    count, reach = level.shape[1], BRIEF_WEEKS * week
    around = slice(max(cycle - reach, 0), cycle + reach)
    path = _median_path(level, rows, week, around)
    others = np.setdiff1d(np.flatnonzero(np.isfinite(level[:, cycle])), rows)
    if len(others) > len(rows):  # then they show the season
        path = path - np.nan_to_num(_median_path(level, others, week, around))
    before, after = median(path[around.start : cycle]), median(path[cycle : around.stop])
    if not sign * (after - before) > 0:
        return cycle, cycle, cycle, sign
    share = (path - before) / (after - before)
    votes = np.append(0, np.cumsum(np.nan_to_num(share.clip(0, 1) - 0.5)))
    near = np.arange(max(cycle - week, 1), min(cycle + week + 1, count))
    step = int(near[votes[near].argmin()])
    stop, start = step + _reach(votes[step:], reach), step - _reach(votes[step::-1], reach)

    def length(cycles: int, cut_off: bool) -> float:
        """A side that the data cuts off has no known length, and counts as half of the data."""
        return count / 2 if cut_off and cycles > reach else cycles

    # Data often begins in a lull, such as New Year's. A few days before a fall are the routine, however.
    earlier = count / 2 if start == 0 and sign < 0 else length(step - start, start == 0)
    if earlier < length(stop - step, stop == count):
        return (
            start,
            start + int(np.nan_to_num(share[start : max(step, start + 1)]).argmin()),
            step - 1,
            -sign,
        )
    return step, step + int(np.nan_to_num(share[step : max(stop, step + 1)]).argmax()), stop - 1, sign


def _reach(votes: np.ndarray, reach: int) -> int:
    """Where a running sum of votes of ±½ peaks, before it first loses a whole brief anomaly's worth."""
    lost = np.maximum.accumulate(votes) - votes >= reach / 2
    kept = votes[: lost.argmax() if lost.any() else None]
    return len(kept) - 1 - int(kept[::-1].argmax())


def _distinct(shifts: list[Shift], week: int) -> list[Shift]:
    """A lasting anomaly is found at its start and again at its end, and in parts. Keep each once."""
    kept: list[Shift] = []
    for shift in sorted(shifts, key=lambda shift: -float(np.sum(shift.scores**2))):
        for index, other in enumerate(kept):
            if shift.sign != other.sign:
                continue
            new = ~np.isin(shift.members, other.members)
            if max(abs(shift.first - other.first), abs(shift.last - other.last)) <= week // 2:
                members, scores = (
                    np.append(other.members, shift.members[new]),
                    np.append(other.scores, shift.scores[new]),
                )
                kept[index] = replace(other, members=members, scores=scores)
                break
            shared = min(shift.last, other.last) - max(shift.first, other.first) + 1
            if 2 * shared > min(shift.last - shift.first, other.last - other.first) and new.mean() <= 1 / 2:
                break
        else:
            kept.append(shift)
    return kept if len(kept) == len(shifts) else _distinct(kept, week)  # joined parts may now repeat another
