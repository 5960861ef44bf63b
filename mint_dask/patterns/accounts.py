"""An account of each anomaly: what it looked like, its family, its responses, and each member's own start and end."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from mint_dask.detect.cycles import Cycles
from mint_dask.detect.found import Anomaly, Span
from mint_dask.patterns import families, mplot_rows, onsets, responses
from mint_dask.patterns.curves import Bins, Curves, Outline, outline
from mint_dask.patterns.mplot_rows import Query, Reader
from mint_dask.patterns.onsets import Onsets
from mint_dask.patterns.precedents import Likeness, likeness, whole_days

_COMPARED = 12  # members whose Mplots stand for all
_GOLDEN = (5**0.5 - 1) / 2


class Subject(NamedTuple):
    """A finding's times, and for each member the series that shows it. Adding `also` gives the other channels."""

    times: tuple[Span, ...]
    series: np.ndarray
    also: tuple[int, ...] = ()

    @classmethod
    def of(cls, anomaly: Anomaly, channels: int) -> Self:
        first, *others = anomaly.channels or (0,)
        series = anomaly.members[_leading(anomaly)] * channels + first
        return cls(((anomaly.first, anomaly.last),), series, tuple(other - first for other in others))


Shares = dict[int, Subject]
"""By their positions, the findings that have members in a block, with only those, as rising rows of its series."""


def shares(subjects: Sequence[Subject], block: range) -> Shares:
    found = {}
    for number, (times, series, _) in enumerate(subjects):
        own = series[(series >= block.start) & (series < block.stop)]
        if own.size:
            found[number] = Subject(times, np.sort(own) - block.start)
    return found


def _leading(anomaly: Anomaly) -> np.ndarray:
    """Which members moved in the anomaly's first channel."""
    return np.isin(anomaly.members, anomaly.channel_members[0] if anomaly.channels else anomaly.members)


Look = tuple[Likeness, np.ndarray]
"""What an anomaly's Mplot rows showed, and the remoteness of every anomaly from it."""


@dataclass(frozen=True, eq=False)
class Account:
    """The arrays have a value for each member. `order` is its place in starting, from 1, or 0 if none is claimed."""

    family: int | None
    likeness: Likeness
    responses: tuple[Outline, ...]
    response: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    order: np.ndarray

    @classmethod
    def blank(cls, span: Span, members: int) -> Self:
        """Of an anomaly that has not been looked into."""
        return cls(None, Likeness(), (), *(np.full(members, value) for value in (-1, *span, 0)))

    def among(self, anomaly: Anomaly) -> Self:
        """With the members that moved only in the anomaly's later channels, of which nothing is known."""
        own, arrays = _leading(anomaly), {}
        blank = self.blank((anomaly.first, anomaly.last), len(own))
        for name in ("response", "starts", "ends", "order"):
            arrays[name] = getattr(blank, name)
            arrays[name][own] = getattr(self, name)
        return replace(self, **arrays)


def look_back(batch: Sequence[Subject], spans: Sequence[Span], read: Reader, cycles: Cycles) -> list[Look]:
    """Compare each anomaly of a batch with all other times, and with the `spans` of all anomalies.

    The members that stand for all come first in one scattered order, so anomalies share the series that are read.
    """
    queries = [Query.of(whole_days(one.times[0], cycles), cycles) for one in batch]
    compared = [one.series[np.argsort(one.series * _GOLDEN % 1)[:_COMPARED]] for one in batch]
    others = np.array([whole_days(span, cycles) for span in spans])
    return [
        (likeness(query, rows), families.remoteness(query, rows, others))
        for query, rows in zip(queries, mplot_rows.mean_rows(queries, compared, read), strict=True)
    ]


def accounts(
    subjects: Sequence[Subject],
    traced: Sequence[Curves],
    timings: Sequence[Onsets],
    looks: Sequence[Look],
    cycles: Cycles,
) -> list[Account]:
    signatures, found = [], []
    for subject, curves, timing, (alike, remoteness) in zip(subjects, traced, timings, looks, strict=True):
        (span,), bins = subject.times, Bins.of(subject.times, cycles)
        during = bins.daily | (bins.spans[:, 1] >= span[0]) & (bins.spans[:, 0] <= span[1])
        rows = np.concatenate([subject.series + shift for shift in (0, *subject.also)])
        moves = np.tile(families.moves(curves, during), 1 + len(subject.also))
        first, last = whole_days(span, cycles)
        signatures.append(families.Signature(rows, moves, last - first + 1, remoteness))
        response = responses.split(curves, timing)
        sides = [response == side for side in range(response.max() + 1)]
        outlines = tuple(outline(curves.at(side), bins) for side in sides)
        found.append(Account(None, alike, outlines, response, *onsets.own_times(timing, span, sides)))
    kin = families.families(signatures, max(cycles.week, 7) * cycles.length)
    return [replace(account, family=family) for family, account in zip(kin, found, strict=True)]
