"""Each series' score for a lasting change: the median of a stretch's cycles, less that of the stretch before."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mint_dask.detect import robust
from mint_dask.detect.residuals import Residuals
from mint_dask.detect.stretches import Family, View, has_shapes
from mint_dask.detect.timeline import Timeline
from mint_dask.detect.views import shape_distances, without_weekdays

LEAST_SHAPE_STEP = 0.3
"""The least spread of a step in the log distance. Daylight and seasons bend every shape a little."""
_FOR_A_SPREAD = 7  # stretches end to end. With fewer, a shorter length's spread grows as a random walk's does


def courses(residuals: Residuals, timeline: Timeline) -> dict[View, np.ndarray]:
    """(series, cycles) each cycle's level, from 0 if it is an amount, and its distance from the series' mean shape."""
    found: dict[View, np.ndarray] = {"step": residuals.course}
    if has_shapes(timeline):
        usual = timeline.by_cycle(residuals.usual)
        typical = np.empty_like(usual)
        for weekday in range(timeline.week):
            some = usual[:, weekday :: timeline.week]
            spaced = np.moveaxis(some[:, :: max(some.shape[1] // 12, 1)], 1, -1)
            typical[:, weekday :: timeline.week] = robust.middle(spaced)[:, None]
        distances = shape_distances(timeline.by_cycle(residuals.values), typical, residuals.steps)
        found["shape step"] = without_weekdays(distances, timeline)
    return found


def step_scores(
    by_view: dict[View, np.ndarray], residuals: Residuals, families: Sequence[Family]
) -> list[np.ndarray]:
    """(series, stretches) scores for each family. Those of one view come in rising length."""
    measured: dict[View, tuple[int, np.ndarray]] = {}
    timeline, quanta, found = residuals.timeline, residuals.steps, []
    # A series that one constant predicts best does not wander.
    growth = np.array([[0.5 if one.habit.period else 0] for one in residuals.traits], np.float32)
    for family in families:
        steps = _steps(by_view[family.view], family, timeline)
        independent = family.independent(timeline)
        if independent >= _FOR_A_SPREAD or family.view not in measured:
            least = (
                _least_step(by_view["step"], quanta, family, timeline)
                if family.view == "step"
                else LEAST_SHAPE_STEP
            )
            learnt = _steps(by_view[family.view], family, timeline, False)[:, family.learnt(timeline)]
            measured[family.view] = family.length, robust.spread(learnt, independent, least)
        length, spread = measured[family.view]
        found.append(steps / (spread[:, None] * np.float32(family.length / length) ** growth))
    return found


def _least_step(course: np.ndarray, quanta: np.ndarray, family: Family, timeline: Timeline) -> np.ndarray:
    """What coarse readings and the scatter from cycle to cycle give. The median of rain is 0 for weeks on end."""
    jumps = np.abs(np.diff(course[:, timeline.learnt_cycles]))
    scatter = robust.mean(np.minimum(jumps, robust.quantiles(jumps, [0.95])))
    return np.fmax(quanta / family.length**0.5, scatter / (family.length / timeline.cycle) ** 0.5)


def _steps(course: np.ndarray, family: Family, timeline: Timeline, from_baseline: bool = True) -> np.ndarray:
    cycles, starts = family.length // timeline.cycle, family.starts // timeline.cycle
    stretches = sliding_window_view(course, cycles, axis=1)
    after, before = stretches[:, starts], stretches[:, starts - cycles]
    known = np.minimum((~np.isnan(after)).mean(axis=-1), (~np.isnan(before)).mean(axis=-1))
    earlier = baseline_level(course, timeline) if from_baseline else None
    steps = robust.middle(after) - (robust.middle(before) if earlier is None else earlier)
    return np.where(known >= 1 / 3, steps * np.sqrt(known), np.nan).astype(np.float32)


def baseline_level(course: np.ndarray, timeline: Timeline) -> np.ndarray | None:
    """(series, 1) the median in the baseline, which then stands in for the stretch before."""
    if not timeline.has_baseline:
        return None
    return robust.middle(course[:, timeline.learnt_cycles])[:, None]
