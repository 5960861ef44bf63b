"""A sensor's channels, and how their distances are joined.

The joint distance of two windows is the root mean square of the channels' distances. A channel is absent from a
pixel if any of that pixel's windows misses a sample of it, and a cell's mean is over the channels that both of
its pixels have.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mint_dask.mplot.gaps import complete_pixels
from mint_dask.mplot.pixels import Grid


@dataclass(frozen=True, eq=False)
class Channels:
    """The finite (c, n) `values`, and whether each channel is `present` in each pixel of the grid, (c, k)."""

    values: NDArray[np.float64]
    present: NDArray[np.bool_]
    grid: Grid
    averaged: bool = False  # whether the values are block means, and so an approximation already

    @classmethod
    def of(cls, values: NDArray[np.float64], grid: Grid) -> Self:
        """From a (c, n) or (n,) array in which NaN and ±inf are gaps. A channel that no pixel has is left out."""
        values = np.atleast_2d(values)
        missing = ~np.isfinite(values)
        if not missing.any():
            return cls(values, np.ones((len(values), grid.pixels), bool), grid)
        present = np.array([complete_pixels(gaps, grid) for gaps in missing])
        # The recurrences run through a gap. A sample from before it brings in no new level, and so no error.
        last = np.maximum.accumulate(np.where(missing, 0, np.arange(grid.samples)), axis=1)
        held = np.take_along_axis(values, np.maximum(last, missing.argmin(axis=1)[:, None]), axis=1)
        kept = present.any(axis=1)
        return cls(held[kept], present[kept], grid)

    def root_mean(self, squares: NDArray[np.floating], unit: float = 1.0) -> NDArray[np.float32]:
        """The (k, k) Mplot, from the sums of the channels' squared distances under the diagonal, in this unit.

        Two pixels with no channel in common get the mean of their other cells, so that they do not stand out.
        """
        from mint_dask.mplot.sweep import mirror, roots

        distances = np.empty(squares.shape, np.float32)
        whole = self.present.all()
        roots(
            np.ascontiguousarray(squares, np.float64), unit / (len(self.present) if whole else 1), distances
        )
        mirror(distances)
        if whole:
            return distances
        weights = self.present.astype(np.float32)
        shared = weights.T @ weights
        distances /= np.sqrt(np.maximum(shared, 1))
        if not shared.all():
            known = shared > 0
            np.fill_diagonal(known, False)
            totals, counts = distances.sum(axis=1, where=known, dtype=np.float64), known.sum(axis=1)
            usual = np.where(counts, totals / np.maximum(counts, 1), totals.sum() / max(counts.sum(), 1))
            np.copyto(distances, (usual[:, None] + usual) / 2, where=~known)
            np.fill_diagonal(distances, 0)
        return distances
