"""The step at which series were sampled, seen through gaps, jitter and closed hours."""

from dataclasses import dataclass

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs.cells.nanoseconds import DAY, HOUR, MINUTE, SECOND
from mint_dask.inputs.grid.axis import MONTH, fixed_days
from mint_dask.inputs.notes import Notes
from mint_dask.inputs.table import format_step
from mint_dask.inputs.times.zones import COUNT, time_text, to_wall
from mint_dask.wording import capital, option

_ROUND_STEPS = np.array(
    [
        *(digit * 10**power for power in range(3, 9) for digit in (1, 2, 4, 5)),
        *(count * unit for unit in (SECOND, MINUTE) for count in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)),
        *(count * HOUR for count in (1, 2, 3, 4, 6, 8, 12, 24, 48, 168)),
    ]
)
_FEWEST_TO_VOTE = 30
_LONG_RUN, _STRIDE = 20, 2  # gaps


@dataclass(frozen=True)
class Rhythm:
    """What one series' times show."""

    name: str
    step: int
    steady: bool
    shortest: int  # among its common steps
    samples: int
    sensors: int  # that share these times
    change: tuple[int, int] | None = None  # when it keeps to another step for long, and that step


def rhythm_of(name: str, times: np.ndarray, zone: str | None, dated: bool, sensors: int = 1) -> Rhythm:
    """`times` are two or more, distinct and in order."""
    gaps = np.diff(times)
    if gaps.min() == gaps.max() and gaps[0] < 28 * DAY:
        return Rhythm(name, int(gaps[0]), True, int(gaps[0]), times.size, sensors)
    if dated and np.median(gaps) > 3 * DAY and (days := fixed_days(to_wall(times, zone))):
        return Rhythm(name, MONTH // len(days), True, int(gaps.min()), times.size, sensors)
    step, steady = _step(times, gaps)
    shortest = int(np.quantile(gaps, 0.05))
    return Rhythm(name, step, steady, shortest, times.size, sensors, _change(times, gaps, step))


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
    nearest = _nearest_round(step)
    # A clock that drifts and is set right now and then has an odd commonest gap, but a round mean one.
    if counts.max() >= 0.6 * near.size and abs(commonest - step) <= abs(nearest - step):
        step = commonest
    elif abs(nearest / step - 1) < 0.03:
        step = nearest
    fits = (gaps > 0.5 * step) & (abs(gaps / step - np.rint(gaps / step)) < 0.35)
    return max(1, round(step)), bool(fits.mean() >= 0.8 and near.size >= 0.35 * gaps.size)


def _nearest_round(step: float) -> int:
    return int(_ROUND_STEPS[abs(np.log(_ROUND_STEPS / step)).argmin()])


def _change(times: np.ndarray, gaps: np.ndarray, step: int) -> tuple[int, int] | None:
    """Runs of gaps that are mostly of one other length. Lost rows leave many lengths, and closed hours few gaps."""
    if (abs(gaps - step) > 0.3 * step).sum() < _LONG_RUN:
        return None
    runs = np.sort(np.lib.stride_tricks.sliding_window_view(gaps, _LONG_RUN)[::_STRIDE], axis=1)
    middles = runs[:, _LONG_RUN // 2]
    alike = np.isclose(runs, middles[:, None], 0.1).mean(axis=1)
    unusual = abs(middles - step) > 0.3 * step
    other = np.flatnonzero(unusual & (alike > np.where(runs[:, 0] > 1.7 * step, 0.55, 0.95)))
    is_timetable = unusual.all()
    if is_timetable or _STRIDE * middles[other].sum() < 0.01 * step * gaps.size:
        return None
    return int(times[_STRIDE * other[0]]), int(middles[other[0]])


def _flag(step: int) -> str:
    roomy = _ROUND_STEPS[max(0.97 * step, 10**6) <= _ROUND_STEPS]
    longer = int(roomy.min()) if roomy.size else -(-step // DAY) * DAY
    return option("resample", format_step(longer).replace(" ", ""))


def common_step(rhythms: list[Rhythm], clock: str, zone: str | None, notes: Notes) -> int:
    """The step of all series. Disagreement is refused."""
    voters = [rhythm for rhythm in rhythms if rhythm.samples >= _FEWEST_TO_VOTE] or rhythms
    steady = sorted((rhythm for rhythm in voters if rhythm.steady), key=lambda rhythm: rhythm.step)
    by_row = f"pass {option('time_column', 'none')} to go by row"

    def length(step: int) -> str:
        rounded = _nearest_round(step) if abs(_nearest_round(step) / step - 1) < 0.01 else step
        return f"{step / SECOND:g}" if clock == COUNT else format_step(rounded)

    def remedy(step: int, other: str) -> str:
        return f"{capital(other)}." if clock == COUNT else f"Pass {_flag(step)}, or {other}."

    for rhythm in voters:
        if rhythm.change:
            since, other = rhythm.change
            raise InputError(
                f"{rhythm.name!r} has a step of {length(rhythm.step)}, but of {length(other)} for a long time "
                f"from {time_text(since, clock, zone)}. {remedy(max(other, rhythm.step), by_row)}"
            )
    if 2 * sum(r.samples * r.sensors for r in steady) < sum(r.samples * r.sensors for r in voters):
        rhythm = max((r for r in voters if not r.steady), key=lambda r: r.samples)
        raise InputError(
            f"The times of {rhythm.name!r} keep to no steady step. {remedy(3 * rhythm.step, by_row)}"
        )
    weights = np.cumsum([rhythm.sensors for rhythm in steady])
    usual = steady[int(np.searchsorted(weights, weights[-1] / 2))]
    coarser = [r for r in steady if r.step > 1.1 * usual.step and r.shortest > 1.05 * usual.step]
    has_finer = steady[0].step < 0.9 * usual.step
    if has_finer or sum(rhythm.sensors for rhythm in coarser) > 0.1 * weights[-1]:
        fast, slow = (steady[0], usual) if has_finer else (usual, coarser[-1])
        advice = remedy(slow.step, f"choose with {option('sensors')}")
        raise InputError(
            f"{fast.name!r} has a step of {length(fast.step)}, and {slow.name!r} of {length(slow.step)}. {advice}"
        )
    for rhythm in coarser:
        notes.tally("Sensors with a longer step, and so with gaps", rhythm.sensors, repr(rhythm.name))
    return usual.step
