"""The first pass over the sensors: each series' period, flaws and course, and how many witnesses they are."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mint_dask.detect import robust, steps, witnesses
from mint_dask.detect.flaws import Flaw, dropouts
from mint_dask.detect.fleet import Block
from mint_dask.detect.residuals import Residuals, Traits
from mint_dask.detect.stretches import View, step_families
from mint_dask.mplot.gaps import runs

_SPIKE_RANGES, _SPIKE_RIVALS = (
    3,
    5,
)  # a spike is so many times the sensor's range, and its own 99.9th percentile


_RESCALED = 5  # the factor, for a few cycles that are too brief for a step


@dataclass(frozen=True, eq=False)
class Survey:
    """Each list and array has an entry for each series, but `steps` has an array for each of the step families."""

    traits: list[Traits]
    amount: np.ndarray
    noise: np.ndarray
    digests: list[bytes]
    flaws: list[list[Flaw]]
    courses: dict[View, np.ndarray]
    steps: list[np.ndarray]
    sketches: np.ndarray
    totals: np.ndarray
    related: bool

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(
            traits=[traits for part in parts for traits in part.traits],
            amount=np.concatenate([part.amount for part in parts]),
            noise=np.concatenate([part.noise for part in parts]),
            digests=[digest for part in parts for digest in part.digests],
            flaws=[flaws for part in parts for flaws in part.flaws],
            courses={
                view: np.concatenate([part.courses[view] for part in parts]) for view in parts[0].courses
            },
            steps=[np.concatenate(scores) for scores in zip(*(part.steps for part in parts), strict=True)],
            sketches=np.concatenate([part.sketches for part in parts]),
            totals=np.concatenate([part.totals for part in parts]),
            related=any(part.related for part in parts),
        )


def survey_block(block: Block) -> Survey:
    timeline = block.timeline
    residuals = Residuals.of(block.readings, timeline)
    courses = steps.courses(residuals, timeline)
    jumps = witnesses.jumps(residuals, timeline)
    sketches = witnesses.sketch(jumps)
    varies = np.fmax.reduce(residuals.values, axis=1) > np.fmin.reduce(residuals.values, axis=1)
    totals = witnesses.totals(residuals, timeline)
    return Survey(
        traits=residuals.traits,
        amount=np.array([one.zero is not None for one in residuals.gauges]),
        noise=residuals.noise.mean(axis=1),
        digests=[_digest(one) if moves else b"" for one, moves in zip(block.readings, varies, strict=True)],
        flaws=[
            one.flaws
            + _spikes(block, residuals, row)
            + _rescalings(block, residuals, row)
            + _dropouts(block, residuals, row)
            for row, one in enumerate(residuals.gauges)
        ],
        courses=courses,
        steps=steps.step_scores(courses, residuals, step_families(timeline)),
        sketches=sketches,
        totals=totals,
        related=witnesses.are_related(jumps * ~totals[:, None], sketches, block.channels, timeline),
    )


def _digest(readings: np.ndarray) -> bytes:
    """Of a series that moves often enough for an equal one to be a copy, and otherwise empty."""
    if np.count_nonzero(np.abs(np.diff(readings)) > 0) < len(readings) / 10:
        return b""
    return hashlib.sha1(
        np.where(np.isnan(readings), -1.5, readings).tobytes(), usedforsecurity=False
    ).digest()


def _spikes(block: Block, residuals: Residuals, row: int) -> list[Flaw]:
    """Single readings that are far past all that the series otherwise does."""
    series, position = residuals.gauges[row], block.timeline.position
    sizes = np.abs(residuals.values[row] - residuals.usual[row])
    if not (sizes > _SPIKE_RANGES).any():
        return []
    sizes = robust.filled(sizes)[position]
    rival = min(float(robust.quantiles(sizes, [0.999])[0]), np.sort(sizes)[-min(4, len(sizes))])
    beside = np.maximum(np.r_[0, sizes[:-1]], np.r_[sizes[1:], 0])
    found = np.flatnonzero(sizes > np.maximum(_SPIKE_RANGES, _SPIKE_RIVALS * np.maximum(beside, rival)))
    usual = residuals.usual[row, position[found]] * series.unit + series.centre
    ratios = block.readings[row, found] / np.where((usual > 0) & (series.zero is not None), usual, np.nan)
    return [Flaw("spike", at, at, ratio) for at, ratio in zip(found.tolist(), ratios.tolist(), strict=True)]


def _dropouts(block: Block, residuals: Residuals, row: int) -> list[Flaw]:
    zero = residuals.gauges[row].zero
    if zero is None:
        return []
    return dropouts(
        block.readings[row], residuals.usual[row].take(block.timeline.position) - zero, block.timeline
    )


def _rescalings(block: Block, residuals: Residuals, row: int) -> list[Flaw]:
    """Cycles in which most readings are a large multiple of the usual or a small share of it, if that is rare."""
    series, timeline = residuals.gauges[row], block.timeline
    if series.zero is None or timeline.cycle < 2:
        return []
    amounts, usual = (
        timeline.by_cycle(values[row] - series.zero) for values in (residuals.values, residuals.usual)
    )
    logarithms = np.log(robust.mean(amounts) / robust.mean(usual))
    least = max(np.log(_RESCALED), 10 * robust.spread(logarithms, timeline.count, 0))
    cycles = np.flatnonzero(np.isfinite(logarithms) & (np.abs(logarithms) > least))
    factors = np.ones(timeline.count)
    factors[cycles] = robust.middle(amounts[cycles] / usual[cycles])
    starts, stops = runs((factors > _RESCALED) | ((factors < 1 / _RESCALED) & (factors > 1e-6)))
    return [
        Flaw("scale", *timeline.samples(start * timeline.cycle, stop * timeline.cycle), factors[start])
        for start, stop in zip(starts.tolist(), stops.tolist(), strict=True)
    ]
