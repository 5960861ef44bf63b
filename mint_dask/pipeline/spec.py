"""The settings that a worker needs to make a slice."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from mint_dask.inputs.routine import Routine
from mint_dask.mplot import gaps
from mint_dask.mplot.pixels import Grid


@dataclass(frozen=True)
class SliceSpec:
    grid: Grid
    missing: str
    engine: str
    seed: int
    gpu: bool = False
    threads: int = 1
    distance: str = "znorm"
    routine: Routine | None = None  # with one, a slice task also returns the sensor's evidence

    @classmethod
    def of(cls, settings: Mapping[str, Any], grid: Grid) -> "SliceSpec":
        """From a store's settings."""
        return cls(
            grid, **{field.name: settings[field.name] for field in fields(cls) if field.name in settings}
        )

    def prepare(self, values: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
        """A sensor's (n,) series with its gaps filled, and which of its (k,) pixels are usable.

        Noise is seeded by the name, so it does not depend on which other sensors are in the run. The run's
        seed joins in only under the policy `noise`, since only then is it a setting of the slices.
        """
        seed = (self.seed if self.missing == "noise" else 0, zlib.crc32(name.encode()))
        filled = gaps.fill(values, self.grid.window, self.missing, seed)
        return filled, gaps.usable_pixels(values, self.grid, self.missing)
