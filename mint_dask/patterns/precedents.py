"""What an anomaly looked like, read from its rows of the Mplots."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mint_dask.detect.cycles import Cycles
from mint_dask.detect.found import Span
from mint_dask.patterns.mplot_rows import Query, nearest

_KEPT = 3  # precedents of each anomaly
_NEARER = 0.9  # a precedent has to be this much nearer to the stretch than the usual is
_ORDINARY = 1.5  # times an ordinary stretch's distance from the usual
_PLAIN = 10  # stretches that show that distance
_WEEKS = 6  # either side, whose days are of the same season

Verdict = Literal["precedent", "ordinary", "unlike", "unknown"]


@dataclass(frozen=True)
class Likeness:
    """What an anomaly looked like: the nearest other stretches, and whether the first is near enough to mean much.

    `weekday` is a sample of an ordinary day, if the anomaly looked like that day of the week and not like its own.
    """

    verdict: Verdict = "unknown"
    spans: tuple[Span, ...] = ()
    distances: tuple[float, ...] = ()
    weekday: int | None = None


def whole_days(span: Span, cycles: Cycles) -> Span:
    """The days of which a span covers over a third, or the span if there is none."""
    days = np.arange(cycles.cycle[span[0]], cycles.cycle[span[1]] + 1)
    covered = np.minimum(cycles.edges[days + 1], span[1] + 1) - np.maximum(cycles.edges[days], span[0])
    days = days[3 * covered > cycles.length]
    return (int(cycles.edges[days[0]]), int(cycles.edges[days[-1] + 1]) - 1) if days.size else span


def likeness(query: Query, rows: np.ndarray) -> Likeness:
    """Read the mean rows. A precedent is nearer to the stretch than to the usual, and than the usual is."""
    from_stretch, from_usual = rows
    found = nearest(query, from_stretch, _KEPT)
    if not found.size:
        return Likeness()
    oddness = from_usual[query.own]
    explains = from_stretch < np.minimum(from_usual, _NEARER * oddness)
    plainest = from_usual[nearest(query, from_usual, _PLAIN)]
    # With fewer, as beside an anomaly of a year, none of them need be ordinary.
    ordinary = _ORDINARY * np.median(plainest) if len(plainest) == _PLAIN else 0
    verdict: Verdict = "precedent"
    if not explains[found[0]] and from_stretch[found[0]] > ordinary:
        verdict = "unlike"
    elif not explains[found[0]] and oddness < ordinary:
        verdict = "ordinary"
    distances = tuple(from_stretch[found].tolist())
    return Likeness(verdict, tuple(query.spans(found)), distances, _weekday(query, from_stretch, explains))


def _weekday(query: Query, row: np.ndarray, explains: np.ndarray) -> int | None:
    """A sample of the nearest other day of the week of which most days in that season are precedents."""
    if query.block or query.overlap > 1:
        return None
    week, apart = query.cycles.week, np.arange(len(row)) - query.own
    near = np.isfinite(row) & (np.abs(apart) <= _WEEKS * week)
    phases = [np.flatnonzero(near & (apart % week == phase)) for phase in range(1, week)]
    alike = [days for days in phases if 2 * explains[days].sum() > len(days)]
    if not alike:
        return None
    days = min(alike, key=lambda days: float(np.median(row[days])))
    return query.spans(days[[row[days].argmin()]])[0][0]
