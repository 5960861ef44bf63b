"""A sensor's level in each cycle, from the readings that can be believed."""

import numpy as np

from mint_dask.detect.cycles import PEERS_A_SIDE, Cycles, by_phase, median, phase_median
from mint_dask.mplot.gaps import runs

_ENOUGH = 2 / 3  # of a cycle's usual readings, and of its usual total, that a level needs
_STUCK_SHARE = 1 / 8  # of a cycle: a shorter run of one value is a coincidence, and too short to matter
_STUCK_BY_CHANCE = 0.01  # of the cycles, at most, that a sensor may lose to runs that its own repeats explain


def cycle_levels(series: np.ndarray, cycles: Cycles) -> tuple[np.ndarray, np.ndarray]:
    """Each cycle's (k,) mean reading, or NaN if too much is missing, and whether none of its readings is stuck.

    Missing and stuck readings follow the phase's usual profile, so that a lost rush hour does not lower a day.
    """
    frozen = stuck(series, cycles)
    readings = cycles.folded(np.where(frozen, np.nan, series))
    # A time of day that is mostly missing, such as a closed night, is no part of the routine.
    known = np.isfinite(readings)
    profile = phase_median(readings, cycles.week)
    expected = np.isfinite(profile) & (2 * known.sum(axis=0) >= known.sum(axis=0).max())
    known &= expected
    with np.errstate(all="ignore"):
        seen, usual = (np.where(known, values, 0).sum(axis=1) for values in (readings, profile))
        count, slots, total = (
            known.sum(axis=1),
            expected.sum(axis=1),
            np.where(expected, profile, 0).sum(axis=1),
        )
        level = total / slots + (seen - usual) / count
        enough = count >= _ENOUGH * slots
        if is_amount(series):
            level = np.where(usual > 0, seen / usual * total / slots, level)
            enough &= usual >= _ENOUGH * total
    return np.where(enough & np.isfinite(level), level, np.nan), np.bincount(cycles.cycle, frozen) == 0


def is_amount(values: np.ndarray) -> np.ndarray:
    """Whether ratios of the values along the first axis mean something: hardly any is below 0, and some are above."""
    return 100 * np.count_nonzero(values < 0, axis=0) < np.count_nonzero(values > 0, axis=0)


def logarithms(level: np.ndarray, otherwise: np.ndarray | float = np.nan) -> np.ndarray:
    """The logarithms of (k, ...) levels that are amounts. A level of 0 counts as a thousandth of the typical one."""
    typical = median(level)
    amount = is_amount(level) & (typical > 0)
    return np.where(amount, np.log(np.maximum(level, np.where(amount, typical / 1000, 1))), otherwise)


def usual_levels(level: np.ndarray, first: int, last: int, week: int) -> np.ndarray:
    """For (rows, k) levels, the (rows, last − first + 1) medians of the same weekday on both sides of that stretch."""
    phases, further = (
        np.arange(first, min(first + week, last + 1)),
        week * np.arange(1, PEERS_A_SIDE + 1)[:, None],
    )
    peers = np.vstack([phases - further, phases + (last - phases) // week * week + further])
    inside = (peers >= 0) & (peers < level.shape[1])
    usual = median(np.where(inside, level[:, peers * inside], np.nan).transpose(1, 0, 2))
    return usual[:, np.arange(last - first + 1) % week]


def compared(
    level: np.ndarray, first: int, last: int, week: int, peers: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's mean level over a stretch and its usual one, which comes from `peers` where those have values."""
    now, usual = level[:, first : last + 1], usual_levels(level, first, last, week)
    if peers is not None:
        closer = usual_levels(peers, first, last, week)
        usual = np.where(np.isnan(closer), usual, closer)
    known = np.isfinite(now + usual)
    count = np.where(known.any(axis=1), known.sum(axis=1), np.nan)
    return np.where(known, now, 0).sum(axis=1) / count, np.where(known, usual, 0).sum(axis=1) / count


def at_rest(level: np.ndarray, week: int) -> np.ndarray:
    """Where (k, ...) levels are at a lowest value that the weekday often has, as rainfall is on a dry day."""
    phase = np.arange(len(level)) % week
    lowest = level == np.fmin.reduce(by_phase(level, week), axis=0)[phase]
    return lowest & _is_habit(np.where(np.isnan(level), np.nan, lowest), week)[phase]


def _is_habit(flags: np.ndarray, week: int) -> np.ndarray:
    """(week, ...) whether (k, ...) flags of 0, 1 or NaN are set in over a quarter of each weekday's cycles."""
    folded = by_phase(flags, week)
    return 4 * (np.nansum(folded, axis=0) - 1) >= np.isfinite(folded).sum(axis=0)


def stuck(series: np.ndarray, cycles: Cycles) -> np.ndarray:
    """(n,) True where a sensor holds one value, such as 0, at times of day when it normally moves.

    Such a run is an outage if it fills a cycle, or if it starts or ends with a jump and is too long for chance.
    Counts that dwindle to 0 in a storm do neither, nor does a coarse thermometer on a still night.
    Where a cycle is a single reading, it takes a week of equal ones.
    """
    steps = np.abs(np.diff(series))
    starts, stops = runs(steps == 0)
    length = cycles.length
    long = stops - starts + 1 >= (max(3, _STUCK_SHARE * length) if length > 1 else max(3, cycles.week))
    found = np.zeros(len(series), dtype=bool)
    if not long.any():
        return found
    starts, stops = starts[long], stops[long] + 1
    held = np.zeros(len(series) + 1, dtype=int)
    np.add.at(held, np.append(starts, stops), np.repeat([1, -1], len(starts)))
    habitual = _is_habit(cycles.folded(np.where(np.isnan(series), np.nan, np.cumsum(held[:-1]))), cycles.week)
    odd = np.append(0, np.cumsum(~habitual[cycles.cycle % cycles.week, cycles.slot]))
    moving = steps[steps > 0]
    around = np.pad(steps, 1)
    jumps = np.fmax(around[starts], around[stops]) > (np.median(moving) if moving.size else np.inf)
    repeats = len(long) / max(moving.size, len(long))  # the share of new values that come again at once
    unlikely = length * repeats ** (stops - starts - 1.0) < _STUCK_BY_CHANCE
    outages = (odd[stops] - odd[starts] >= max(3, _STUCK_SHARE * length)) & (
        jumps & unlikely | (stops - starts >= length)
    )
    for start, stop in zip(starts[outages], stops[outages], strict=True):
        found[start:stop] = True
    return found
