"""The pixel grid: which windows of a series each pixel of its Mplot pools."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

Positions = NDArray[np.int64]


def pixel_edges(subsequences: int, pixels: int) -> Positions:
    """(pixels + 1,) bounds: pixel p pools the subsequences `edges[p] <= i < edges[p + 1]`.

    Subsequence i belongs to pixel floor(i / (l / k)). The division is in float64 because SCAMP's is, and
    integer arithmetic differs at some sizes, such as l = 1000 and k = 30.
    """
    owner = np.floor(np.arange(subsequences) / (subsequences / pixels))
    return np.searchsorted(owner, np.arange(pixels + 1)).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Grid:
    """Pixel p pools the windows that start at `starts[p] <= i < stops[p]`, in a series of `samples` samples.

    The (k,) ranges rise, are never empty and never overlap. They need not hold every window. With a `block` above 1,
    the Mplot compares the means of that many samples (see `block_means`).
    """

    samples: int
    window: int
    starts: Positions
    stops: Positions
    block: int = 1

    @classmethod
    def pooled(cls, samples: int, window: int, pixels: int) -> Self:
        """The paper's grid, which shares out all the windows evenly."""
        edges = pixel_edges(samples - window + 1, pixels)
        return cls(samples, window, edges[:-1], edges[1:])

    @classmethod
    def strided(cls, samples: int, window: int, anchors: Positions, reach: int) -> Self:
        """One narrow pixel for each of the rising `anchors`: the windows that start within `reach` samples of it.

        An anchor at which no whole window starts gets no pixel. Neighbours that are too close share the room.
        """
        count = samples - window + 1
        anchors = np.asarray(anchors, dtype=np.int64)
        anchors = anchors[(anchors >= 0) & (anchors < count)]
        halfway = (anchors[:-1] + anchors[1:]) // 2 + 1
        starts = np.maximum(anchors - reach, np.append(0, halfway))
        return cls(samples, window, starts, np.minimum(anchors + reach + 1, np.append(halfway, count)))

    @property
    def pixels(self) -> int:
        return len(self.starts)

    @cached_property
    def is_pooled(self) -> bool:
        """Whether this is the paper's grid for its size."""
        return self == self.pooled(self.samples, self.window, self.pixels)

    @property
    def spacing(self) -> float:
        """The mean number of samples from one pixel to the next."""
        if self.pixels == 1 or np.array_equal(self.starts[1:], self.stops[:-1]):
            return float(self.stops[-1] - self.starts[0]) / self.pixels
        return float(self.centres[-1] - self.centres[0]) / (self.pixels - 1)

    @property
    def spans(self) -> tuple[Positions, Positions]:
        """The first and the last sample, inclusive, that each pixel's windows cover."""
        return self.starts, self.stops + self.window - 2

    @property
    def padded_spans(self) -> tuple[Positions, Positions]:
        """As `spans`, with each pixel's two neighbours included."""
        first, last = self.spans
        return np.append(first[0], first[:-1]), np.append(last[1:], last[-1])

    @property
    def centres(self) -> Positions:
        """The middle sample of each pixel's span."""
        first, last = self.spans
        return (first + last) // 2

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Grid)
            and (self.samples, self.window, self.block) == (other.samples, other.window, other.block)
            and np.array_equal(self.starts, other.starts)
            and np.array_equal(self.stops, other.stops)
        )

    def __hash__(self) -> int:
        return hash((self.samples, self.window, self.starts.tobytes(), self.stops.tobytes()))
