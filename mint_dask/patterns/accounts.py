"""An account of each anomaly: what it looked like, its family, its responses, and each member's own start and end.

Workers call `trace` on blocks of series and `look_back` on batches of anomalies. The driver then calls `accounts`.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from mint_dask.detect.cycles import Cycles, evenly
from mint_dask.detect.found import Span
from mint_dask.patterns import families, onsets, precedents, responses, traces
from mint_dask.patterns.curves import Bins, Curves, Outline, outline
from mint_dask.patterns.onsets import Onsets
from mint_dask.patterns.precedents import Likeness, Points, Query
from mint_dask.patterns.traces import Block

LIKE = 3  # precedents kept for each anomaly
_COMPARED = 16  # members whose Mplots stand for all

Reader = Callable[[int], tuple[np.ndarray, np.ndarray]]
"""A series' readings and its usual."""


class Subject(NamedTuple):
    """An anomaly's time, and for each member the series that shows it. Adding `also` gives the other channels."""

    span: Span
    series: np.ndarray
    also: tuple[int, ...] = ()


class Trace(NamedTuple):
    """What one block holds of a subject. `members` are positions among its series."""

    members: np.ndarray
    amount: np.ndarray
    curves: Curves
    onsets: Onsets


class Look(NamedTuple):
    """What a subject's Mplot rows showed."""

    likeness: Likeness
    remoteness: np.ndarray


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

    def among(self, own: np.ndarray, span: Span) -> Self:
        """With further members, of which nothing is known. `own` marks this account's among them all."""
        blank, arrays = self.blank(span, len(own)), {}
        for name in ("response", "starts", "ends", "order"):
            arrays[name] = getattr(blank, name)
            arrays[name][own] = getattr(self, name)
        return replace(self, **arrays)


Share = tuple[Span, np.ndarray, np.ndarray]
"""A subject's time, the positions of its members that a block holds, and their rows there."""


def shares(subjects: Sequence[Subject], block: range) -> dict[int, Share]:
    """What a block of series holds of each subject, by the subjects' positions."""
    found = {}
    for number, subject in enumerate(subjects):
        members = np.flatnonzero((subject.series >= block.start) & (subject.series < block.stop))
        if members.size:
            found[number] = subject.span, members, subject.series[members] - block.start
    return found


def trace(block: Block, share: Share, cycles: Cycles) -> Trace:
    span, members, rows = share
    curves = traces.curves_of(block, rows, Bins.of_span(span, cycles))
    return Trace(members, block.amount[rows], curves, traces.onsets_of(block, rows, span))


def mean_rows(
    queries: Sequence[Query], series: Sequence[np.ndarray], read: Reader, days: Points
) -> list[np.ndarray]:
    """For each query, its Mplot rows averaged over its series. Each series is read once."""
    asked = defaultdict(list)
    for number, own in enumerate(series):
        for one in own.tolist():
            asked[one].append(number)
    totals: dict[int, np.ndarray] = {}
    for one, numbers in sorted(asked.items()):
        rows = precedents.Rows(*read(one), queries[0].cycles, days)
        for number in numbers:
            totals[number] = totals.get(number, 0) + precedents.tally(rows.of(queries[number]))
    return [precedents.mean_rows(totals[number]) for number in range(len(queries))]


def look_back(batch: Sequence[Subject], spans: Sequence[Span], read: Reader, cycles: Cycles) -> list[Look]:
    """Compare each subject of a batch with all other times, and with the `spans` of all subjects."""
    days = Points.of_days(cycles)
    queries = [Query.of(precedents.whole_days(one.span, cycles), cycles, days) for one in batch]
    compared = [one.series[evenly(len(one.series), _COMPARED)] for one in batch]
    others = np.array([precedents.whole_days(span, cycles) for span in spans])
    return [
        Look(precedents.likeness(query, rows, LIKE), families.remoteness(query, rows, others))
        for query, rows in zip(queries, mean_rows(queries, compared, read, days), strict=True)
    ]


def accounts(
    subjects: Sequence[Subject], traced: Sequence[Mapping[int, Trace]], looks: Sequence[Look], cycles: Cycles
) -> list[Account]:
    """From every block's traces, by the subjects' positions, and the look of every subject."""
    signatures, found = [], []
    for number, (subject, look) in enumerate(zip(subjects, looks, strict=True)):
        amount, curves, timing = _joined([block[number] for block in traced if number in block])
        first, last = precedents.whole_days(subject.span, cycles)
        bins = Bins.of_span(subject.span, cycles)
        moves = families.moves(Curves(*(own[:, bins.within(subject.span)] for own in curves)), amount)
        rows = np.concatenate([subject.series + shift for shift in (0, *subject.also)])
        moves = np.tile(moves, 1 + len(subject.also))
        signatures.append(families.Signature(rows, moves, last - first + 1, look.remoteness))
        response = responses.split(curves, amount, timing)
        sides = [response == side for side in range(response.max() + 1)]
        outlines = tuple(outline(curves.at(side), amount[side], bins) for side in sides)
        starts, ends, order = onsets.own_times(timing, subject.span, sides)
        found.append(Account(None, look.likeness, outlines, response, starts, ends, order))
    kin = families.families(signatures, max(cycles.week, 7) * cycles.length)
    return [replace(account, family=family) for family, account in zip(kin, found, strict=True)]


def _joined(pieces: Sequence[Trace]) -> tuple[np.ndarray, Curves, Onsets]:
    """In the order of the members."""
    members, amount, curves, timing = zip(*pieces, strict=True)
    order = np.argsort(np.concatenate(members))

    def join(arrays: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate(arrays)[order]

    return (
        join(amount),
        Curves(*map(join, zip(*curves, strict=True))),
        Onsets(*map(join, zip(*timing, strict=True))),
    )
