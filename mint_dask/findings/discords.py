"""Occasions on which one channel of several sensors left what their other channels imply.

Where the weather drives every channel, a fault can stay well within a channel's own past and still break its relation
to the others. The break shows in both of two related channels, so the sensors that are not members say which one moved.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mint_dask.decomposition.recurring import mostly_same
from mint_dask.detect.cycles import BRIEF_WEEKS, Cycles, evenly, median, phase_median
from mint_dask.findings import scores, timing
from mint_dask.findings.anomalies import Anomaly, direction_of, find_anomalies
from mint_dask.findings.evidence import LEAST_SCORE, Evidence
from mint_dask.findings.implied import Implied
from mint_dask.findings.occasions import COMPARABLE
from mint_dask.findings.timing import mean

_EXPLAINED = 1 / 2  # of a level's swings from cycle to cycle. With less, its own past is as good a guide
_LEAST_SCATTER = 1.0  # over twice the usual. No table is exact, so less is no break
_MOST_WITNESSES = 200  # sensors whose median stands for all
_ROWS = 256  # sensors scored at a time


class Related(NamedTuple):
    """One channel's (N, k) evidence, and what the other channels imply for it."""

    own: Evidence
    others: Implied

    def is_implied(self, week: int) -> bool:
        """Whether the other channels explain most of how the levels stray from their routine."""
        level = self.own.level[rows := evenly(len(self.own.level), _MOST_WITNESSES)].T
        with np.errstate(all="ignore"):
            left, whole = (
                median(np.abs(np.diff(values - phase_median(values, week), axis=0)))
                for values in (level - self.others.implied_level[rows].T, level)
            )
            return bool(median(left / whole, 2) < 1 - _EXPLAINED)


def find_discords(
    channels: Mapping[int, Related], cycles: Cycles, false_alarms: float, false_discoveries: float, seed: int
) -> list[Anomaly]:
    """The anomalies against the implied levels, in samples, each in the channels that may have caused it."""
    with np.errstate(all="ignore"):
        evidence = [_scored(related.others, cycles.week) for related in channels.values()]
        tests = find_anomalies(evidence, cycles.week, false_alarms, false_discoveries, seed)
        verdicts = [
            (replace(fault, channels=(channel,)), _verdict(fault, related))
            for (channel, related), (anomalies, _) in zip(channels.items(), tests, strict=True)
            for fault in _faults(anomalies, related, cycles.week)
        ]
    blamed = [anomaly for anomaly, verdict in verdicts if verdict]
    unsettled = [anomaly for anomaly, verdict in verdicts if verdict is None]
    kept = blamed + [one for one in unsettled if not any(_explains(other, one) for other in blamed)]
    return [timing.whole_cycles(anomaly, cycles) for anomaly in kept]


def _scored(others: Implied, week: int) -> Evidence:
    """The (N, k) discord scored as a level, with the scatter's rise in the place of a change of shape."""
    discord = others.discord.astype(float)
    by_level, by_scatter, by_step = np.empty((3, *discord.shape), np.float32)
    found = Evidence(
        discord, by_level, by_scatter, by_step, np.zeros(discord.shape, bool), np.zeros(len(discord), bool)
    )
    for rows in (slice(start, start + _ROWS) for start in range(0, len(discord), _ROWS)):
        values, scatter = discord[rows].T, others.scatter[rows].T.astype(float)
        by_step[rows] = scores.step_score(values, week).T.clip(-1e6, 1e6)
        odd, most = np.zeros(values.shape, bool), np.where(scatter < _LEAST_SCATTER, 1, 1e6)
        for _ in range(2):  # as in `evidence`
            by_level[rows] = scores.level_score(values, odd, week).clip(-most, most).T
            by_scatter[rows] = scores.level_score(scatter, odd, week).clip(0, most).T
            odd = found.at(rows).odd.T
    return found


