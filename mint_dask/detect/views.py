"""Each series' score for each brief stretch, in its own standard deviations at that length.

level:    the mean residual, less ρ times the median of the two stretches on either side
relation: the mean residual, less what the block's other series imply
shape:    the Mplot's z-normalised distance between each cycle and its usual, on a log scale
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mint_dask.compiled import kernel
from mint_dask.detect import relations, robust
from mint_dask.detect.residuals import Residuals
from mint_dask.detect.stretches import Family, has_shapes
from mint_dask.detect.timeline import Timeline

_FOR_A_CENTRE, _FOR_A_SPREAD = 2_000, 20_000  # stretches that are sampled
_WHOLE_CYCLES = 200  # that a spread takes to be independent, at most. So a fifth of them may be holidays
_NOUGHT, _NONE = np.float32(0), np.float32(np.nan)
_AGREEMENT = np.float32(2)  # a score may be this many times the plain departure from the usual, and no more
_NEIGHBOURS = 8  # stretches end to end, for the surrounding ones to be used
_ODD = np.float32(6)  # spreads
_HAS_A_SHAPE = 0.6  # the median correlation of the cycles with their usual
_LEAST_SHAPE_SPREAD = 0.1


@dataclass(frozen=True, eq=False)
class Level:
    """(series, stretches) `means` less their `centre` and the median of those `around`, and (series, 1) figures.

    A contrast is the mean less ρ times those around. It has the `spread`, or the `wider` one if a side is unknown.
    """

    means: np.ndarray
    around: np.ndarray
    one_sided: np.ndarray
    centre: np.ndarray
    rho: np.ndarray
    plain_spread: np.ndarray
    spread: np.ndarray
    wider: np.ndarray

    def reference(self, index: int) -> np.ndarray:
        """(series, 1) what the residuals of this stretch are compared with."""
        return self.centre + self.rho * self.around[:, index, None]

    def scores(self, indices: np.ndarray | None = None) -> np.ndarray:
        arrays = [self.means, self.around, self.one_sided]
        if indices is not None:
            arrays = [array.take(indices, axis=1) for array in arrays]
        return _contrasts(*arrays, self.rho, self.spread, self.wider)

    def plain(self, indices: np.ndarray | None = None) -> np.ndarray:
        return (self.means if indices is None else self.means.take(indices, axis=1)) / self.plain_spread


Spreads = dict[Family, np.ndarray]
"""What a block's scores are scaled by: a level's five figures as (5, series, 1), or a relation's (series, 1)."""


