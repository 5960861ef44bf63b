"""What one series shows of a broken sensor: gaps, held values, and the reading that catches up after a gap."""

from dataclasses import dataclass

import numpy as np

from mint_dask.detect import robust
from mint_dask.detect.found import FaultKind
from mint_dask.detect.timeline import Timeline
from mint_dask.mplot.gaps import runs

_UNUSUAL = 4  # times as long as the runs that the sensor often has
_SHORTEST = 6  # samples of one value
DROPOUT = 3  # samples of zero, where other series have them too
_COMMON = 50  # runs, from which the tail of their lengths can be told
_CLOSURE = 7  # cycles. Zeros for up to this long may be true, so the scan sees them
_STATES = 5  # a series with fewer values than this reports a state, which it may well keep
_BUSY = 0.1  # the share of its readings in which a sensor has to move, for a standstill to be a flaw


@dataclass(frozen=True)
class Flaw:
    """Samples from `first` to `last`. `size` is as for a fault. One that may be `chance` is not listed."""

    kind: FaultKind
    first: int
    last: int
    size: float = np.nan
    chance: bool = False

    def spoils(self, timeline: Timeline) -> bool:
        """Whether its readings count as missing."""
        return self.kind != "zero" or self.last - self.first >= _CLOSURE * timeline.cycle


def find_flaws(values: np.ndarray, timeline: Timeline) -> list[Flaw]:
    """Those of (n,) values, with NaN where they are missing."""
    missing = np.isnan(values)
    if missing.all():
        return []
    starts, stops = runs(missing)
    starts, stops = starts[starts > 0], stops[starts > 0]  # a sensor may be installed late
    long = _unusual(stops - starts, max(timeline.cycle, 2), timeline)
    gaps = [Flaw("missing", start, stop - 1) for start, stop in zip(starts[long], stops[long], strict=True)]
    return gaps + _held(values, timeline) + _catching_up(values, starts, stops)


def shortest_standstill(timeline: Timeline) -> int:
    """The samples for which one series alone has to hold a value."""
    return max(timeline.cycle // 4, _SHORTEST)


def dropouts(values: np.ndarray, usual: np.ndarray, timeline: Timeline) -> list[Flaw]:
    """Runs of zeros at a busy time that are too brief for a standstill. They are a fault only if series share them."""
    starts, stops = runs(values == 0)
    lengths = stops - starts
    brief = _unusual(lengths, DROPOUT, timeline) & (lengths < shortest_standstill(timeline))
    brief &= lengths > _longest_by_chance(lengths)
    spans = zip(starts[brief].tolist(), stops[brief].tolist(), strict=True)
    return [
        Flaw("zero", start, stop - 1, 0.0)
        for start, stop in spans
        if usual[start:stop].mean() > usual.mean() / 4
    ]


def _unusual(lengths: np.ndarray, least: int, timeline: Timeline) -> np.ndarray:
    """Which runs are far longer than those that come every twenty cycles or so."""
    rank = max(3, timeline.count // 20)
    habit = np.sort(lengths)[-rank - 1] if len(lengths) > rank else 0
    return lengths >= max(_UNUSUAL * habit, least)


def _longest_by_chance(lengths: np.ndarray) -> float:
    """Where runs are common, as dry spells are in rain, how far their geometric tail goes in a hundred such series."""
    if len(lengths) < _COMMON:
        return 0.0
    middle, tenth = robust.quantiles(lengths, [0.5, 0.9]).tolist()
    return float(tenth + (tenth - middle) * np.log(10 * len(lengths)) / np.log(5))


def _held(values: np.ndarray, timeline: Timeline) -> list[Flaw]:
    starts, stops = runs(values[1:] == values[:-1])
    lengths = stops - starts + 1
    long = _unusual(lengths - 1, shortest_standstill(timeline) - 1, timeline)
    if not long.any():
        return []
    known = values[~np.isnan(values)]
    idle = lengths[long].sum() > (1 - _BUSY) * len(known) and not _was_busy(
        values, int(starts[long][0]), timeline
    )
    if idle or len(np.unique(known)) < _STATES:
        return []
    longest = _longest_by_chance(lengths)
    return [
        Flaw(
            "stuck" if values[start] else "zero",
            start,
            stop,
            float(values[start]),
            stop - start + 1 <= longest,
        )
        for start, stop in zip(starts[long], stops[long], strict=True)
    ]


def _was_busy(values: np.ndarray, stop: int, timeline: Timeline) -> bool:
    """Whether it moved in most readings for a week or more before this sample, as one that died early did."""
    moves = int(np.count_nonzero(np.abs(np.diff(values[:stop])) > 0))
    return 2 * moves > max(stop, _CLOSURE * timeline.cycle, 2 * _SHORTEST)


def _catching_up(values: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> list[Flaw]:
    """Readings after a gap that are far past the sensor's range, and about as large as all that the gap lacks."""
    ended = stops < len(values)
    after = stops[ended]
    # Most series pass half of any such reading so often that their range need not be worked out.
    if not len(after) or np.count_nonzero(values >= values[after].max() / 2) > len(values) / 50:
        return []
    low, high = robust.quantiles(values, [0.01, 0.99])
    typical = float(robust.mean(values.clip(low, high)))
    if low < 0 or typical <= 0:
        return []
    lacking = (stops - starts)[ended] * typical
    catching = values[after] > np.maximum(2 * high, lacking / 2)
    return [Flaw("spike", at, at, float(values[at]) / typical) for at in after[catching]]
