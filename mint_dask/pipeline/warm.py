"""What our own workers import before they are forked: the tasks, with the compiled kernels loaded once for all."""

import gc

from mint_dask.clusters import ulimits


def _load() -> None:
    import numpy as np

    from mint_dask.mplot.pixels import Grid
    from mint_dask.pipeline import detection, graph, guard, pattern_tasks, tasks  # noqa: F401
    from mint_dask.pipeline.spec import SliceSpec

    series = np.sin(np.arange(1200) / 4) + np.random.default_rng(0).normal(0, 0.3, 1200)
    with guard.one_blas_thread():
        for grid in (Grid.pooled(1200, 24, 100), Grid.strided(1200, 23, np.arange(0, 1200, 24), 4)):
            tasks.make_mplot(series, "", SliceSpec(grid, missing="mask", engine="native", seed=0)).solved()


ulimits.economise()
gc.disable()  # imports make many objects and no garbage
try:
    _load()
finally:
    gc.freeze()  # and the collector leaves their pages shared between the workers
    gc.enable()
