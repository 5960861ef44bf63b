"""A group as it is told: its times in samples, the curve of its pattern, and each member's change."""

from dataclasses import dataclass

import numpy as np

from mint_dask.detect.cycles import Cycles
from mint_dask.detect.found import Span
from mint_dask.mplot.gaps import runs
from mint_dask.patterns.curves import Bins, Curves, Outline, moving_bins, outline

_SHAPE = 1 / 2  # a pattern whose rises cancel more than this share of its falls has no one change


@dataclass(frozen=True, eq=False)
class Group:
    """Sensors that left their routine together on several occasions, each in its own way every time."""

    members: np.ndarray  # rows, strongest first
    loadings: np.ndarray  # one for each member, positive, and of unit length together
    days: np.ndarray  # sorted
    score: float
    p_value: float

    def bins(self, cycles: Cycles) -> Bins:
        return Bins.of_days(np.flatnonzero(np.isin(cycles.cycle, self.days)), cycles)


@dataclass(frozen=True, eq=False)
class DatedGroup:
    """`changes` has each member's in the `hours`, and `change` is the median one's. Both are of the first channel."""

    members: np.ndarray
    loadings: np.ndarray
    changes: np.ndarray
    score: float
    p_value: float
    times: tuple[Span, ...]
    hours: tuple[Span, ...]
    change: float
    channels: tuple[int, ...] = ()  # that show it, the clearest first
    outline: Outline | None = None


def dated(group: Group, found: Curves, amount: np.ndarray, channels: int, cycles: Cycles) -> DatedGroup:
    """`found` and `amount` have a row for each channel of each member, or for each member if there are 0 `channels`."""
    each = [np.arange(channel, len(amount), channels or 1) for channel in range(channels or 1)]
    sizes = np.array(
        [np.linalg.norm(np.nan_to_num((found.level - found.usual) / found.noise)[rows]) for rows in each]
    )
    moved = [
        int(channel) for channel in np.argsort(-sizes, kind="stable") if sizes[channel] >= sizes.max() / 2
    ]
    found, amount = found.at(each[moved[0]]), amount[each[moved[0]]]
    pattern, scores = outline(found, amount, group.bins(cycles)), found.scores()
    one_way = abs(scores.sum()) >= (1 - _SHAPE) / (1 + _SHAPE) * np.abs(scores).sum()
    marked = np.isin(np.arange(cycles.count), group.days)
    return DatedGroup(
        members=group.members,
        loadings=group.loadings,
        changes=np.where(amount, found.changes(moving_bins(found, amount)), np.nan),
        score=float(group.score),
        p_value=group.p_value,
        times=tuple(
            (int(cycles.edges[a]), int(cycles.edges[b]) - 1) for a, b in zip(*runs(marked), strict=True)
        ),
        hours=pattern.hours,
        change=pattern.change if one_way or pattern.hours else np.nan,
        channels=tuple(moved) if channels else (),
        outline=pattern,
    )
