"""SCAMP takes the place of the CUDA engine where the GPU workers have pyscamp but no CuPy."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

from mint_dask import feedback
from mint_dask.clusters import Pool, Survey
from mint_dask.mplot.engines import ENGINES
from mint_dask.pipeline.spec import SliceSpec

_ANSWER_SECONDS = 30.0


def _question() -> Callable[[], str]:
    # A nested function is pickled by value, so a worker that lacks this package gives a plain error.
    def best_engine() -> str:
        from mint_dask.clusters import machine
        from mint_dask.mplot.card import has_cupy

        if has_cupy():
            return "cuda"
        machine.scamp_device()  # raises if it has no usable pyscamp either
        return "scamp"

    return best_engine


def with_usable_engine(pool: Pool, spec: SliceSpec, tell: bool) -> SliceSpec:
    """`spec`, or the same for SCAMP. Workers that can run neither engine are left for the vetting to name."""
    if spec.engine != "cuda" or spec.channels or ("scamp", spec.distance) not in ENGINES:
        return spec
    workers, deadline = (
        [worker for worker in pool.workers() if worker.gpu],
        time.monotonic() + _ANSWER_SECONDS,
    )
    with closing(Survey(pool, _question())) as survey:
        while "cuda" not in (engines := list(survey.answers(workers, 1.0).values())):
            if len(engines) == len(workers) or time.monotonic() > deadline:
                break
            time.sleep(0.05)
    if "cuda" in engines or "scamp" not in engines:
        return spec
    if tell:
        feedback.notice(
            "The GPU workers have no CuPy, so SCAMP makes the Mplots, and robust PCA runs on the CPU. For the much "
            "faster CUDA engine, install the extra mint-dask[gpu] there."
        )
    return replace(spec, engine="scamp")
