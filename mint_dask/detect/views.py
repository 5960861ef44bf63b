"""Each series' score for each brief stretch, in its own standard deviations at that length.

level:    the mean residual, less ρ times the median of the two stretches on either side
relation: that score, less what the block's other series imply
shape:    the Mplot's z-normalised distance between each cycle and its usual, on a log scale
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mint_dask.compiled import kernel
from mint_dask.detect import relations, robust
from mint_dask.detect.residuals import Residuals
from mint_dask.detect.stretches import Family, has_shapes
from mint_dask.detect.timeline import Timeline

_FOR_A_CENTRE, _FOR_A_SPREAD = 2_000, 20_000  # stretches that are sampled
_AGREEMENT = 2.0  # a score may be this many times the plain departure from the usual, and no more
_NEIGHBOURS = 8  # stretches end to end, for the surrounding ones to be used
_HAS_A_SHAPE = 0.6  # the median correlation of the cycles with their usual
LEAST_SHAPE_SPREAD = 0.03


@dataclass(frozen=True, eq=False)
class Level:
    """contrast = (mean residual − reference) / spread. `bound` is the most that the plain departure bears out."""

    contrast: np.ndarray
    bound: np.ndarray
    reference: np.ndarray
    spread: np.ndarray


class Views:
    """The scores of a block, as (series, stretches) arrays. What the views of one length share is kept."""

    def __init__(self, residuals: Residuals, timeline: Timeline) -> None:
        self.residuals, self.timeline = residuals, timeline
        self._level: dict[int, Level] = {}
        self._precision: dict[int, np.ndarray] = {}

    def scanned(self, family: Family) -> np.ndarray:
        """The family's scores. Over whole cycles, a change of shape adds to a change of level."""
        scores = self.scores(family)
        if family.view != "level" or family.length < self.timeline.cycle or not has_shapes(self.timeline):
            return scores
        return np.copysign(np.hypot(scores, np.nan_to_num(self._shape_scores(family))), scores)

    def scores(self, family: Family) -> np.ndarray:
        if family.view == "shape":
            return self._shape_scores(family)
        level = self.level(family)
        borne_out = np.minimum(np.abs(level.contrast), level.bound)
        if family.view == "level":
            return np.copysign(borne_out, level.contrast)
        scores = relations.against_others(np.nan_to_num(level.contrast), self.precision(family))
        # Only a large contrast can be the echo of its surroundings.
        scores *= np.minimum((level.bound + 2) / np.maximum(np.abs(level.contrast), 1e-3), 1)
        return scores / self._spread(scores, family, 0.3)

    def precision(self, family: Family) -> np.ndarray:
        if family.length not in self._precision:
            sample = self.level(family).contrast[:, family.learnt(self.timeline, 2 * _FOR_A_CENTRE)]
            self._precision[family.length] = relations.precision_of(np.nan_to_num(sample))
        return self._precision[family.length]

    def level(self, family: Family) -> Level:
        if family.length not in self._level:
            self._level = {family.length: self._contrasted(family)}
        return self._level[family.length]

    def _spread(self, values: np.ndarray, family: Family, least: np.ndarray | float) -> np.ndarray:
        sample = values[:, family.learnt(self.timeline, _FOR_A_SPREAD)]
        return robust.spread(sample, family.independent(self.timeline), least)[:, None]

    def _means(self, family: Family) -> np.ndarray:
        cycle = self.timeline.cycle
        if family.length <= cycle:
            return stretch_means(
                self.residuals.scanned, family.first, family.stride, family.count, family.length
            )
        return _held(
            stretch_means(self.residuals.scanned, 0, cycle, self.timeline.count, cycle), family, cycle
        )

    def _contrasted(self, family: Family) -> Level:
        means, sample = self._means(family), family.learnt(self.timeline, _FOR_A_CENTRE)
        centre = np.nan_to_num(robust.middle(means[:, sample]))[:, None]
        means -= centre
        least = self.residuals.quanta / 2 / family.length**0.5
        plain = self._spread(means, family, least)
        apart = max(round(family.length / family.stride), 1)
        if family.count < _NEIGHBOURS * apart:
            return Level(means / plain, np.abs(means / plain), np.broadcast_to(centre, means.shape), plain)
        around, one_sided = surroundings(means, plain[:, 0], apart)
        own, others = np.nan_to_num(means[:, sample]) / plain, around[:, sample] / plain
        weights = 1 / (4 + own**2 + others**2)
        rho = (weights * own * others).sum(axis=1) / ((weights * others**2).sum(axis=1) + 1e-9)
        rho = rho.clip(0, 1)[:, None]
        reference = rho * around
        contrast = means - reference
        spread = self._spread(contrast, family, least)
        # At the end of the data and beside a gap there is less to go by, which the spread has to allow for.
        later = sample[sample >= 2 * apart]
        from_before = means[:, later] - rho * (means[:, later - apart] + means[:, later - 2 * apart]) / 2
        wider = robust.spread(from_before, min(family.independent(self.timeline), len(later)), spread[:, 0])
        spreads = np.where(one_sided, wider[:, None], spread)
        bound = _AGREEMENT * np.maximum(means * np.sign(contrast), 0) / spreads
        # A usual that has only one side to go by lags behind the seasons, so the stretches beside have to agree.
        beside = np.maximum((means - around) * np.sign(contrast), 0) / spreads
        bound = np.where(one_sided, np.minimum(bound, beside), bound)
        return Level(contrast / spreads, bound, reference + centre, spread)

    @cached_property
    def cycle_shapes(self) -> np.ndarray:
        """(series, cycles), less the median of the same weekday."""
        residuals, timeline = self.residuals, self.timeline
        values = np.where(np.isnan(residuals.scanned), np.nan, residuals.values)
        distances = shape_distances(timeline.by_cycle(values), timeline.by_cycle(residuals.local))
        return without_weekdays(distances, timeline)

    def _shape_scores(self, family: Family) -> np.ndarray:
        held = _held(self.cycle_shapes, family, self.timeline.cycle)
        return np.maximum(held / self._spread(held, family, LEAST_SHAPE_SPREAD), 0)


