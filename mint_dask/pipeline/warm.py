"""What our own workers import before they are forked: the tasks, with the compiled kernels loaded once for all."""

import numpy as np

from mint_dask.mplot.pixels import Grid
from mint_dask.pipeline import guard, tasks
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.rpca.low_rank_slice import make_slice

_SERIES = np.sin(np.arange(1200) / 4) + np.random.default_rng(0).normal(0, 0.3, 1200)

with guard.one_blas_thread():
    _plotted = tasks.make_mplot(
        _SERIES, "", SliceSpec(Grid.pooled(len(_SERIES), 24, 100), missing="mask", engine="native", seed=0)
    )
    make_slice(_plotted.matrix, _plotted.usable)
