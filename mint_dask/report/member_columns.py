"""The figures of a finding's members, as the columns of its table."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from mint_dask.report import readings
from mint_dask.report.packing import rounded
from mint_dask.result import Source, phrases
from mint_dask.result.phrases import short
from mint_dask.result.records import Anomaly, finite


class Column(NamedTuple):
    """A figure for each member, already rounded. `form` names one of the formats in scripts/words.js.

    A column with a `channel` is in that channel's unit. Without channels, that is channel 0.
    """

    title: str
    form: Literal["number", "count", "tenths", "thousandths", "change", "text"]
    values: Sequence[float | str | None]
    channel: int | None = None


class Move(NamedTuple):
    """A member's mean reading and mean usual in one channel."""

    level: float = math.nan
    usual: float = math.nan
    change: float | None = None


Moves = dict[tuple[int, str, str], Move]
"""By the anomaly's number, the sensor and the channel."""


def later_moves(source: Source, anomalies: Sequence[Anomaly]) -> Moves:
    """An anomaly has figures for each member's first channel. These are the same means for its other channels."""
    asked = defaultdict(list)
    for anomaly in anomalies:
        for member in anomaly.sensors if anomaly.channels else ():
            for channel in member.channels[1:]:
                asked[member.sensor, channel].append(anomaly)
    moves = {}
    for sensor, channel in sorted(list(asked)[: readings.MOST_SERIES]):
        series = source.series(source.position[sensor], channel)
        pair = np.array(source.readings(series))
        for anomaly in asked[sensor, channel]:
            during = pair[:, anomaly.start_index : anomaly.end_index + 1]
            during = during[:, np.isfinite(during).all(axis=0)]
            if during.size:
                level, usual = during.mean(axis=1).tolist()
                change = level / usual - 1 if source.evidence.amount[series] and usual > 0 else None
                moves[anomaly.anomaly, sensor, channel] = Move(level, usual, change)
    return moves


def of_anomaly(source: Source, anomaly: Anomaly, later: Moves) -> list[Column]:
    """Each channel has columns of its own, which are empty for the members that did not move in it."""
    members, changes, levels = anomaly.sensors, [], []
    for name in anomaly.channels or ("",):
        moves = [
            Move(member.level, member.usual, member.change)
            if not name or member.channels[0] == name
            else later.get((anomaly.anomaly, member.sensor, name), Move())
            for member in members
        ]
        channel = source.channels.index(name) if name else 0
        changes.append(_change(moves, short(name)))
        for title, part in (("Reading", 0), ("Usual", 1)):
            levels.append(
                Column(title, "number", [rounded(one[part], _digits(one)) for one in moves], channel)
            )
    columns = [*changes, *levels, Column("Score", "tenths", [finite(round(m.score, 1)) for m in members])]
    if len(anomaly.responses) > 1:
        columns.append(Column("Response", "count", anomaly.response_numbers()))
    if anomaly.spread:
        starts = [phrases.dates(source, m.start_index, m.start_index) if m.order else None for m in members]
        columns += [Column("Order", "count", [m.order for m in members]), Column("Began", "text", starts)]
    return columns


def _change(moves: Sequence[Move], channel: str) -> Column:
    """In percent, unless a ratio means nothing for any of them."""
    if any(one.change is not None for one in moves):
        return Column(channel or "Change", "change", [rounded(one.change) for one in moves])
    differences = [rounded(one.level - one.usual, 3) for one in moves]
    return Column(f"{channel} difference" if channel else "Difference", "number", differences)


def _digits(move: Move) -> int:
    """Four significant digits, or as many more as show two of the difference."""
    difference = move.level - move.usual
    if not (move.usual and difference and math.isfinite(difference)):
        return 4
    return max(4, 2 + math.ceil(math.log10(abs(move.usual / difference))))