def _held(by_cycle: np.ndarray, family: Family, cycle: int) -> np.ndarray:
    """The departure that holds for two thirds of each stretch's cycles, so that one wild cycle does not lend it one."""
    cycles = family.length // cycle
    if cycles == 1:
        return by_cycle.copy()
    stretches = sliding_window_view(by_cycle, cycles, axis=1)[:, family.starts // cycle]
    third = (cycles - 1) // 3 / (cycles - 1)
    low, high = np.moveaxis(robust.quantiles(stretches, [third, 1 - third]), -1, 0)
    assured = np.maximum(np.maximum(low, -high), 0) + robust.middle(np.abs(by_cycle))[:, None]
    centre = (low + high) / 2
    known = np.sqrt((~np.isnan(stretches)).mean(axis=-1), dtype=np.float32)
    return np.copysign(np.minimum(np.abs(centre), assured), centre) * known


def without_weekdays(by_cycle: np.ndarray, timeline: Timeline) -> np.ndarray:
    """(series, cycles) less each weekday's median."""
    first, stop = timeline.learnt[0] // timeline.cycle, -(-timeline.learnt[1] // timeline.cycle)
    centred = by_cycle.copy()
    for start in range(first, min(first + timeline.week, stop)):
        weekday = robust.middle(by_cycle[:, start : stop : timeline.week])
        centred[:, start % timeline.week :: timeline.week] -= weekday[:, None]
    return centred


def shape_distances(values: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """(series, cycles) logarithms, for (series, cycles, slots) arrays. NaN where a cycle is flat or half empty.

    Where the cycles are unlike their usual as a rule, no distance tells anything, and the size of the swings counts.
    """
    correlations, swings = _compare_cycles(values, usual)
    distances = np.sqrt(np.maximum(2 - 2 * correlations, 0))
    shapeless = ~(robust.middle(correlations) > _HAS_A_SHAPE)
    distances[shapeless] = swings[shapeless] / robust.mean(swings[shapeless])[:, None]
    return np.log(distances + np.where(shapeless, 0.2, 0.02)[:, None], dtype=np.float32)


@kernel(fastmath={"reassoc"})
def _compare_cycles(values: np.ndarray, usual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cycle's correlation with its usual, and its standard deviation."""
    count, cycles, slots = values.shape
    correlations, swings = np.full((count, cycles), np.nan), np.full((count, cycles), np.nan)
    for row in range(count):
        for cycle in range(cycles):
            known = x = y = xx = yy = xy = 0.0
            for slot in range(slots):
                a, b = np.float64(values[row, cycle, slot]), np.float64(usual[row, cycle, slot])
                if not np.isnan(a + b):
                    known, x, y = known + 1, x + a, y + b
                    xx, yy, xy = xx + a * a, yy + b * b, xy + a * b
            if 2 * known < slots:
                continue
            own, theirs = known * xx - x * x, known * yy - y * y
            swings[row, cycle] = np.sqrt(max(own, 0)) / known
            if own > 1e-9 * known * xx and theirs > 1e-9 * known * yy:
                correlations[row, cycle] = (known * xy - x * y) / np.sqrt(own * theirs)
    return correlations, swings


@kernel
def stretch_means(values: np.ndarray, first: int, stride: int, count: int, length: int) -> np.ndarray:
    """Each stretch's mean, times the root of the share of it that has readings, which keeps its variance."""
    means = np.empty((len(values), count), np.float32)
    sums, known = np.zeros(values.shape[1] + 1), np.zeros(values.shape[1] + 1)
    for row in range(len(values)):
        for at in range(values.shape[1]):
            seen = not np.isnan(values[row, at])
            sums[at + 1] = sums[at] + (values[row, at] if seen else 0)
            known[at + 1] = known[at] + seen
        for stretch in range(count):
            start = first + stride * stretch
            readings = known[start + length] - known[start]
            total = sums[start + length] - sums[start]
            means[row, stretch] = total / np.sqrt(readings * length) if readings else np.nan
    return means


@kernel
def surroundings(means: np.ndarray, spreads: np.ndarray, apart: int) -> tuple[np.ndarray, np.ndarray]:
    """The median of the two stretches on either side of each, and where some are lacking and one side serves.

    Where the middle two differ by over two spreads, as beside a step, the one that is nearer to the stretch counts.
    """
    count, size = means.shape
    around, lacking = np.empty_like(means), np.zeros(means.shape, np.bool_)
    padded = np.full(size + 4 * apart, np.nan, np.float32)
    for row in range(count):
        padded[2 * apart : 2 * apart + size] = means[row]
        for at in range(size):
            a, b, c, d = padded[at], padded[at + apart], padded[at + 3 * apart], padded[at + 4 * apart]
            if np.isnan(a + b + c + d):
                earlier, later = (a + b) / 2, (c + d) / 2
                known = later if np.isnan(earlier) else earlier
                around[row, at], lacking[row, at] = 0 if np.isnan(known) else known, True
                continue
            one, other = min(max(a, b), max(c, d)), max(min(a, b), min(c, d))
            low, high = min(one, other) + spreads[row], max(one, other) - spreads[row]
            nearer = min(high, max(low, padded[at + 2 * apart]))
            around[row, at] = nearer if low < high else (one + other) / 2
    return around, lacking
