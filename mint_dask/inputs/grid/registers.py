"""Meter registers, which count up without end. Their growth from one sample to the next is the reading."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from mint_dask.inputs.notes import Notes
from mint_dask.wording import quoted_names

_FEWEST_RISES = 12  # or twice as many if it ever falls
_STRETCH = 500  # samples, which rule out nearly every other series
_FULL_SCALES = np.sort(
    [*(10.0**digits for digits in range(2, 16)), *(2.0**bits for bits in (8, 16, 24, 31, 32))]
)


class Registers:
    """Finds the registers among a table's series, a block at a time, and then reports on them.

    `told` is --cumulative. Without it, the `known` series of a store stay what they were taken for.
    """

    def __init__(self, told: bool | None, known: Collection[str], notes: Notes) -> None:
        self._told, self._known, self._notes = told, known, notes
        self.names = dict.fromkeys(notes.decisions.registers)
        self._used: list[str] = []
        self._others: list[str] = []

    def may_be(self, name: str) -> bool:
        """Whether a series is a register, or has yet to be judged."""
        return bool(self._told) or (self._told is None and (name in self.names or name not in self._known))

    def growth(self, block: np.ndarray, names: Sequence[str]) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """For each register's row in a (series, sample) array: where it has readings, and its growth between those."""
        found = {}
        rising = could_rise(block) if self._told is None else np.ones(len(block), bool)
        for row, name in enumerate(names):
            if not self.may_be(name) or not (rising[row] or name in self.names):
                continue
            known = np.flatnonzero(np.isfinite(block[row]))
            if (grown := self._growth_of(block[row, known], name)) is not None:
                found[row] = known, grown
                self.names[name] = None
                self._used.append(name)
            elif self._told:
                self._others.append(name)
        return found

    def _growth_of(self, series: np.ndarray, name: str) -> np.ndarray | None:
        """None if the series is no register."""
        steps = np.diff(series)
        undecided = not self._told and name not in self.names
        if undecided and not keeps_rising(series):
            return None
        if self._told and 3 * (steps < 0).sum() > (steps > 0).sum() + 2:
            # A net meter also runs backwards, but unlike a plain reading it gets somewhere.
            return steps if abs(steps.sum()) > 0.2 * abs(steps).sum() else None
        breaks = _breaks(series)
        if undecided and _is_a_level(steps, breaks):
            return None
        # Unless it is known to be a meter, what a meter would not do may be the very event, as when a disk fills.
        lost = breaks.faults if not self._told else breaks.faults | breaks.unexplained
        grown = np.where(lost, np.nan, breaks.growth)
        moves = np.flatnonzero(steps)
        for i in np.flatnonzero(lost[moves[1:]] & lost[moves[:-1]]):
            grown[moves[i] : moves[i + 1]] = np.nan  # it stood at a false value in between
        for text, which in (
            ("Roll-overs of a register that were counted through", breaks.rolled),
            ("Resets of a register after which it was counted from zero", breaks.restarted),
            ("Falls and leaps of a register that were taken as missing", np.isnan(grown)),
        ):
            self._notes.tally(text, which.sum(), repr(name))
        return grown

    def report(self) -> None:
        """Say what was done."""
        self._notes.decisions.registers = list(self.names)
        if self._used:
            why = ", which keep rising as meter registers do (--no-cumulative keeps their levels)"
            used = quoted_names(self._used) + ("" if self._told else why)
            self._notes.add(f"Took the growth from one sample to the next of {used}.")
        if others := quoted_names(self._others):
            self._notes.add(f"--cumulative had no effect on {others}, which rise and fall unlike registers.")


def could_rise(block: np.ndarray) -> np.ndarray:
    """A quick look at the start of each row."""
    steps = np.diff(block[:, :_STRETCH], axis=1)
    return np.asarray(3 * (steps < 0).sum(axis=1) <= (steps > 0).sum(axis=1) + 3)


def keeps_rising(series: np.ndarray) -> bool:
    """Whether a series rises far more often than it falls. A clock's steady rise holds no pattern to uncover."""
    series = series[np.isfinite(series)]
    steps = np.diff(series)
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    if rises < _FEWEST_RISES * (1 + bool(falls)) or falls > 0.2 * rises or series.min() < 0:
        return False
    steady = np.isclose(steps[steps >= 0], np.median(steps[steps > 0]), rtol=1e-6, atol=0)
    return bool(steady.mean() < 0.9)


class _Breaks(NamedTuple):
    """For each step of a register: its growth, and why it is not simply the difference."""

    growth: np.ndarray
    rolled: np.ndarray
    restarted: np.ndarray
    faults: np.ndarray  # a dropout, a spike, or catching up after standing still
    unexplained: np.ndarray  # any other fall or leap


def _breaks(series: np.ndarray) -> _Breaks:
    steps, before, after = np.diff(series), series[:-1], series[1:]
    falls, moves = steps < 0, np.flatnonzero(steps)

    def beside(marked: np.ndarray, weights: tuple[int, ...] = (1, 0, 1)) -> np.ndarray:
        """The moves that come just before or just after a marked one."""
        near = np.zeros(steps.size, bool)
        near[moves] = np.convolve(marked[moves], weights)[1:-1] > 0 if moves.size else False
        return near

    # A dropout to zero is a fall and then a leap back, and a spike is the reverse.
    ordinary = steps[(steps > 0) & ~beside(falls)]
    usual = np.quantile(ordinary, 0.9, method="lower") if ordinary.size else np.inf
    leaps = steps > np.where(beside(falls), 20, 100) * usual
    most = 2 * steps[~leaps].max(initial=0) * bool(ordinary.size)

    scale = _FULL_SCALES[np.searchsorted(_FULL_SCALES[:-1], before, "right")]
    rolled = falls & (steps + scale >= 0) & (steps + scale <= most) & (after >= 0)
    habit = rolled.sum() >= 0.9 * falls.sum()
    rolled &= (scale > most * (5 if habit else 50)) | (habit and falls.sum() > 2)

    # A register that starts again from zero has grown by what it now shows, unless it was only just reset.
    restarted = falls & ~rolled & ~beside(leaps, (1, 0, 0))
    restarted &= (after >= 0) & (after <= np.minimum(most, before / 2))
    restarted &= (after >= ordinary.min(initial=np.inf)) | (restarted.sum() > 3)

    odd = falls & ~rolled & ~restarted
    undone = np.r_[series[2:] >= before[:-1], False] | np.r_[False, after[1:] >= series[:-2]]
    false_falls = odd & (undone[: steps.size] | (after <= before / 10))
    faults = false_falls | (leaps & (beside(false_falls) | np.r_[False, steps[:-1] == 0][: steps.size]))
    growth = np.select([rolled, restarted], [steps + scale, after], steps)
    return _Breaks(growth, rolled, restarted, faults, (odd | leaps) & ~faults)


def _is_a_level(steps: np.ndarray, breaks: _Breaks) -> bool:
    """Whether a rising series often falls, or dips and comes back, as the use of a disk does."""
    falls = (steps < 0) & ~breaks.rolled & ~breaks.restarted
    jumps = steps[breaks.unexplained]
    return bool(falls.sum() > 1 + 0.02 * (steps > 0).sum() or ((jumps < 0).any() and (jumps > 0).any()))
