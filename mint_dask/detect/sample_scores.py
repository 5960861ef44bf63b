"""How unusual each sample is, over all sensors."""

from collections.abc import Sequence

import numpy as np

from mint_dask.detect import membership
from mint_dask.detect.candidates import Pick
from mint_dask.detect.regimes import departures
from mint_dask.detect.stretches import Family
from mint_dask.detect.survey import Survey
from mint_dask.detect.tallies import Tally
from mint_dask.detect.timeline import Timeline


def sample_scores(
    families: Sequence[Family],
    tallies: Sequence[Tally],
    survey: Survey,
    changes: Sequence[tuple[Pick, int, int, np.ndarray]],
    weights: np.ndarray,
    timeline: Timeline,
) -> np.ndarray:
    """(n,) the mean over the families of the stretches that hold each sample, plus what lasting changes hold it.

    A stretch counts by how far Σ wᵢ log(1 + zᵢ²/4) passes its median, in units of the way to its 90th percentile.
    `weights` has an entry for each series, and a change is its pick, its bounds and its series.
    """
    total, units = np.zeros(timeline.size), []
    for family, tally in zip(families, tallies, strict=True):
        centre, high = np.quantile(tally.unusual[family.learnt(timeline)], [0.5, 0.9])
        units.append(high - centre + 1e-3)
        total += _spread(np.maximum(tally.unusual - centre, 0) / units[-1], family, timeline)
    lasting = np.zeros(timeline.size)
    for pick, first, stop, series in changes:
        lasting[first:stop] += weights[series] @ membership.evidence(
            departures(survey, pick, series, timeline)
        )
    return (total / len(units) + lasting / np.median(units))[timeline.position]


def _spread(values: np.ndarray, family: Family, timeline: Timeline) -> np.ndarray:
    """(size,) the mean of the stretches that hold each position."""
    changes = np.zeros((2, timeline.size + 1))
    both = np.stack([values, np.ones(family.count)])
    changes[:, family.starts] += both
    changes[:, family.starts + family.length] -= both
    sums, counts = np.cumsum(changes[:, :-1], axis=1)
    return np.maximum(sums, 0) / np.maximum(counts, 1)
