"""The driver's part in a run on GPUs: which engine the workers can run, and the blocks of sensors that they get."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from mint_dask import feedback
from mint_dask.clusters import Worker
from mint_dask.mplot.pixels import Grid
from mint_dask.pipeline.gpu import batches, timing
from mint_dask.pipeline.guard import Failure
from mint_dask.wording import counted, duration

if TYPE_CHECKING:
    from mint_dask.pipeline.dispatch import Dispatcher

_BLOCK_SECONDS = 3.0  # of a card's time: the idle start and end of a task are small beside it


def map_blocks(
    dispatcher: "Dispatcher", todo: Sequence[int], start: Callable[[list[int]], Any]
) -> Iterator[tuple[int, Any]]:
    """Each slice's outcome, from tasks that `start` makes for blocks of slices.

    A slice that may have failed by chance is tried again in a block of its own, which the dispatcher repeats.
    """
    size = block_size(dispatcher.spec.grid, len(todo), sum(worker.gpu for worker in dispatcher.workers))
    blocks = [list(todo[first : first + size]) for first in range(0, len(todo), size)]
    declined = 0
    for label in ("Making slices", "Making slices again"):
        again = []
        for block, found in dispatcher.map(label, blocks, start) if blocks else ():
            for index in block:
                outcome = found if isinstance(found, Failure) else found[index]
                if not isinstance(outcome, Failure):
                    declined += outcome[0]["rpca_device"] == "cpu"
                elif outcome.kind == "other" and len(block) > 1:
                    again.append([index])
                    continue
                yield index, outcome
        blocks = again
    if declined:
        feedback.notice(
            f"The GPU left robust PCA to the CPU for {declined:,} of {counted(len(todo), 'slice')}."
        )


def block_size(grid: Grid, slices: int, cards: int) -> int:
    """Enough sensors for a few batches, but not so many that a card is left without any."""
    return max(
        1,
        min(
            4 * batches.LARGEST,
            math.ceil(slices / max(cards, 1)),
            round(_BLOCK_SECONDS / timing.cuda_seconds(grid)),
        ),
    )


def compare_scamp(grid: Grid, slices: int, workers: Sequence[Worker]) -> None:
    """Say so if the native engine would make the Mplots sooner on the same workers."""
    cards, cores = sum(worker.gpu for worker in workers), sum(worker.threads for worker in workers)
    by_scamp = timing.scamp_seconds(grid) * math.ceil(slices / max(cards, 1))
    native = timing.native_seconds(grid) * math.ceil(slices / max(cores, 1))
    if native < by_scamp:
        feedback.notice(
            f"The CPU would be faster: these Mplots take SCAMP about {duration(by_scamp)} on "
            f"{counted(cards, 'GPU')}, and the native engine about {duration(native)} on {counted(cores, 'core')}. "
            "Leave out --gpu, or install the extra mint-dask[gpu] for the CUDA engine."
        )
