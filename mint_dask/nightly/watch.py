"""The last weeks of all series against their usual, and whether the new readings stand out from those weeks.

usual(t) = the median of the same time in the five weeks before, without the readings that findings hold.
A stretch's evidence is Σ e(zᵢ) − max e(zᵢ), with e(z) = log(1 + (|z| − floor)₊² / 2). The stretches of the weeks before
were judged already and are not listed, so their evidence shows what is ordinary.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtri

from mint_dask.detect.cycles import median
from mint_dask.detect.found import Anomaly, Detected, Fault, Span
from mint_dask.detect.timeline import LASTING_CYCLES, Timeline

PEER_WEEKS, SCANNED_WEEKS = 5, 5
HALTS = ("missing", "zero", "stuck")  # the faults that the readings alone show to go on
# The first adds up many weak moves, and the second lets a few strong ones be seen among many.
_FLOORS = (2.0, 4.0)
# Past the ordinary by (share of its way from the median, evidence).
_DOUBTFUL, _CLEAR = (0.5, 3.0), (5.0, 12.0)
_FEWEST_DAYS = 14  # to learn the ordinary from
_AT_ONCE = 16  # series, whose weeks then fit the processor's cache
_SAMPLED = 400  # stretches that a spread is learnt from


@dataclass(frozen=True, eq=False)
class Scanned:
    """The stretches of one view and length that reach into the new readings. `scores` is (series, stretches)."""

    length: int
    stops: np.ndarray
    scores: np.ndarray
    spread: np.ndarray
    ordinary: np.ndarray  # (floors, 2) the evidence of a day's strongest stretch: the median, and the second
    unusual: np.ndarray  # (positions,) as `Result.scores`, for this length alone

    def excess(self, margin: tuple[float, float], muted: np.ndarray, channels: int) -> np.ndarray:
        """(stretches,) the evidence of all but the `muted` series, as a share of what passes the `margin`."""
        middle, high = self.ordinary.T
        needed = high + margin[0] * (high - middle) + margin[1]
        return (_evidence(self.scores * ~muted[:, None], channels) / needed[:, None]).max(axis=0)


@dataclass(frozen=True, eq=False)
class Watch:
    """(series, positions) arrays on the timeline from the position `first` on.

    `amount` says of each series whether its ratios mean something.
    The first `same` samples are not new, and the first `searched` have been through a search of all series.
    """

    timeline: Timeline
    channels: int
    amount: np.ndarray
    listed: Detected
    first: int
    same: int
    searched: int
    readings: np.ndarray
    usual: np.ndarray
    residuals: np.ndarray

    @classmethod
    def of(
        cls,
        blocks: Iterable[np.ndarray],
        timeline: Timeline,
        channels: int,
        amount: np.ndarray,
        listed: Detected,
        same: int,
        searched: int,
    ) -> Self:
        """The blocks of series end with the last sample. Any that they lack from `first_needed` on count as gaps."""
        start = first_needed(timeline, same)
        origin = int(timeline.position[start]) // timeline.cycle * timeline.cycle
        week = timeline.week * timeline.cycle
        first, parts, rows = origin + PEER_WEEKS * week, [], range(0)
        findings: list[Anomaly | Fault] = [*listed.anomalies, *listed.faults]
        recent = (one for one in findings if one.last >= start)
        unusable = list(_spans((one for one in recent if not _is_the_usual(one, same, timeline)), channels))
        for block in (own[row : row + _AT_ONCE] for own in blocks for row in range(0, len(own), _AT_ONCE)):
            grid, positions = np.full((len(block), timeline.size - origin), np.nan), timeline.position[start:]
            grid[:, positions[-block.shape[1] :] - origin] = block[:, -len(positions) :]
            rows = range(rows.stop, rows.stop + len(block))
            peers = np.where(_held(unusable, rows, origin, timeline), np.nan, grid)
            readings, usual = grid[:, first - origin :].copy(), _from_peers(peers, week)
            parts.append((readings, usual, _in_noise(readings - usual, timeline.cycle)))
        arrays = (np.concatenate(same_kind) for same_kind in zip(*parts, strict=True))
        return cls(timeline, channels, amount, listed, first, same, searched, *arrays)

    @property
    def added(self) -> int:
        """The position of the first new reading."""
        return int(self.timeline.position[self.same])

    @property
    def first_sample(self) -> int:
        return int(self.timeline.edges[self.first // self.timeline.cycle])

    def samples(self, first: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The readings, the usual and the residuals from this sample on."""
        columns = self.timeline.position[first:] - self.first
        return self.readings[:, columns], self.usual[:, columns], self.residuals[:, columns]

    def columns(self, first: int, last: int) -> np.ndarray:
        """Where these samples lie in the arrays."""
        return self.timeline.position[first : last + 1] - self.first

    def went_on(self, anomaly: Anomaly) -> bool:
        """Whether a listed anomaly reached the new readings. It may have rested for a night."""
        return anomaly.last + self.timeline.cycle >= self.same

    @cached_property
    def scans(self) -> list[Scanned]:
        """For lengths from one sample to three cycles, the level and then its jump from the stretch before."""
        cycle, stop = self.timeline.cycle, int(self.timeline.position.max()) + 1 - self.first
        values = np.where(self._told(), np.float32(np.nan), self.residuals)[:, :stop].clip(-1e3, 1e3)
        sums, counts = (np.zeros((len(values), stop + 1), np.float32) for _ in range(2))
        np.cumsum(np.nan_to_num(values), axis=1, out=sums[:, 1:])
        np.cumsum(~np.isnan(values), axis=1, out=counts[:, 1:])
        scans = []
        for length in [4**power for power in range(32) if 2 * 4**power <= cycle] + [cycle, 3 * cycle]:
            stride = cycle if length >= cycle else max(length // 2, 1)
            starts = np.s_[:, stop % stride : stop + 1 - length : stride]
            ends = np.s_[:, stop % stride + length : stop + 1 : stride]
            known = counts[ends] - counts[starts]
            levels = (sums[ends] - sums[starts]) / np.where(2 * known >= length, known, np.float32(np.nan))
            stops, back = self.first + np.arange(stop + 1)[ends[1]], length // stride
            scans.append(self._scanned(levels, stops, length, length))
            scans.append(
                self._scanned(levels[:, back:] - levels[:, :-back], stops[back:], length, 2 * length)
            )
        return scans

    def _told(self) -> np.ndarray:
        """The residuals that listed findings account for. A lasting anomaly is the usual after three weeks."""
        timeline, end = self.timeline, len(self.timeline.position) - 1
        faults = (
            replace(one, last=end) if one.ongoing and one.kind in HALTS else one for one in self.listed.faults
        )
        held = list(_spans(faults, self.channels))
        for (first, last), series in _spans(self.listed.anomalies, self.channels):
            first_day, last_day = timeline.position[[first, last]] // timeline.cycle
            days = np.array([first_day, min(last_day, first_day + LASTING_CYCLES) + 1]) * timeline.cycle
            held.append((timeline.samples(days[0], max(min(days[1], self.added), days[0] + 1)), series))
        return _held(held, range(len(self.residuals)), self.first, timeline)

    @cached_property
    def _plain_days(self) -> np.ndarray:
        """(count,) the days that were judged some time ago, without month ends, and if possible without anomalies."""
        timeline = self.timeline
        judged = max(
            self.added - timeline.week * timeline.cycle, timeline.position[min(self.searched, self.same)]
        )
        plain = np.zeros(timeline.count, bool)
        plain[self.first // timeline.cycle : judged // timeline.cycle] = True
        plain &= ~np.any(timeline.month_days, axis=0)
        calm = plain.copy()
        for one in self.listed.anomalies:
            first, last = timeline.position[[one.first, one.last]] // timeline.cycle
            calm[first : last + 1] &= one.kind == "lasting"
        return calm if calm.sum() >= _FEWEST_DAYS else plain

    def _scanned(self, means: np.ndarray, stops: np.ndarray, length: int, reach: int) -> Scanned:
        """`reach` counts the positions that a score rests on, which for a jump are those of two stretches."""
        days, new = (stops - 1) // self.timeline.cycle, stops > self.added
        plain = self._plain_days[days]
        # Among a few stretches, the new ones would seem wider unless they counted towards the spread too.
        learnt = plain if plain.sum() >= _SAMPLED / 2 else plain | new
        sampled = np.random.default_rng(0).permutation(np.flatnonzero(learnt))[:_SAMPLED]
        share = min(max(1 - 1.5 * new[sampled].mean(), 0.5), 0.8)
        spread = np.fmax(_spread(means[:, sampled], share), 0.3 / length**0.5).astype(np.float32)
        scores = np.nan_to_num(means / spread[:, None], copy=False)
        by_day = np.flatnonzero(np.diff(days[plain], prepend=-1))
        strongest = np.sort(np.maximum.reduceat(_evidence(scores[:, plain], self.channels), by_day, axis=1))
        ordinary = np.column_stack([np.median(strongest, axis=1), strongest[:, -2]])
        total = np.log1p(scores**2 / 4).sum(axis=0)
        centre, high = np.quantile(total[plain], [0.5, 0.9])
        positions = np.arange(self.first, self.timeline.size)
        holding = np.searchsorted(stops, positions, "right").clip(max=len(stops) - 1)
        unusual = np.maximum(total - centre, 0)[holding] / (high - centre + 1e-3)
        # Over several days, an anomaly that is listed already would show again in the sensors that it does not name.
        for one in self.listed.anomalies if reach > self.timeline.cycle else ():
            if one.kind == "brief" and one.last < self.same:
                scores[:, new & (stops - reach <= self.timeline.position[one.last])] = 0
        return Scanned(length, stops[new], scores[:, new], spread, ordinary, unusual)

    def spread_of_sums(self, length: int) -> np.ndarray:
        """(series,) the spread of Σ residuals / √length, from those of the scanned lengths on either side."""
        levels = self.scans[::2]
        knots, unit = np.log([scan.length for scan in levels]), np.eye(len(levels))
        weights = np.array([np.interp(np.log(length), knots, own) for own in unit])
        return weights @ np.array([scan.spread * scan.length**0.5 for scan in levels])

    @cached_property
    def clear(self) -> list[tuple[Span, np.ndarray]]:
        """The new stretches that chance cannot explain, strongest first, with the scores of all series."""
        found, nobody = [], np.zeros(len(self.residuals), bool)
        for scan in self.scans:
            excess = scan.excess(_CLEAR, nobody, self.channels)
            for at in np.flatnonzero(excess > 1):
                span = self.timeline.samples(scan.stops[at] - scan.length, scan.stops[at])
                found.append((excess[at], span, scan.scores[:, at]))
        return [(span, scores) for _, span, scores in sorted(found, key=lambda one: -one[0])]

    def is_doubtful(self, found: Detected) -> bool:
        """Whether anything new stands out at all that these findings do not explain, or much has no usual."""
        new = np.s_[:, self.added - self.first :]
        known = ~np.isnan(self.readings[new])
        if 10 * np.count_nonzero(known & np.isnan(self.usual[new])) > np.count_nonzero(known):
            return True
        # The usual follows a lasting anomaly, so its members stand out when it ends.
        findings: list[Anomaly | Fault] = [*found.anomalies, *found.faults]
        explaining = (one for one in findings if one.last >= self.same and one.kind != "lasting")
        muted = np.zeros(len(self.residuals), bool)
        for _, series in _spans(explaining, self.channels):
            muted[series] = True
        return any((scan.excess(_DOUBTFUL, muted, self.channels) > 1).any() for scan in self.scans)


def first_needed(timeline: Timeline, same: int) -> int:
    """The first that a watch reads if the first `same` are not new, or −1 if the data is too short."""
    cycle = timeline.position[same] // timeline.cycle - (PEER_WEEKS + SCANNED_WEEKS) * timeline.week
    return int(timeline.edges[cycle]) if cycle > 0 else -1


def _spans(findings: Iterable[Anomaly | Fault], channels: int) -> Iterator[tuple[Span, np.ndarray]]:
    for one in findings:
        own = one.channels[:, None] if isinstance(one, Fault) else np.array(one.channels or [0])
        yield (one.first, one.last), (one.members[:, None] * channels + own).ravel()


def _is_the_usual(finding: Anomaly | Fault, same: int, timeline: Timeline) -> bool:
    """A lasting change is, for as long as it goes on."""
    lasts = finding.kind in ("lasting", "scale", "drift", "clock", "duplicate")
    return lasts and finding.last + timeline.cycle >= same


def _held(
    spans: Iterable[tuple[Span, np.ndarray]], rows: range, origin: int, timeline: Timeline
) -> np.ndarray:
    """(rows, positions from `origin`) marks of what these spans of series hold."""
    marks = np.zeros((len(rows), timeline.size - origin), bool)
    for span, series in spans:
        first, stop = (max(position - origin, 0) for position in timeline.positions(*span))
        marks[series[(series >= rows.start) & (series < rows.stop)] - rows.start, first:stop] = True
    return marks


def _from_peers(values: np.ndarray, week: int) -> np.ndarray:
    """For all but the first weeks of the (series, positions) values, the median of those whole weeks before."""
    count = values.shape[1] - PEER_WEEKS * week
    peers = np.stack([values[:, back * week :][:, :count] for back in range(PEER_WEEKS)])
    usual = _median(peers)
    for first in range(week, count, week):  # a time whose peers are all hidden keeps the usual that it had
        own = usual[:, first : first + week]
        np.copyto(own, usual[:, first - week :][:, : own.shape[1]], where=np.isnan(own))
    return usual


def _median(values: np.ndarray) -> np.ndarray:
    """Along a short first axis, without NaN. Sorting whole planes by exchanges is far quicker than `np.sort`."""
    planes, known = list(values), np.count_nonzero(~np.isnan(values), axis=0)
    for end in range(len(planes) - 1, 0, -1):
        for at in range(end):
            planes[at : at + 2] = np.fmin(planes[at], planes[at + 1]), np.maximum(planes[at], planes[at + 1])
    middle, lacking = planes[len(planes) // 2], known < len(planes)
    middle[lacking] = median(values[:, lacking])
    return middle


def _in_noise(gaps: np.ndarray, cycle: int) -> np.ndarray:
    """(series, positions) gaps in standard deviations, which follow the time of day."""
    sizes = np.abs(gaps, dtype=np.float32)
    known = np.maximum(np.count_nonzero(~np.isnan(sizes), axis=1), 1)
    overall = np.nansum(sizes, axis=1) / known
    by_time = _spread(sizes.reshape(len(sizes), -1, cycle).swapaxes(1, 2), 0.68)
    noise = 0.93 * np.hypot(np.nan_to_num(by_time), overall[:, None] / 2)
    noise = np.where(noise > 0, noise, 1)[:, None, :]
    return (gaps.reshape(len(gaps), -1, cycle) / noise).astype(np.float32).reshape(gaps.shape)


def _spread(values: np.ndarray, share: float) -> np.ndarray:
    """Along the last axis, the least deviation of a normal that holds this share, and of many values 98% too."""
    ordered = np.sort(np.abs(values))
    known = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True)
    spreads = []
    for held in (share, 0.98) if ordered.shape[-1] >= _SAMPLED / 2 else (share,):
        size = np.take_along_axis(ordered, (held * known).astype(int), axis=-1)[..., 0]
        spreads.append(size / ndtri((1 + held) / 2))
    return np.max(spreads, axis=0)


def _evidence(scores: np.ndarray, channels: int) -> np.ndarray:
    """(floors, stretches) from (series, stretches) scores. A sensor speaks through its strongest channel."""
    count = scores.shape[1]
    sizes = np.abs(scores).reshape(-1, channels, count).max(axis=1)
    strongest, past, found = sizes.max(axis=0), np.flatnonzero(sizes > _FLOORS[0]), []
    for floor in _FLOORS:
        each, most = (np.log1p(np.maximum(z - floor, 0) ** 2 / 2) for z in (sizes.ravel()[past], strongest))
        found.append(np.bincount(past % count, each, count) - most)
    return np.array(found)
