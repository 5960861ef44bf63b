"""A group as it is told: its times in samples, the curve of its pattern, and each member's change."""

import math
from dataclasses import dataclass

import numpy as np

from mint_dask.detect.cycles import Cycles
from mint_dask.detect.found import Span
from mint_dask.mplot.gaps import runs
from mint_dask.patterns.accounts import Subject
from mint_dask.patterns.curves import Bins, Curves, Outline, moving_bins, outline
from mint_dask.patterns.group_fit import Candidate

_ONE_WAY = 1 / 3  # the share of a pattern's moves that must be left once its rises and falls cancel


@dataclass(frozen=True, eq=False)
class DatedGroup:
    """`changes` has each member's in the `hours`, and `change` is the median one's. Both are of the first channel."""

    members: np.ndarray  # rows, strongest first
    loadings: np.ndarray  # one for each member, positive, and of unit length together
    changes: np.ndarray
    score: float
    p_value: float
    times: tuple[Span, ...]
    hours: tuple[Span, ...]
    change: float
    channels: tuple[int, ...] = ()  # that show it, the clearest first
    outline: Outline | None = None


def subject(group: Candidate, channels: int, cycles: Cycles) -> Subject:
    """Its runs of days, and all channels of its members."""
    firsts, stops = runs(np.isin(np.arange(cycles.count), group.days))
    times = zip(cycles.edges[firsts].tolist(), (cycles.edges[stops] - 1).tolist(), strict=True)
    return Subject(tuple(times), (group.members[:, None] * channels + np.arange(channels)).ravel())


def dated(group: Candidate, score: float, found: Curves, channels: int, cycles: Cycles) -> DatedGroup:
    """`found` has a row for each channel of each member, or for each member if there are 0 `channels`."""
    by_channel = [found.at(np.s_[channel :: channels or 1]) for channel in range(channels or 1)]
    sizes = np.array([np.linalg.norm(own.scores()) for own in by_channel])
    moved = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes >= sizes.max() / 2)].tolist()
    found, spans = by_channel[moved[0]], subject(group, 1, cycles).times
    pattern, scores = outline(found, Bins.of(spans, cycles)), found.scores().mean(axis=0)
    one_way = abs(scores.sum()) >= _ONE_WAY * np.abs(scores).sum()
    return DatedGroup(
        members=group.members,
        loadings=group.strengths.astype(float) / np.linalg.norm(group.strengths.astype(float)),
        changes=found.changes(moving_bins(found)),
        score=score,
        p_value=math.exp(-score),
        times=spans,
        hours=pattern.hours,
        change=pattern.change if one_way or pattern.hours else np.nan,
        channels=tuple(moved) if channels else (),
        outline=pattern,
    )
