"""The CPU time of a slice on the default grid, for longer histories and faster readings of generated traffic."""

import numpy as np

from benchmarks import common
from mint_dask import feedback, inputs
from mint_dask.datasets.traffic import traffic
from mint_dask.pipeline.guard import one_blas_thread
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.pipeline.tasks import make_mplot
from mint_dask.plan.strides import plan_run
from mint_dask.settings import Settings


def measure(years: int, step: str) -> None:
    frame = traffic(6, days=365 * years).data.asfreq(step)
    if step != "15min":
        frame = frame.interpolate(limit=14) + np.random.default_rng(0).normal(0, 5, frame.shape)
    with feedback.quiet():
        table = inputs.read(frame, Settings.of())
    plan, times = plan_run(table, Settings.of()), []
    spec = SliceSpec(plan.grid, "mask", "native", 0)
    for name, values in zip(table.sensors, table.rows(0, len(table.sensors)), strict=True):
        if name not in plan.excluded:
            plotting, plotted = common.cpu_timed(make_mplot, values, name, spec, repeats=3)
            times.append((plotting, common.cpu_timed(plotted.solved, repeats=3)[0]))
    plotting, solving = 1e3 * np.median(times, axis=0)
    print(
        f"{years} years, {step}, {plan.grid.pixels} pixels: Mplot {plotting:.0f} ms, robust PCA {solving:.0f} ms"
    )


if __name__ == "__main__":
    common.describe_machine()
    with one_blas_thread():
        for case in ((1, "15min"), (1, "1min"), (4, "15min"), (5, "15min")):
            measure(*case)
