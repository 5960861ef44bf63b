"""What a slice costs beside its arithmetic: the codecs, the store and the scheduler."""

import tempfile
import time

import numpy as np
from numcodecs import Blosc, blosc

from benchmarks import common
from benchmarks.common import PIXELS, WINDOW, timed
from mint_dask import mplot, robust_pca
from mint_dask.clusters import connect
from mint_dask.pipeline import tasks
from mint_dask.pipeline.graph import Runner
from mint_dask.pipeline.guard import one_blas_thread
from mint_dask.pipeline.workers import WORKER_MODULES
from mint_dask.rpca.low_rank_slice import rounded
from mint_dask.settings import Placement
from mint_dask.store import tensor
from mint_dask.store.location import Location

CODECS = {
    "LZ4, bit shuffle": Blosc("lz4", 5, Blosc.BITSHUFFLE),
    "LZ4, byte shuffle": Blosc("lz4", 5, Blosc.SHUFFLE),
    "Zstandard 1, bit shuffle": Blosc("zstd", 1, Blosc.BITSHUFFLE),
    "Zstandard 1, byte shuffle": Blosc("zstd", 1, Blosc.SHUFFLE),
}
SLICES, TASKS = 32, 2000


def codecs(exact: np.ndarray) -> None:
    blosc.use_threads = False
    print(f"Rounding moves the slice by {np.linalg.norm(rounded(exact) - exact) / np.linalg.norm(exact):.1e}")
    for form, values in (("exact", exact), ("rounded", rounded(exact))):
        for name, codec in CODECS.items():
            write, packed = timed(codec.encode, values, repeats=5)
            read, _ = timed(codec.decode, packed, repeats=5)
            print(
                f"{form}, {name}: {len(packed) / values.size:.2f} bytes a cell, {write * 1e3:.1f} + {read * 1e3:.1f} ms"
            )


def storage(values: np.ndarray) -> None:
    with tempfile.TemporaryDirectory() as folder:
        store, indices = Location.of(folder), range(SLICES)
        tensor.prepare(store, np.array([str(i) for i in indices]), np.arange(PIXELS), None)
        steps = {
            "write": lambda: [tensor.write_slice(store, i, values, {}) for i in indices],
            "check": lambda: list(map(tensor.stored_slices(store).is_intact, indices)),
            "first pass": lambda: tasks.time_gram(store, indices),
            "second pass": lambda: tasks.compress_slices(store, np.eye(PIXELS, 64), indices),
        }
        print(
            "A slice:",
            ", ".join(f"{name} {timed(step)[0] / SLICES * 1e3:.1f} ms" for name, step in steps.items()),
        )


def scheduling() -> float:
    """Empty tasks through the run's own loop. The one driver and the one scheduler cap their rate.

    Returns the seconds that the slower of the two needs for each.
    """
    with connect(Placement(), preload=WORKER_MODULES) as pool:
        pool.wait()

        def clocks() -> np.ndarray:
            return np.array([time.process_time(), pool.client.run_on_scheduler(lambda: time.process_time())])

        start = clocks()
        count = sum(1 for _ in Runner(pool).map_blocks("", max, dict.fromkeys(range(TASKS), ()), 0))
        driver, scheduler = (clocks() - start) / count * 1e3
        print(
            f"An empty task: {driver:.2f} ms of the driver's CPU time, {scheduler:.2f} ms of the scheduler's"
        )
    return max(driver, scheduler) / 1e3


def main() -> None:
    common.describe_machine()
    with one_blas_thread():
        low_rank = robust_pca(mplot(common.generated_traffic(1).iloc[:, 0], WINDOW, PIXELS)).low_rank
        exact = (low_rank - low_rank.mean()).astype(np.float32)
        codecs(exact)
        storage(rounded(exact))
    scheduling()


if __name__ == "__main__":
    main()
