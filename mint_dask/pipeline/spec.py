"""The settings that a worker needs to make a slice."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from mint_dask.mplot import gaps
from mint_dask.mplot.compute import comparable, mplot_on_grid
from mint_dask.mplot.pixels import Grid

_ROUGH_PIXELS = 200


@dataclass(frozen=True)
class SliceSpec:
    grid: Grid
    missing: str
    engine: str
    seed: int
    gpu: bool = False
    threads: int = 1
    distance: str = "znorm"
    warp: int | None = None
    channels: bool = False

    @classmethod
    def of(cls, settings: Mapping[str, Any], grid: Grid) -> "SliceSpec":
        """From a store's settings."""
        return cls(
            grid, **{field.name: settings[field.name] for field in fields(cls) if field.name in settings}
        )

    @classmethod
    def native(cls, settings: Mapping[str, Any], grid: Grid) -> "SliceSpec":
        """As `of`, for any machine: the engines agree, and the native one needs no extra."""
        return cls.of({**settings, "engine": "native", "gpu": False}, grid)

    @property
    def rough(self) -> bool:
        """Whether robust PCA takes its short cuts. The paper's grid has none, and a small slice needs none."""
        return self.grid.pixels >= _ROUGH_PIXELS and not self.grid.is_pooled

    def prepare(self, values: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
        """A sensor's (n,) or (c, n) series filled and scaled for the distance, and its (k,) usable pixels.

        Noise is seeded by the name, so it does not depend on which other sensors are in the run. The run's
        seed joins in only under the policy `noise`, since only then is it a setting of the slices.
        """
        values = values[..., : self.grid.samples]  # the tensor may lag behind the input
        if values.ndim == 2 and (known := np.isfinite(values).any(axis=1)).any():
            values = values[known]
        seed = (self.seed if self.missing == "noise" else 0, zlib.crc32(name.encode()))
        filled = gaps.fill(values, self.grid.window, self.missing, seed)
        return comparable(filled, self.distance), gaps.usable_pixels(values, self.grid, self.missing)

    def mplot(self, filled: np.ndarray) -> np.ndarray:
        """The (k, k) Mplot of a series from `prepare`."""
        return mplot_on_grid(
            filled, self.grid, self.engine, distance=self.distance, warp=self.warp, threads=self.threads
        )