class Views:
    """The scores of a block, as (series, stretches) arrays. The `spreads` are learnt unless they are given."""

    def __init__(self, residuals: Residuals, spreads: Spreads | None = None) -> None:
        self.residuals, self.timeline, self.spreads = residuals, residuals.timeline, dict(spreads or {})
        self._level: dict[int, Level] = {}
        self._precision: dict[int, np.ndarray] = {}

    def scanned(self, family: Family) -> np.ndarray:
        """The family's scores. Over whole cycles, a change of shape adds to a change of level."""
        if family.view == "relation":
            scores = relations.against_others(self.level(family).plain(), self.precision(family))
            self.spreads[family] = self._relation_spread(self._sampled(scores, family), family)
            return scores / self.spreads[family]
        scores = self.level(family).scores()
        if family.length < self.timeline.cycle or not has_shapes(self.timeline):
            return scores
        return np.copysign(np.hypot(scores, robust.filled(self.shape_scores(family))), scores)

    def scores_at(self, family: Family, indices: np.ndarray) -> np.ndarray:
        """Of the family's view alone, for some of its stretches. A relation needs the spreads of a scan."""
        if family.view == "shape":
            return self.shape_scores(family).take(indices, axis=1)
        level = self.level(family)
        if family.view == "level":
            return level.scores(indices)
        return relations.against_others(level.plain(indices), self.precision(family)) / self.spreads[family]

    def _relation_spread(self, sample: np.ndarray, family: Family) -> np.ndarray:
        finest = self._least(family) / self.level(family).plain_spread[:, 0]
        finest *= np.sqrt(np.diag(self.precision(family)))
        return robust.spread(sample, family.independent(self.timeline), np.maximum(finest, 0.3))[:, None]

    def precision(self, family: Family) -> np.ndarray:
        if family.length not in self._precision:
            sample = self.level(family).plain(family.learnt(self.timeline, 2 * _FOR_A_CENTRE))
            self._precision[family.length] = relations.precision_of(robust.filled(sample))
        return self._precision[family.length]

    def level(self, family: Family) -> Level:
        if family.length not in self._level:
            self._level = {family.length: self._level_of(replace(family, view="level"))}
        return self._level[family.length]

    def _sampled(self, values: np.ndarray, family: Family) -> np.ndarray:
        return values.take(family.learnt(self.timeline, _FOR_A_SPREAD), axis=1)

    def _spread(self, sample: np.ndarray, family: Family, least: np.ndarray | float) -> np.ndarray:
        independent = family.independent(self.timeline)
        if family.length >= self.timeline.cycle:
            independent = min(independent, _WHOLE_CYCLES)
        return robust.spread(sample, independent, least)[:, None]

    def _least(self, family: Family) -> np.ndarray:
        """The spread that the readings' own coarseness gives a mean."""
        return self.residuals.quanta / 2 / family.length**0.5

    def _means(self, family: Family) -> np.ndarray:
        scanned, cycle = self.residuals.scanned, self.timeline.cycle
        if family.length == 1:
            return scanned.copy()
        if family.length <= cycle:
            return stretch_means(scanned, family.first, family.stride, family.count, family.length)
        return np.ascontiguousarray(
            _held(stretch_means(scanned, 0, cycle, self.timeline.count, cycle), family, cycle)
        )

    def _level_of(self, family: Family) -> Level:
        means = self._means(family)
        if family in self.spreads:
            centre, rho, plain, spread, wider = self.spreads[family]
            means -= centre
            return Level(means, *_surroundings_of(means, plain, family), centre, rho, plain, spread, wider)
        few = family.learnt(self.timeline, _FOR_A_CENTRE)
        centre = robust.filled(robust.middle(means.take(few, axis=1)))[:, None]
        means -= centre
        sample, least = self._sampled(means, family), self._least(family)
        plain = self._spread(sample, family, least)
        around, one_sided = _surroundings_of(means, plain, family)
        rho, spread, wider = 0 * plain, plain, plain
        if apart := _apart(family):
            own, others = robust.filled(means.take(few, axis=1)) / plain, around.take(few, axis=1) / plain
            weights = others / (4 + own**2 + others**2)
            rho = (np.vecdot(weights, own) / (np.vecdot(weights, others) + 1e-9)).clip(0, 1)[:, None]
            spread = self._spread(sample - rho * self._sampled(around, family), family, least)
            # At the end of the data and beside a gap there is less to go by, which the spread has to allow for.
            later = few[few >= 2 * apart]
            now, last, before_last = (means.take(later - back * apart, axis=1) for back in range(3))
            independent = min(family.independent(self.timeline), len(later))
            wider = robust.spread(now - rho * (last + before_last) / 2, independent, spread[:, 0])[:, None]
        self.spreads[family] = np.stack([centre, rho, plain, spread, wider])
        return Level(means, around, one_sided, centre, rho, plain, spread, wider)

    @cached_property
    def cycle_shapes(self) -> np.ndarray:
        """(series, cycles), less the median of the same weekday."""
        residuals, timeline = self.residuals, self.timeline
        values = np.where(np.isnan(residuals.scanned), np.nan, residuals.values)
        distances = shape_distances(
            timeline.by_cycle(values), timeline.by_cycle(residuals.local), residuals.steps
        )
        return without_weekdays(distances, timeline)

    def shape_scores(self, family: Family) -> np.ndarray:
        held = _held(self.cycle_shapes, family, self.timeline.cycle)
        return np.maximum(held / self._spread(self._sampled(held, family), family, _LEAST_SHAPE_SPREAD), 0)


def _apart(family: Family) -> int:
    """How many stretches on the next one begins that does not overlap, or 0 if too few fit to compare them."""
    apart = max(round(family.length / family.stride), 1)
    return apart if family.count >= _NEIGHBOURS * apart else 0


def _surroundings_of(means: np.ndarray, plain: np.ndarray, family: Family) -> tuple[np.ndarray, np.ndarray]:
    if apart := _apart(family):
        return surroundings(means, plain[:, 0], apart)
    return np.zeros_like(means), np.zeros(means.shape, bool)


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
    first, stop = timeline.learnt_cycles.start, timeline.learnt_cycles.stop
    centred = by_cycle.copy()
    for start in range(first, min(first + timeline.week, stop)):
        weekday = robust.middle(by_cycle[:, start : stop : timeline.week])
        centred[:, start % timeline.week :: timeline.week] -= weekday[:, None]
    return centred


