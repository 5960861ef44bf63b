"""Where an anomaly starts and ends, from its members' pooled course: 0 is their usual, and 1 their departure."""

import numpy as np

COMPACT = 0.6
"""A brief anomaly is the stretch with the largest sum / length^COMPACT. Least squares would have 0.5."""
PAUSE_CYCLES = 3
"""So many usual cycles in a row, which is more than a weekend, end a brief anomaly."""
_BACK = 0.1  # of the mean departure
_LEAD = 3  # cycles, which are more than a weekend
_COARSE = 400  # ends that are tried at first


def strongest_stretch(course: np.ndarray, first: int, stop: int, power: float = COMPACT) -> tuple[int, int]:
    """The bounds of the best stretch of the course that overlaps the positions `first <= p < stop`."""
    sums, known = _running(course), _running(~np.isnan(course))

    def best(starts: np.ndarray, stops: np.ndarray) -> tuple[int, int]:
        readings = known[stops] - known[starts, None]
        gains = (sums[stops] - sums[starts, None]) / np.maximum(readings, 1) ** power
        gains = np.where(readings > 0, gains - 1e-9 * (stops - starts[:, None]), -np.inf)
        row, column = np.unravel_index(gains.argmax(), gains.shape)
        return int(starts[row]), int(stops[column])

    def near(end: int) -> np.ndarray:
        return np.arange(max(end - step, 0), min(end + step, len(course)) + 1)

    step = -(-len(course) // _COARSE)
    ends = np.append(np.arange(0, len(course), step), len(course))
    start, end = best(ends[ends < stop], ends[ends > first])
    return (start, end) if step == 1 else best(near(start), near(end))


def unbroken(course: np.ndarray, first: int, stop: int, cycle: int, near: int) -> tuple[int, int]:
    """These bounds, or the best stretch on the `near` side of a pause in which the course is back at about 0."""
    pause = PAUSE_CYCLES * cycle
    if stop - first < 3 * pause:
        return first, stop
    sums = _running(np.nan_to_num(course[first:stop], nan=1))
    in_pause = sums[pause:] - sums[:-pause]
    at = int(in_pause.argmin())
    if in_pause[at] / pause > _BACK * sums[-1] / (stop - first):
        return first, stop
    first, stop = (
        (first, first + at + 1) if near < first + at + pause // 2 else (first + at + pause - 1, stop)
    )
    start, end = strongest_stretch(course[first:stop], 0, stop - first)
    return first + start, first + end


def edge(course: np.ndarray, first: int, stop: int) -> int:
    """The position within these bounds at which the course best passes from under a half to over it."""
    first = max(first, 0)
    return first + int(_running(course[first:stop] - 0.5).argmin())


def held_for(course: np.ndarray, patience: float) -> int:
    """How far the course stays over a half, on balance. It is over once it has been back for `patience` positions."""
    balance = _running(course - 0.5)
    given_up = np.flatnonzero(np.maximum.accumulate(balance) - balance > patience / 2)
    if len(given_up):
        balance = balance[: given_up[0]]
    return len(balance) - 1 - int(balance[::-1].argmax())


def side_of_step(course: np.ndarray, raw: np.ndarray, at: int, length: int, rises: bool) -> tuple[int, int]:
    """The bounds of the anomaly that a step near `at` begins or ends. The course is 0 before the step, and 1 after.

    It is the shorter side. The start of the data is usual, unless it is a moment, or a short lull before a step that
    `rises`. Its first few cycles, which only the `raw` course shows, may have the level that the step returns to.
    """
    at, patience = edge(course, at - length, at + length), max(length / 4, min(length, 7))
    after, before = held_for(course[at:], patience), held_for(1 - course[:at][::-1], patience)
    ends_one = before < after
    lead = held_for(raw[:at], 2)  # at the level that follows the step
    is_same_level = np.abs(raw[:lead] - 1) < 1 / 4
    if lead >= _LEAD and is_same_level.mean() > 3 / 4 and at - before <= lead + patience:
        before = min(before, at - lead)
        may_be_holidays = lead <= 7 and not rises
        ends_one = 5 * before < after if may_be_holidays else before < after + lead
    elif 2 * np.count_nonzero(~np.isnan(course[: at - before])) < patience:
        ends_one = 2 * before < length or (rises and 10 * before < after)
    return (at - before, at) if ends_one else (at, at + after)


def _running(values: np.ndarray) -> np.ndarray:
    """(n + 1,) the sums of the first 0, 1, …, n values, passing over NaN."""
    sums = np.zeros(len(values) + 1)
    np.cumsum(np.where(np.isnan(values), 0, values), dtype=float, out=sums[1:])
    return sums
