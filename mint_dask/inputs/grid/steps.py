"""The step at which series were sampled, seen through gaps, jitter and closed hours."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs.cells.nanoseconds import DAY, HOUR, MINUTE, SECOND
from mint_dask.inputs.grid.months import MONTH, fixed_days
from mint_dask.inputs.notes import Notes
from mint_dask.inputs.table import format_step, format_time
from mint_dask.inputs.times.zones import to_wall
from mint_dask.wording import option

_ROUND_STEPS = np.array(
    [
        *(digit * 10**power for power in range(3, 9) for digit in (1, 2, 4, 5)),
        *(count * unit for unit in (SECOND, MINUTE) for count in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)),
        *(count * HOUR for count in (1, 2, 3, 4, 6, 8, 12, 24, 48, 168)),
    ]
)
_FEWEST_TO_VOTE = 30
_LONG_RUN = 24


@dataclass(frozen=True)
class Rhythm:
    """What one series' times show."""

    name: str
    step: int
    steady: bool
    shortest: int  # among its common steps
    samples: int
    change: tuple[int, int] | None  # when it keeps to another step for long, and that step


def rhythm_of(name: str, times: np.ndarray, zone: str | None, dated: bool) -> Rhythm:
    """`times` are two or more, distinct and in order."""
    gaps = np.diff(times)
    if gaps.min() == gaps.max() and gaps[0] < 28 * DAY:
        return Rhythm(name, int(gaps[0]), True, int(gaps[0]), times.size, None)
    if dated and np.median(gaps) > 3 * DAY and (days := fixed_days(to_wall(times, zone))):
        return Rhythm(name, MONTH // len(days), True, int(gaps.min()), times.size, None)
    step, steady = _step(times, gaps)
    return Rhythm(
        name,
        step,
        steady,
        int(np.quantile(gaps, 0.05)),
        times.size,
        _change(times, gaps, step) or _sparse_stretch(times, gaps, step),
    )


def _step(times: np.ndarray, gaps: np.ndarray) -> tuple[int, bool]:
    lengths, counts = np.unique(gaps, return_counts=True)
    commonest, middle = int(lengths[counts.argmax()]), float(np.quantile(gaps, 0.5, method="lower"))
    if counts.max() >= 0.2 * gaps.size and (gaps % commonest == 0).mean() >= 0.9:
        yearly = commonest >= 365 * DAY and lengths.size > 1
        return 12 * MONTH * round(commonest / (12 * MONTH)) if yearly else commonest, True
    months = round(middle / MONTH)
    if months and (abs(gaps - np.rint(gaps / MONTH) * MONTH) < 4 * DAY).mean() >= 0.9:
        return months * MONTH, True
    days, slots = np.unique(times // DAY).size, np.unique(times % DAY)
    common = int(np.gcd.reduce(np.diff(slots, append=slots[0] + DAY)))
    if days >= 3 and times.size >= 0.7 * days * slots.size and 5 * MINUTE <= common < DAY:
        return common, True  # a timetable, such as 7:00, 14:00 and 21:00
    typical = float(np.quantile(gaps, 0.4, method="lower"))
    typical = float(np.median(gaps[(gaps > 0.5 * typical) & (gaps < 1.6 * typical)]))
    near = gaps[abs(gaps - typical) < 0.5 * typical]
    step = float(near.mean())
    nearest = int(_ROUND_STEPS[abs(np.log(_ROUND_STEPS / step)).argmin()])
    # A clock that drifts and is set right now and then has an odd commonest gap, but a round mean one.
    if counts.max() >= 0.6 * near.size and abs(commonest - step) <= abs(nearest - step):
        step = commonest
    elif abs(nearest / step - 1) < 0.03:
        step = nearest
    fits = (gaps > 0.5 * step) & (abs(gaps / step - np.rint(gaps / step)) < 0.35)
    return max(1, round(step)), bool(fits.mean() >= 0.8 and near.size >= 0.35 * gaps.size)


def _change(times: np.ndarray, gaps: np.ndarray, step: int) -> tuple[int, int] | None:
    other = abs(gaps - step) > 0.3 * step
    if other.sum() < _LONG_RUN:
        return None
    goes_on = other[1:] & other[:-1] & (abs(np.diff(gaps)) < 0.1 * gaps[1:])
    edges = np.flatnonzero(np.diff(goes_on, prepend=False, append=False)).reshape(-1, 2)
    runs = edges[edges[:, 1] - edges[:, 0] >= _LONG_RUN]
    if (times[runs[:, 1]] - times[runs[:, 0]]).sum() < 0.02 * step * gaps.size:
        return None
    return int(times[runs[0, 0]]), int(np.median(gaps[runs[0, 0] : runs[0, 1]]))


def _sparse_stretch(times: np.ndarray, gaps: np.ndarray, step: int) -> tuple[int, int] | None:
    """A longer step that holes or closed hours break into short runs, so that `_change` misses it.

    It shows in samples that lie that far from both their neighbours. Rows lost at random leave few of those, at
    many different distances, and closed hours leave none.
    """
    alone = np.flatnonzero((gaps[1:] > 1.7 * step) & (gaps[:-1] > 1.7 * step))
    if alone.size < _LONG_RUN // 2:
        return None
    other = int(np.quantile(np.minimum(gaps[alone], gaps[alone + 1]), 0.5, method="lower"))
    even = alone[(abs(gaps[alone] - other) < 0.1 * other) & (abs(gaps[alone + 1] - other) < 0.1 * other)]
    if even.size < max(_LONG_RUN // 2, 0.6 * alone.size) or even.size * other < 0.02 * step * gaps.size:
        return None
    # A timetable has such samples too, but among the others and not in a stretch of their own.
    inside = even[-1] - even[0]
    return (int(times[even[0]]), other) if even.size > 0.6 * inside or other > 30 * step else None


def _rounded(step: int) -> int:
    nearest = int(_ROUND_STEPS[abs(np.log(_ROUND_STEPS / step)).argmin()])
    return nearest if abs(nearest / step - 1) < 0.01 else step


def _flag(step: int) -> str:
    roomy = _ROUND_STEPS[max(0.97 * step, 10**6) <= _ROUND_STEPS]
    longer = int(roomy.min()) if roomy.size else -(-step // DAY) * DAY
    return option("resample", format_step(longer).replace(" ", ""))


def common_step(rhythms: Iterable[tuple[Rhythm, int]], dated: bool, zone: str | None, notes: Notes) -> int:
    """The step of all series, each given with how many sensors share it. Disagreement is refused."""
    voters = list(rhythms)
    voters = [(rhythm, count) for rhythm, count in voters if rhythm.samples >= _FEWEST_TO_VOTE] or voters
    steady = [(rhythm, count) for rhythm, count in voters if rhythm.steady]

    def shown(step: int) -> str:
        return format_step(_rounded(step)) if dated else f"{step / SECOND:g}"

    def remedy(step: int) -> str:
        by_row = f"{option('time_column', 'none')} to go by row"
        return f"Pass {_flag(step)}, or {by_row}." if dated else f"Pass {by_row}."

    for rhythm, _ in voters:
        if rhythm.change:
            since, other = rhythm.change
            raise InputError(
                f"{rhythm.name!r} has a step of {shown(rhythm.step)}, but of {shown(other)} for a long time "
                f"from {format_time(since, zone) if dated else f'{since / SECOND:g}'}. "
                f"{remedy(max(other, rhythm.step))}"
            )
    if 2 * sum(r.samples * count for r, count in steady) < sum(r.samples * count for r, count in voters):
        rhythm = max((r for r, _ in voters if not r.steady), key=lambda r: r.samples)
        raise InputError(f"The times of {rhythm.name!r} keep to no steady step. {remedy(3 * rhythm.step)}")
    steady.sort(key=lambda voter: voter[0].step)
    weights = np.cumsum([count for _, count in steady])
    usual = steady[int(np.searchsorted(weights, weights[-1] / 2))][0]
    finer = [r for r, _ in steady if r.step < 0.9 * usual.step]
    coarser = [
        (r, count) for r, count in steady if r.step > 1.1 * usual.step and r.shortest > 1.05 * usual.step
    ]
    if finer or sum(count for _, count in coarser) > 0.1 * weights[-1]:
        one, other_one = (finer[0], usual) if finer else (usual, coarser[-1][0])
        raise InputError(
            f"{one.name!r} has a step of {shown(one.step)}, and {other_one.name!r} of {shown(other_one.step)}. "
            + (
                f"Pass {_flag(other_one.step)}, or choose with {option('sensors')}."
                if dated
                else f"Choose with {option('sensors')}."
            )
        )
    for rhythm, count in coarser:
        notes.tally("Sensors with a longer step than the rest, and so with gaps", count, repr(rhythm.name))
    return usual.step
