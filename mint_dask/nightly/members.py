"""An anomaly's members among all sensors, where the detector has searched only some."""

from dataclasses import replace

import numpy as np
from scipy.special import stdtr

from mint_dask.detect.found import Anomaly
from mint_dask.nightly.watch import Watch

_CHANCE_MEMBERS = 0.1  # the share of an anomaly's members that chance may explain
_DEGREES = 12  # of freedom of a score, whose spread is learnt from a few weeks


def with_all_members(anomaly: Anomaly, watch: Watch) -> Anomaly:
    """Each series' score is its residuals' projection on the course that the witnesses in its channel share."""
    cycle, columns = watch.timeline.cycle, watch.columns(max(anomaly.first, watch.first_sample), anomaly.last)
    if anomaly.hours:
        hours = np.concatenate([watch.columns(*span) for span in anomaly.hours])
        columns = columns[np.isin(columns % cycle, hours % cycle)]
    residuals, readings, usual = (own[:, columns] for own in (watch.residuals, watch.readings, watch.usual))
    known = ~np.isnan(residuals)
    level, usual = (np.sum(values, axis=1, where=known) / known.sum(axis=1) for values in (readings, usual))
    residuals, spreads = np.nan_to_num(residuals).clip(-1e3, 1e3), watch.spread_of_sums(len(columns))
    against_it = np.sign(level - usual) == {"lower": 1, "higher": -1}.get(anomaly.direction, np.nan)

    scores, witnesses, moved = np.zeros(len(residuals)), [], []
    by_channel = anomaly.channel_members or (tuple(anomaly.members.tolist()),)
    for channel, rows in zip(anomaly.channels or [0], by_channel, strict=True):
        own = np.arange(channel, len(residuals), watch.channels)
        witnesses.append(own[list(rows)])
        course = np.linalg.svd(np.arcsinh(residuals[witnesses[-1]]), full_matrices=False)[2][0]
        scores[own] = np.abs(residuals[own] @ course) / spreads[own]
        passed = own[_beyond_chance(scores[own], np.sqrt(np.median(scores[witnesses[-1]])))]
        series = np.union1d(passed, witnesses[-1])
        moved.append(series[np.lexsort((-scores[series], against_it[series]))])

    # A sensor is listed once, with the figures of the first channel in which it moved.
    series = np.concatenate(moved)
    series = series[np.sort(np.unique(series // watch.channels, return_index=True)[1])]
    if np.isnan(level[series]).any():  # a witness has no usual in the last weeks
        return anomaly
    evidence = np.log1p(np.maximum(scores - 2, 0) ** 2 / 2)
    growth = (evidence[np.concatenate(moved)].sum() + 1) / (evidence[np.concatenate(witnesses)].sum() + 1)
    present = known.any(axis=1).reshape(-1, watch.channels).any(axis=1)
    return replace(
        anomaly,
        score=anomaly.score * float(growth),
        present=int(present.sum()),
        members=series // watch.channels,
        scores=scores[series],
        level=level[series],
        usual=usual[series],
        changes=(level / np.where(watch.amount & (usual > 0), usual, np.nan) - 1)[series],
        channel_members=tuple(tuple((own // watch.channels).tolist()) for own in moved if anomaly.channels),
    )


def _beyond_chance(scores: np.ndarray, least: float) -> np.ndarray:
    """The positions of the highest scores, for as long as chance would explain only a small share of them."""
    ranked = np.argsort(-scores)
    by_chance = len(scores) * 2 * stdtr(_DEGREES, -scores[ranked])
    passes = (by_chance <= _CHANCE_MEMBERS * np.arange(1, len(scores) + 1)) & (scores[ranked] >= least)
    return ranked[: np.flatnonzero(np.r_[True, passes])[-1]]
