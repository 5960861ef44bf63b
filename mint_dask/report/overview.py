"""The whole period at a glance: one line for the timeline, and the sensors' residuals for the heat map."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from mint_dask.detect.cycles import evenly, median
from mint_dask.report import packing, readings
from mint_dask.result import Source
from mint_dask.result.anomaly import Anomaly
from mint_dask.store import evidence

MOST_ROWS = 400  # of the heat map, over all channels
MOST_POINTS = 1100
_SEEN_SHARE = 1 / 6  # of a cycle, which an anomaly must last to show in the cycle's mean
_REACH = 30  # standard deviations, far past the end of the colour scale


def overall(source: Source, anomalies: Sequence[Anomaly]) -> dict[str, Any]:
    """The median sensor's change in each cycle. Where that would not show the anomalies, it is the stored score."""
    own, at, shortest = source.evidence, source.axis, _SEEN_SHARE * source.cycles.length
    seen = [one.change is not None and one.found.last - one.found.first + 1 >= shortest for one in anomalies]
    relative = bool(own.amount.mean() > 1 / 2 and 2 * sum(seen) >= len(seen))
    if relative:
        usual = np.where(own.amount[:, None] & (own.usual_level > 0), own.usual_level, np.nan)
        values = median(own.level / usual - 1)
        times = readings.middles(source)
    else:
        starts = np.arange(0, source.samples, math.ceil(source.samples / MOST_POINTS))
        values, times = np.fmax.reduceat(source.from_evidence(evidence.read_scores), starts), at[starts]
    rounded = [packing.rounded(value, 3) for value in values.tolist()]
    return {"relative": relative, "values": rounded, "times": packing.time_steps(times)}


def residuals(source: Source) -> dict[str, Any]:
    """Mean residuals, with a row for each channel of each of the `rows` in turn."""
    rows = evenly(len(source.names), max(MOST_ROWS // source.width, 1)).tolist()
    width, cycle = math.ceil(source.samples / MOST_POINTS), source.cycles.length
    if 2 * width > cycle:  # whole cycles, so that no part of the day stands for all of it
        width = math.ceil(source.cycles.count / MOST_POINTS) * cycle
    starts, unit = readings.stretches(source, width)
    means = []
    for row in rows:
        own = source.from_evidence(partial(evidence.read_residuals, start=row, stop=row + 1))
        means.append(readings.means(own.reshape(-1, source.samples), starts))
    edges = source.axis[np.append(starts, source.samples - 1)]
    described = {"rows": rows, "unit": unit, "edges": packing.time_steps(edges)}
    return described | packing.matrix(np.concatenate(means).clip(-_REACH, _REACH), 300)
