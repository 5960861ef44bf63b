"""How far to trust a fit."""

import numpy as np

from mint_dask.kernels import interplay
from mint_dask.kernels.distinctiveness import largest
from mint_dask.result.components import finite
from mint_dask.result.records import Caution, Diagnostics, SensorError
from mint_dask.result.sentences import listed
from mint_dask.result.source import Source

UNSTABLE = 0.8


def diagnostics(source: Source) -> Diagnostics:
    fit = source.fit
    error = float(fit.relative_error[list(fit.ranks).index(fit.rank)])
    worst = largest(fit.sensor_error, source.settings["top"])
    return Diagnostics(
        explained=max(0.0, 1 - error**2),
        core_consistency=finite(fit.core_consistency),
        converged=bool(fit.converged),
        rounds=int(fit.rounds),
        unconverged_sensors=tuple(source.names[i] for i in np.flatnonzero(~source.figures["converged"])),
        worst_sensors=tuple(SensorError(source.names[i], float(fit.sensor_error[i])) for i in worst),
    )


def cautions(source: Source) -> tuple[Caution, ...]:
    fit = source.fit
    cosines = interplay.congruence(fit.sensor_loading, fit.time_a_loading, fit.time_b_loading)
    if cancelling := tuple(r + 1 for r in interplay.cancelling(fit.weight, cosines)):
        return (Caution("degenerate", f"Components {listed(cancelling)} cancel.", cancelling),)
    return ()
