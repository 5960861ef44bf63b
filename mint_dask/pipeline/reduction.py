"""The reduction: workers compress the tensor in two passes, and the driver fits what is left."""

import importlib
import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import numpy as np

from mint_dask import feedback
from mint_dask.clusters import Pool
from mint_dask.decomposition import compress
from mint_dask.decomposition.fitted import Compressed, Fit
from mint_dask.pipeline import tasks
from mint_dask.pipeline.gpu import card_tasks
from mint_dask.pipeline.graph import groups
from mint_dask.pipeline.guard import one_blas_thread
from mint_dask.pipeline.ingest import Job
from mint_dask.store import fits
from mint_dask.store.location import Location
from mint_dask.store.manifest import Manifest


@contextmanager
def loading_libraries(pool: Pool | None) -> Iterator[None]:
    """Import what the fit needs during the block: a second that a short run would spend with idle workers.

    Only for our own workers. Another cluster's may be threads of this process, and then a library that loads
    while a task looks for BLAS libraries can deadlock.
    """
    with ThreadPoolExecutor(1) as loader:
        if pool and pool.own:
            loader.submit(importlib.import_module, "mint_dask.decomposition.cpd")
        yield


def stored_compression(store: Location, run: Manifest) -> Compressed | None:
    """What an earlier run left, if it serves these ranks. Then a refit decodes no slice."""
    compressed = fits.read_compressed(store)
    return compressed if compressed and compressed.basis.shape[1] == _vectors(run) else None


def _vectors(run: Manifest) -> int:
    _, time_rank = run.settings["tucker"] or (0, 0)
    return compress.time_vectors(run.settings["pixels"], max(run.settings["rank"][1], time_rank))


@one_blas_thread()
def fit_model(compressed: Compressed, ranks: Sequence[int], seed: int) -> tuple[Fit, tuple[str, ...]]:
    """The CP fit at the knee of this inclusive range of ranks, and what the user was told about it."""
    from mint_dask.decomposition import cpd

    low, high = ranks
    fit = cpd.decompose(compressed, (low, high), seed)
    notes = []
    if skipped := [str(rank) for rank in range(low, high + 1) if rank not in fit.ranks]:
        notes.append(
            f"Skipped rank {', '.join(skipped)}: these series do not hold that many distinct components."
        )
    if low < high and not fit.knee_found and fit.ranks.max() == fit.rank:  # otherwise it is a warning
        notes.append(
            f"The error curve has no knee, so the lowest rank, {fit.rank}, is used. --rank sets another."
        )
    for note in notes:
        feedback.notice(note)
    return fit, tuple(notes)


@one_blas_thread()
def compress_tensor(job: Job) -> Compressed:
    """The sums come to the driver as they are made, so that a batch job's end never undoes a whole pass."""
    runner, store, count = job.runner(), job.store, len(job.labels.used)
    vectors, pixels, window = _vectors(job.manifest), job.spec.grid.pixels, job.spec.grid.window
    # The blocks depend on the tensor alone, so that any number of workers makes the same sums.
    size = min(max(math.ceil(count / 8), 1), 32)
    blocks = [range(i, min(i + size, count)) for i in range(0, count, size)]
    # A distance is at most 2·sqrt(m). Twice that is generous room for a centred low-rank cell.
    bound = count * pixels * 16 * window
    gram, project, resource = tasks.time_gram, tasks.compress_slices, None
    if job.spec.engine == "cuda":
        gram, project, resource = card_tasks.time_gram_on_gpu, card_tasks.compress_slices_on_gpu, "GPU"

    grams = runner.step(partial(gram, store), [(block,) for block in blocks], resource=resource)
    sums = runner.step(partial(tasks.add_grams, pixels, bound), groups(grams.results), [grams])
    total, sizes = compress.GramSum(pixels, bound), [len(block) for block in blocks]
    for _, part in runner.results("Finding the time basis", [sums], [sum(each) for each in groups(sizes)]):
        total.add(part)
    basis = total.basis(vectors)

    coefficients = np.empty((count, vectors * (vectors + 1) // 2), dtype=np.float32)
    energy = np.empty(count)
    parts = runner.step(partial(project, store, basis), [(block,) for block in blocks], resource=resource)
    for number, part in runner.results("Compressing", [parts], sizes):
        coefficients[blocks[number]], energy[blocks[number]] = part
    compressed = Compressed(basis, coefficients, energy)
    fits.write_compressed(store, compressed)
    return compressed
