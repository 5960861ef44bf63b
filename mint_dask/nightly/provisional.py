"""The evidence of the new cycles, which stands until the next search of all the data."""

from dataclasses import fields

import numpy as np

from mint_dask.detect.found import Detected, Evidence
from mint_dask.nightly.watch import Watch

_PRECISION = (
    256  # the usual and the residuals are rounded to about one part in this of the noise, to compress
)


def evidence(watch: Watch, findings: Detected) -> tuple[int, dict[str, np.ndarray]]:
    """The first cycle with new readings, and from there on the store's arrays by name. Shapes and steps are NaN."""
    timeline = watch.timeline
    cycle = watch.added // timeline.cycle
    edges = timeline.edges[cycle:]
    columns = watch.columns(edges[0], edges[-1] - 1)
    readings, usual, residuals = watch.samples(edges[0])
    noise = np.nansum(np.abs(readings - usual), axis=1) / np.nansum(np.abs(residuals), axis=1)
    grain = 2 ** np.floor(np.log2(noise / _PRECISION))[:, None]
    _undo_lasting_changes(usual, residuals, noise, findings, watch)
    usual = np.where(grain > 0, np.round(usual / grain) * grain, usual)

    stuck = np.zeros(readings.shape, bool)
    for fault in (one for one in findings.faults if one.kind in ("zero", "stuck")):
        during = slice(max(fault.first - edges[0], 0), max(fault.last + 1 - edges[0], 0))
        series = fault.members * watch.channels + fault.channels
        stuck[series, during] = True
        if fault.kind == "stuck":
            residuals[series, during] = np.nan
    cycles = np.repeat(np.arange(len(edges) - 1), np.diff(edges))[:, None] == np.arange(len(edges) - 1)
    known = ~np.isnan(residuals)

    def by_cycle(values: np.ndarray) -> np.ndarray:
        return np.where(known, values, 0).astype(float) @ cycles / (known.astype(float) @ cycles)

    levels = watch.scans[::2]
    (daily,) = (scan for scan in levels if scan.length == timeline.cycle)
    blank = np.full((len(readings), len(edges) - 1), np.nan, np.float32)
    return cycle, {one.name: blank for one in fields(Evidence) if one.name != "amount"} | {
        "usual": usual,
        "residual": np.round(residuals * _PRECISION) / _PRECISION,
        "score": np.mean([scan.unusual[columns] for scan in levels], axis=0),
        "level": by_cycle(readings),
        "usual_level": by_cycle(usual),
        "level_score": (by_cycle(residuals) / daily.spread[:, None]).astype(np.float32),
        "stuck": stuck @ cycles,
    }


def _undo_lasting_changes(
    usual: np.ndarray, residuals: np.ndarray, noise: np.ndarray, findings: Detected, watch: Watch
) -> None:
    """The watch judges members against their new level. The stored usual is what would have been without it."""
    for one in findings.anomalies:
        if one.kind == "lasting" and one.last >= watch.same:
            series = one.members * watch.channels + (one.channels or [0])[0]
            share, amount = (values[:, None] for values in (one.changes, one.level - one.usual))
            moved = np.nan_to_num(np.where(share > -0.9, usual[series] * share / (1 + share), amount))
            usual[series] -= moved
            residuals[series] += np.nan_to_num(moved / noise[series, None])
