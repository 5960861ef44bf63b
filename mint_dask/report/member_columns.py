"""The figures of an anomaly's members, as the columns of its table."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from mint_dask.report import readings
from mint_dask.report.packing import rounded
from mint_dask.result import Source, phrases
from mint_dask.result.anomaly import Anomaly
from mint_dask.result.departures import compared
from mint_dask.result.records import Fields, finite

Moves = dict[tuple[int, int], Fields]
"""By the anomaly's number and the series, a member's `level`, `usual` and `change` in one channel."""
_STILL: Fields = {"level": None, "usual": None, "change": None}


class Column(NamedTuple):
    """A figure for each member, already rounded. `form` names one of the formats in scripts/words.js.

    A column with a `channel` is in that channel's unit. Without channels, that is channel 0.
    """

    title: str
    form: Literal["number", "count", "tenths", "thousandths", "change", "text"]
    values: Sequence[float | str | None]
    channel: int | None = None


def later_moves(source: Source, anomalies: Sequence[Anomaly]) -> Moves:
    """An anomaly has figures for each member's first channel. These are the same means for its other channels."""
    asked, moves = defaultdict(list), {}
    for anomaly in anomalies:
        for row, channels in anomaly.moved.items():
            for channel in channels[1:]:
                asked[row * source.width + channel].append(anomaly)
    for series in sorted(list(asked)[: readings.MOST_SERIES]):
        pair = np.array(source.readings(series))
        pair[:, np.isnan(pair).any(axis=0)] = np.nan
        for anomaly in asked[series]:
            level, usual = pair[:, None, anomaly.found.first : anomaly.found.last + 1]
            (moves[anomaly.number, series],) = compared(level, usual, source.evidence.amount[series])
    return moves


def of_anomaly(source: Source, anomaly: Anomaly, later: Moves) -> list[Column]:
    """Each channel has columns of its own, which are empty for the members that did not move in it."""
    members, changes, levels = list(anomaly.members()), [], []
    for channel in anomaly.channels or (0,):
        moves = [
            later.get((anomaly.number, row * source.width + channel), _STILL)
            if own and own[0] != channel
            else member
            for member, (row, own) in zip(members, anomaly.moved.items(), strict=True)
        ]
        changes.append(_change(moves, phrases.short(source.channels[channel]) if anomaly.channels else ""))
        for title, key in (("Reading", "level"), ("Usual", "usual")):
            levels.append(
                Column(title, "number", [rounded(one[key], _digits(one)) for one in moves], channel)
            )
    columns = [*changes, *levels, Column("Score", "tenths", [finite(round(m["score"], 1)) for m in members])]
    if len(anomaly.account.responses) > 1:
        columns.append(Column("Response", "count", [m["response"] for m in members]))
    if anomaly.spread:
        starts = [m["order"] and phrases.dates(source, m["start_index"], m["start_index"]) for m in members]
        columns += [Column("Order", "count", [m["order"] for m in members]), Column("Began", "text", starts)]
    return columns


def _difference(move: Fields) -> float:
    return math.nan if move["usual"] is None else move["level"] - move["usual"]


def _change(moves: Sequence[Fields], channel: str) -> Column:
    """In percent, unless a ratio means nothing for any of them."""
    if any(one["change"] is not None for one in moves):
        return Column(channel or "Change", "change", [rounded(one["change"]) for one in moves])
    differences = [rounded(_difference(one), 3) for one in moves]
    return Column(f"{channel} difference" if channel else "Difference", "number", differences)


def _digits(move: Fields) -> int:
    """Four significant digits, or as many more as show two of the difference."""
    difference = _difference(move)
    if not (move["usual"] and difference and math.isfinite(difference)):
        return 4
    return max(4, 2 + math.ceil(math.log10(abs(move["usual"] / difference))))
