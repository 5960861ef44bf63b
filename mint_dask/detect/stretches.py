"""The stretches of time that the scan tries, from one sample to half of the data, and its views of them."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mint_dask.detect import robust
from mint_dask.detect.timeline import Timeline

View = Literal["level", "relation", "shape", "step", "shape step"]
STEP_VIEWS: tuple[View, ...] = ("step", "shape step")

_BRIEF_CYCLES = (1, 2, 4, 7)
_FIRST_STEP = 14  # cycles, whose median no brief anomaly of a week can move
_SHAPE_SAMPLES = 6  # in a cycle, for it to have a shape
_FOR_A_COVARIANCE = 40  # stretches


@dataclass(frozen=True)
class Family:
    """`count` stretches of `length` positions, which start `stride` apart from `first` on.

    A family that is not `searched` only shows how large the steps of chance are.
    """

    view: View
    length: int
    stride: int
    first: int
    count: int
    searched: bool = True

    @property
    def starts(self) -> np.ndarray:
        return self.first + self.stride * np.arange(self.count)

    def learnt(self, timeline: Timeline, most: int = 10**9) -> np.ndarray:
        """Up to `most` of the stretches that spreads are learnt from."""
        low, high = np.searchsorted(self.starts, [timeline.learnt[0], timeline.learnt[1] - self.length + 1])
        low, high = (int(low), int(high)) if high > low else (0, self.count)
        return robust.some(low, high, most)

    def independent(self, timeline: Timeline) -> float:
        """How many of the stretches that are learnt from could lie end to end."""
        return max((timeline.learnt[1] - timeline.learnt[0]) / self.length, 1)


def _family(view: View, length: int, timeline: Timeline) -> Family:
    stride = max(length // 2, 1)
    if length >= timeline.cycle:
        stride = timeline.cycle * max(length // timeline.cycle // 4, 1)
    spare = timeline.size - length * (2 if view in STEP_VIEWS else 1)  # a step needs a stretch before it
    first = timeline.size - length - spare // stride * stride  # so that the last one ends with the data
    return Family(view, length, stride, first, spare // stride + 1)


def has_shapes(timeline: Timeline) -> bool:
    return timeline.cycle >= _SHAPE_SAMPLES


def brief_families(timeline: Timeline) -> list[Family]:
    """Lengths that double up to a cycle, and then reach a week."""
    lengths = [2**power for power in range(63) if 2**power <= 0.75 * timeline.cycle]
    lengths += [timeline.cycle * k for k in _BRIEF_CYCLES if k == 1 or 10 * k <= timeline.count]
    families = []
    for length in lengths:
        level = _family("level", length, timeline)
        families.append(level)
        if level.independent(timeline) >= _FOR_A_COVARIANCE:
            families.append(_family("relation", length, timeline))
    return families


def step_families(timeline: Timeline) -> list[Family]:
    """Lengths that double up to half of the data. The first of each view is short enough to learn spreads from."""
    if timeline.count < 4:
        return []
    cycles = [min(max((timeline.learnt[1] - timeline.learnt[0]) // timeline.cycle // 14, 1), _FIRST_STEP)]
    following = min(_FIRST_STEP, timeline.count // 3)
    while 2 * following <= timeline.count:
        cycles.append(following)
        following *= 2
    views = STEP_VIEWS if has_shapes(timeline) else STEP_VIEWS[:1]
    return [
        replace(_family(view, k * timeline.cycle, timeline), searched=number > 0)
        for view in views
        for number, k in enumerate(cycles)
    ]
