"""Meter registers, which count up without end. Their growth from one sample to the next is the reading."""

from collections.abc import Iterator

import numpy as np

from mint_dask.inputs.notes import Notes
from mint_dask.wording import quoted_names

_FEWEST_RISES = 10  # or twice as many if it ever falls
_STRETCH = 500  # samples, which rule out nearly every other series
_FULL_SCALES = np.sort(
    [*(10.0**digits for digits in range(2, 16)), *(2.0**bits for bits in (8, 16, 24, 31, 32))]
)


class Registers:
    """Finds or differences the registers among a table's series, a block at a time, and then reports on them."""

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._registers: list[str] = []
        self._others: list[str] = []

    def look_for(self, block: np.ndarray, names: list[str]) -> None:
        """Remember the series that only rise, but for rare falls or resets."""
        steps = np.diff(block[:, :_STRETCH], axis=1)
        for i in np.flatnonzero(3 * (steps < 0).sum(axis=1) <= (steps > 0).sum(axis=1) + 3):
            series = block[i][np.isfinite(block[i])]
            steps = np.diff(series)
            rises, falls = steps[steps > 0], -steps[steps < 0]
            if rises.size < _FEWEST_RISES * (1 + bool(falls.size)) or falls.size > 0.2 * rises.size:
                continue
            if falls.size <= 0.02 * rises.size or np.median(falls) > 4 * np.median(rises):
                self._registers.append(names[i])

    def growth(self, block: np.ndarray, names: list[str]) -> np.ndarray:
        """x[t] − x[t − 1] for each register. It is missing where either is, so a gap leaves no spike."""
        block = block.copy()
        for i, known, grown in self._differences(block, names):
            block[i] = np.nan
            block[i, known[1:]] = np.where(np.diff(known) == 1, grown, np.nan)
        return block

    def growth_in_bins(
        self,
        means: np.ndarray,
        names: list[str],
        values: np.ndarray,
        times: np.ndarray,
        bins: np.ndarray,
        step: int,
    ) -> np.ndarray:
        """Each register's growth over a bin, step × Σ growth / Σ time, from the `values` that lie in `bins`."""
        block = means.copy()
        for i, known, grown in self._differences(values, names):
            spans = np.diff(times[known]) / step
            usable = np.isfinite(grown) & (spans <= 1.5)
            total, covered = (
                np.bincount(bins[known[1:]][usable], x[usable], block.shape[1]) for x in (grown, spans)
            )
            block[i] = np.divide(total, covered, out=np.full(total.size, np.nan), where=covered > 0)
        return block

    def _differences(
        self, block: np.ndarray, names: list[str]
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For each register: its row, where it has readings, and its growth between those."""
        for i, name in enumerate(names):
            known = np.flatnonzero(np.isfinite(block[i]))
            grown = self._growth_of(block[i, known], name)
            (self._others if grown is None else self._registers).append(name)
            if grown is not None:
                yield i, known, grown

    def _growth_of(self, series: np.ndarray, name: str) -> np.ndarray | None:
        """None if the series is no register."""
        steps = np.diff(series)
        falls, moves = np.flatnonzero(steps < 0), np.flatnonzero(steps)
        if 3 * falls.size > moves.size - falls.size + 2:
            # A net meter also runs backwards, but unlike a plain reading it gets somewhere.
            return steps if abs(steps.sum()) > 0.2 * abs(steps).sum() else None
        # A dropout to zero is a fall and then a leap back, and a spike is the reverse.
        beside_fall = np.zeros(steps.size, bool)
        beside_fall[moves] = np.convolve(steps[moves] < 0, [1, 0, 1])[1:-1] > 0 if moves.size else False
        ordinary = steps[(steps > 0) & ~beside_fall]
        if not ordinary.size:
            return np.where(steps < 0, np.nan, steps)
        leaps = steps > np.where(beside_fall, 20, 100) * np.quantile(ordinary, 0.9, method="lower")
        most = 2 * steps[~leaps].max()
        after, scale = (
            series[falls + 1],
            _FULL_SCALES[np.searchsorted(_FULL_SCALES[:-1], series[falls], "right")],
        )
        wrapped = steps[falls] + scale
        rolled = (wrapped >= 0) & (wrapped <= most) & (after >= 0)
        rolled &= (scale > 50 * most) | (rolled.sum() >= 0.9 * falls.size > 2)
        # A register that starts again from zero has grown by what it now shows, unless it was only just reset.
        restarted = ~rolled & (after >= 0) & (after <= np.minimum(most, series[falls] / 2))
        restarted &= ~leaps[moves[np.minimum(np.searchsorted(moves, falls) + 1, moves.size - 1)]]
        restarted &= (after >= ordinary.min()) | (restarted.sum() > 3)
        steps[falls] = np.select([rolled, restarted], [wrapped, after], np.nan)
        steps[leaps] = np.nan
        lost = moves[np.isnan(steps[moves])]
        for i in np.flatnonzero(np.diff(np.searchsorted(moves, lost)) == 1):
            steps[lost[i] : lost[i + 1]] = np.nan  # it stood at a false value in between
        self._notes.tally("Roll-overs of a register that were counted through", rolled.sum(), repr(name))
        self._notes.tally(
            "Resets of a register after which it was counted from zero", restarted.sum(), repr(name)
        )
        self._notes.tally(
            "Falls and leaps of a register that were taken as missing", np.isnan(steps).sum(), repr(name)
        )
        return steps

    def report(self, cumulative: bool) -> None:
        """Say what was found or done."""
        registers, others = quoted_names(self._registers), quoted_names(self._others)
        if registers and not cumulative:
            self._notes.add(
                f"The readings of {registers} keep rising, as a meter's register does, which hides their patterns. "
                "To use their growth from one sample to the next, pass --cumulative."
            )
        elif registers:
            self._notes.add(f"Took the growth from one sample to the next of {registers}.")
        if others:
            self._notes.add(
                f"--cumulative had no effect on {others}, whose readings rise and fall as no register does."
            )