def _faults(anomalies: list[Anomaly], related: Related, week: int) -> list[Anomaly]:
    """The anomalies of one channel with only the members that broke the relation, and with their pieces joined.

    A fault shows more on some days than on others, and not at all while a turbine stands still. So pieces that have
    the same members and lie within a week of each other are one. The strongest piece gives the peak and the scores.
    """
    faults: list[Anomaly] = []
    for piece in sorted(anomalies, key=lambda anomaly: anomaly.first):
        scatter = related.others.scatter[piece.members, piece.first : piece.last + 1]
        broken = (scatter >= _LEAST_SCATTER).sum(axis=1) > COMPARABLE * np.isfinite(scatter).sum(axis=1)
        piece = replace(piece, members=piece.members[broken], scores=piece.scores[broken])
        if len(piece.members) < 2 or not _stands_apart(piece, related):
            continue
        for index, fault in enumerate(faults):
            if piece.first <= fault.last + week and mostly_same(piece.members, fault.members):
                last = max(piece.last, fault.last)
                faults[index] = replace(
                    max(fault, piece, key=lambda anomaly: anomaly.score),
                    kind="lasting" if last - fault.first >= BRIEF_WEEKS * week else "brief",
                    first=fault.first,
                    last=last,
                    p_value=min(fault.p_value, piece.p_value),
                )
                break
        else:
            faults.append(piece)
    return [_measured(fault, related) for fault in faults]


def _stands_apart(anomaly: Anomaly, related: Related) -> bool:
    """Whether the other sensors kept the relation. If all break it, as in a rare storm, the tables may be wrong."""
    scatter = mean(related.others.scatter[:, anomaly.first : anomaly.last + 1], 1)
    return bool(median(np.delete(scatter, anomaly.members)) < median(scatter[anomaly.members]) / 2)


def _levels(anomaly: Anomaly, related: Related) -> tuple[np.ndarray, np.ndarray]:
    """The (members, cycles) levels in the anomaly and the implied ones, with NaN where either is not known."""
    cells = anomaly.members, slice(anomaly.first, anomaly.last + 1)
    implied = related.others.implied_level[cells]
    return related.own.level[cells] + 0 * implied, implied


def _measured(anomaly: Anomaly, related: Related) -> Anomaly:
    """With the levels and the implied ones for its figures."""
    cells = anomaly.members, slice(anomaly.first, anomaly.last + 1)
    net = median(np.abs(mean(related.others.discord[cells], 1)) / mean(related.others.scatter[cells], 1))
    level, usual = (mean(values, 1) for values in _levels(anomaly, related))
    changes = np.where(related.own.amount[anomaly.members], timing.relative_change(level, usual), np.nan)
    direction = "shape" if net < COMPARABLE else direction_of(level - usual)
    return replace(
        anomaly, level=level, usual=usual, changes=changes, direction=direction, against="channels"
    )


def _verdict(anomaly: Anomaly, related: Related) -> bool | None:
    """Whether the other sensors side with the implied levels against the readings, or None if they cannot tell."""
    level, implied = _levels(anomaly, related)
    witnessed, error = _witnessed(related.own.level, anomaly)
    apart, from_level, from_implied = (
        median(mean(np.abs(gaps), 1) / error)
        for gaps in (level - implied, witnessed - level, witnessed - implied)
    )
    return bool(from_implied < from_level) if apart >= LEAST_SCORE else None


def _witnessed(level: np.ndarray, anomaly: Anomaly) -> tuple[np.ndarray, np.ndarray]:
    """The members' levels in the anomaly as a line through the other sensors' gives them, and each line's error."""
    inside, rest = (
        slice(anomaly.first, anomaly.last + 1),
        np.setdiff1d(np.arange(len(level)), anomaly.members),
    )
    others = level[rest[evenly(len(rest), min(len(rest), _MOST_WITNESSES))]].T
    others = others - median(others)
    common = np.nan_to_num(median((others / scores.spread(others, 0)).T))[:, None]
    outside = level[anomaly.members].T
    outside[inside] = np.nan
    x, y = common - mean(common + 0 * outside, 0), outside - mean(outside, 0)
    fitted = mean(outside, 0) + x * np.nan_to_num(mean(x * y, 0) / mean(x * x + 0 * y, 0))
    return fitted[inside].T, scores.spread(outside - fitted, 0)


def _explains(cause: Anomaly, other: Anomaly) -> bool:
    overlaps = cause.first <= other.last and other.first <= cause.last
    return overlaps and bool(np.isin(other.members, cause.members).mean() > 1 / 2)
