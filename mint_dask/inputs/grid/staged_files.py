"""What a worker staged from some files, on its way to the stage of the whole read."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from mint_dask.inputs.grid.sharing import SharedScratch, writing
from mint_dask.inputs.grid.stage import Group, Stage
from mint_dask.inputs.notes import Notes


@dataclass(frozen=True)
class StagedFiles:
    """The readings stay in shared files. With each group come a digest of its times, and the bits of `filled`."""

    groups: list[tuple[Group, bytes, np.ndarray]]
    notes: Notes
    zones: list[str]
    offsets: set[tuple[int, int]]
    span: tuple[int, int]


def hand_over(stage: Stage, scratch: SharedScratch) -> StagedFiles:
    digests = {times: hashlib.sha256(times.get().data).digest() for times in {g.times for g in stage.groups}}
    with writing(scratch) as writer:

        def shared(group: Group) -> Group:
            times, tiles = writer.share(group.times), [writer.share(tile) for tile in group.tiles]
            return replace(
                group, times=times, filled=times, tiles=tiles, edges=group.edges and shared(group.edges)
            )

        groups = [(shared(g), digests[g.times], np.packbits(g.filled.get())) for g in stage.groups]
    return StagedFiles(groups, stage.notes, stage.zones, stage.offsets, stage.span)


def take_over(shares: Iterable[StagedFiles], stage: Stage) -> None:
    """Leave the stage as if it had read those files itself, in this order."""
    last = None
    for given in shares:
        for group, digest, bits in given.groups:
            if digest != last:
                times, last = stage.keep_times(group.times.get()), digest
            filled = stage.scratch.keep(np.unpackbits(bits, count=times.shape[0]).view(bool))
            stage.groups.append(replace(group, times=times, filled=filled))
        stage.notes.merge(given.notes)
        stage.zones += [zone for zone in given.zones if zone not in stage.zones]
        stage.offsets |= given.offsets
        stage.span = min(stage.span[0], given.span[0]), max(stage.span[1], given.span[1])
