"""Aligning the sensors on workers, in the very blocks that one reader would take."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mint_dask.inputs.grid import margins
from mint_dask.inputs.grid.align import Bundle, Placing, SameTimes, block_height
from mint_dask.inputs.grid.axis import Ruler
from mint_dask.inputs.grid.naming import Sensor
from mint_dask.inputs.grid.registers import Registers
from mint_dask.inputs.grid.scratch import Kept, Stacked
from mint_dask.inputs.grid.sharing import SharedRows, SharedScratch, SharedWriter, writing
from mint_dask.inputs.grid.stage import Group, Stage
from mint_dask.inputs.notes import Notes
from mint_dask.inputs.table import Margins
from mint_dask.inputs.times.zones import COUNT
from mint_dask.settings import Reading

_Piece = list[tuple[int, SameTimes]]
"""What one task aligns: parts of one or more sets of sensors, each with the number of its set."""


@dataclass(frozen=True)
class _Seen:
    """What aligning a part of set `number` showed."""

    number: int
    notes: Notes
    registers: Registers
    has_repeats: bool
    differing: set[int]
    margins: Margins


def aligned_on_workers(
    sets: list[SameTimes], ruler: Ruler, slots: np.ndarray, clock: str, registers: Registers, stage: Stage
) -> tuple[SharedRows, int, Margins]:
    """The table's rows, how many of their samples are missing, and their margins."""
    assert stage.sharing
    with writing(stage.sharing.scratch) as writer:
        axis = ruler, writer.keep(slots), clock, stage.told
        jobs = [(piece, *axis) for piece in _pieces(sets, slots.size, writer)]
    blocks, counts, seen = zip(*stage.sharing.map("Aligning sensors", _align, jobs), strict=True)
    ends: Margins = {}
    for number, parts in itertools.groupby(itertools.chain(*seen), lambda part: part.number):
        differing = set[int]()
        for part in parts:
            stage.notes.merge(part.notes)
            registers.merge(part.registers)
            differing |= part.differing
            ends |= part.margins
        if part.has_repeats:
            Placing.of(sets[number], ruler, slots).report_repeats(differing, clock, stage)
    stage.sharing.keep_only([block.home for block in blocks])
    return SharedRows(Stacked(blocks), stage.sharing), sum(counts), ends


def _pieces(sets: list[SameTimes], samples: int, writer: SharedWriter) -> Iterator[_Piece]:
    piece: _Piece = []
    load = 0.0  # in blocks
    for number, series in enumerate(sets):
        height = block_height(series, samples)
        for bundle in series.bundles:
            groups = tuple(_for_travel(group, writer) for group in bundle.groups)
            for start in range(0, len(bundle.sensors), height):
                sensors = [
                    Sensor(one.name, [(group, i) for group, (_, i) in zip(groups, one.members, strict=True)])
                    for one in bundle.sensors[start : start + height]
                ]
                if not piece or piece[-1][0] != number:
                    piece.append((number, SameTimes([], series.bounds)))
                piece[-1][1].bundles.append(Bundle(groups, sensors))
                if (load := load + len(sensors) / height) >= 0.5:
                    yield piece
                    piece, load = [], 0.0
    if piece:
        yield piece


def _for_travel(group: Group, writer: SharedWriter) -> Group:
    """Only what aligning reads. `filled` is not among that."""
    times, tiles = writer.share(group.times), [writer.share(tile) for tile in group.tiles]
    edges = group.edges and _for_travel(group.edges, writer)
    return replace(
        group, channels=(), metadata={}, units={}, times=times, filled=times, tiles=tiles, edges=edges
    )


def _align(
    scratch: SharedScratch, piece: _Piece, ruler: Ruler, kept_slots: Kept, clock: str, reading: Reading
) -> tuple[Kept, int, list[_Seen]]:
    slots, blocks, seen = kept_slots.get(), list[np.ndarray](), []
    for number, series in piece:
        stage, placing, differing = Stage(reading, Notes()), Placing.of(series, ruler, slots), set[int]()
        blocks += placing.blocks(registers := Registers(stage.notes), differing, stage)
        ends = {} if clock == COUNT else margins.of([series], ruler, reading)
        seen.append(_Seen(number, stage.notes, registers, bool(placing.repeats.size), differing, ends))
    rows = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
    with writing(scratch) as writer:
        return writer.keep(rows), int(np.count_nonzero(np.isnan(rows))), seen