def shape_distances(values: np.ndarray, usual: np.ndarray, quanta: np.ndarray) -> np.ndarray:
    """(series, cycles) logarithms, for (series, cycles, slots) arrays. NaN where a cycle is flat or half empty.

    Where the cycles are unlike their usual as a rule, no distance tells anything, and the size of the swings counts.
    """
    correlations, swings = _compare_cycles(values, usual)
    distances = np.sqrt(np.maximum(2 - 2 * correlations, 0))
    shapeless = ~(robust.middle(correlations) > _HAS_A_SHAPE)
    swings += quanta[:, None]  # so that one count more is no change
    distances[shapeless] = swings[shapeless] / robust.mean(swings[shapeless])[:, None]
    return np.log(distances + 0.02, dtype=np.float32)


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


@kernel(error_model="numpy")
def _contrasts(
    means: np.ndarray,
    around: np.ndarray,
    one_sided: np.ndarray,
    rho: np.ndarray,
    spread: np.ndarray,
    wider: np.ndarray,
) -> np.ndarray:
    """Each contrast in its spreads, as far as the plain mean bears it out."""
    scores = np.empty_like(means)
    for row in range(len(means)):
        share, both_sides, one_side = rho[row, 0], spread[row, 0], wider[row, 0]
        for at in range(means.shape[1]):
            mean, beside = means[row, at], around[row, at]
            contrast = mean - share * beside
            sign = np.float32(-1 if contrast < 0 else 1)
            size = np.minimum(contrast * sign, _AGREEMENT * mean * sign)
            # A usual that has only one side to go by lags behind the seasons, so the stretches beside have to agree.
            agreed = np.minimum(size, (mean - beside) * sign) / one_side
            scores[row, at] = sign * np.maximum(agreed if one_sided[row, at] else size / both_sides, _NOUGHT)
    return scores


@kernel(error_model="numpy")
def stretch_means(values: np.ndarray, first: int, stride: int, count: int, length: int) -> np.ndarray:
    """Each stretch's mean, times the root of the share of it that has readings, which keeps its variance."""
    means = np.empty((len(values), count), np.float32)
    sums, known = np.zeros(values.shape[1] + 1), np.zeros(values.shape[1] + 1, np.int64)
    for row in range(len(values)):
        total, readings = 0.0, 0
        for at in range(values.shape[1]):
            seen = not np.isnan(values[row, at])
            total, readings = total + (values[row, at] if seen else 0.0), readings + seen
            sums[at + 1], known[at + 1] = total, readings
        totals, counts = sums[first::stride], known[first::stride]
        later_totals, later_counts = sums[first + length :: stride], known[first + length :: stride]
        for stretch in range(count):
            weight = np.float32((later_counts[stretch] - counts[stretch]) * length)
            means[row, stretch] = np.float32(later_totals[stretch] - totals[stretch]) / np.sqrt(weight)
    return means


@kernel
def _if_ordinary(neighbour: np.float32, own: np.float32, spread: np.float32) -> np.float32:
    """NaN for a neighbour that is far out the other way. It is an anomaly, and would make the stretch its echo."""
    is_apart = (abs(neighbour) > _ODD * spread) & (own * neighbour < 0)
    return _NONE if is_apart else neighbour


@kernel
def surroundings(means: np.ndarray, spreads: np.ndarray, apart: int) -> tuple[np.ndarray, np.ndarray]:
    """The median of the two stretches on either side of each, and where some are lacking and one side serves.

    Where the middle two differ by over two spreads, as beside a step, the one that is nearer to the stretch counts.
    """
    count, size = means.shape
    around, lacking = np.empty_like(means), np.zeros(means.shape, np.bool_)
    padded, half = np.full(size + 4 * apart, np.nan, np.float32), np.float32(0.5)
    first, second, own = padded[:size], padded[apart:], padded[2 * apart :]
    third, fourth = padded[3 * apart :], padded[4 * apart :]
    for row in range(count):
        for at in range(size):
            own[at] = means[row, at]
        spread = spreads[row]
        for at in range(size):
            a, b = _if_ordinary(first[at], own[at], spread), _if_ordinary(second[at], own[at], spread)
            c, d = _if_ordinary(third[at], own[at], spread), _if_ordinary(fourth[at], own[at], spread)
            earlier, later = (a + b) * half, (c + d) * half
            one_side = later if np.isnan(earlier) else earlier
            one, other = min(max(a, b), max(c, d)), max(min(a, b), min(c, d))
            low, high = min(one, other) + spread, max(one, other) - spread
            nearer = min(high, max(low, own[at]))
            median = nearer if low < high else (one + other) * half
            lacks = np.isnan(earlier + later)
            around[row, at] = (_NOUGHT if np.isnan(one_side) else one_side) if lacks else median
            lacking[row, at] = lacks
    return around, lacking
