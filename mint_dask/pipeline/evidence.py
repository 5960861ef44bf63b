"""Each sensor's evidence: how a worker computes it, and how the driver gathers it."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from mint_dask.detect.cycles import Cycles
from mint_dask.findings import search
from mint_dask.findings.implied import implied
from mint_dask.findings.search import Judged
from mint_dask.mplot.gaps import usable_pixels
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.plan.routine import Routine, wall_clock
from mint_dask.store import evidence, series
from mint_dask.store.location import Location
from mint_dask.store.series import Labels


def cycles_of(store: Location, identity: str, routine: Routine) -> tuple[Cycles, Cycles]:
    """`routine.cut` on the store's clock. That is too large to travel with each task."""
    return _cycles(store, routine, (identity, series.read_zone(store)))


@functools.lru_cache(2)
def _cycles(store: Location, routine: Routine, _key: object) -> tuple[Cycles, Cycles]:
    return routine.cut(wall_clock(*series.read_time(store)))


def judge(
    values: np.ndarray,
    name: str,
    cut: tuple[Cycles, Cycles],
    spec: SliceSpec | None = None,
    mplot: np.ndarray | None = None,
) -> Judged:
    """A sensor's evidence. Of the slices' settings only the distance counts, and their `mplot` is used if it fits.

    The summary for the groups follows the distance. The anomalies' shape scores are always z-normalised.
    For (c, n) values, each array has a row for each channel.
    """
    if values.ndim == 2:  # the joint Mplot cannot say which channel moved
        each = [judge(own, name, cut, spec).arrays() for own in values]
        judged = Judged.of({key: np.stack([arrays[key] for arrays in each]) for key in each[0]})
        return replace(judged, implied=implied(values, cut[0], judged.evidence.level))
    cycles, shapes = cut
    plain = SliceSpec(shapes.grid(), missing="mask", engine="native", seed=0)
    if not plain.grid.pixels:
        return search.judge(values, cycles, shapes, np.empty((0, 0)), np.empty(0, dtype=bool))
    spec = spec or plain
    chosen = replace(plain, distance=spec.distance, warp=spec.warp)
    if mplot is None or (spec.grid, spec.missing) != (chosen.grid, chosen.missing):
        mplot = chosen.mplot(chosen.prepare(values, name)[0])
    znorm = plain.mplot(plain.prepare(values, name)[0]) if chosen != plain and shapes is cycles else None
    return search.judge(
        values, cycles, shapes, mplot, usable_pixels(values, plain.grid, plain.missing), znorm
    )


def judge_sensors(
    store: Location,
    sensors: list[tuple[int, int, str]],
    identity: str,
    routine: Routine,
    settings: Mapping[str, Any],
) -> dict[int, Judged]:
    """The evidence of sensors, each a slice's index, an input row and a name."""
    cut = cycles_of(store, identity, routine)
    spec = SliceSpec.of(settings, cut[1].grid())
    return {index: judge(series.read_row(store, row), name, cut, spec) for index, row, name in sensors}


@dataclass(eq=False)
class Gathered:
    """The evidence of a run's sensors, as far as it has come in. `stored` says that the store holds all of it."""

    routine: Routine
    missing: set[int]
    count: int
    stored: bool = False
    _stack: Judged | None = field(default=None, repr=False)

    @classmethod
    def of(cls, store: Location, labels: Labels, routine: Routine) -> Self:
        """With what the store holds for this routine."""
        count, found = len(labels.used), evidence.read(store, routine)
        return cls(routine, set() if found else set(range(count)), count, found is not None, found)

    def add(self, index: int, judged: Judged) -> None:
        if index not in self.missing:
            return
        arrays = judged.arrays()
        if self._stack is None:
            self._stack = Judged.of(
                {name: np.empty((self.count, *one.shape), one.dtype) for name, one in arrays.items()}
            )
        for name, stack in self._stack.arrays().items():
            stack[index] = arrays[name]
        self.missing.remove(index)

    def take_over(self, other: Judged, indices: Mapping[int, int]) -> None:
        """Add the evidence of sensors in another stack. `indices` maps ours to theirs."""
        for index, theirs in indices.items():
            self.add(index, Judged.of({name: array[theirs] for name, array in other.arrays().items()}))

    @property
    def stack(self) -> Judged:
        assert self._stack and not self.missing
        return self._stack
