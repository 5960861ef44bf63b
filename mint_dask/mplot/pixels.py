"""The map between subsequences, pixels and samples."""

import numpy as np
from numpy.typing import NDArray


def pixel_edges(subsequences: int, pixels: int) -> NDArray[np.int64]:
    """(pixels + 1,) bounds: pixel p pools the subsequences `edges[p] <= i < edges[p + 1]`.

    Subsequence i belongs to pixel floor(i / (l / k)). The division is in float64 because SCAMP's is, and
    integer arithmetic differs at some sizes, such as l = 1000 and k = 30.
    """
    owner = np.floor(np.arange(subsequences) / (subsequences / pixels))
    return np.searchsorted(owner, np.arange(pixels + 1)).astype(np.int64)


def pixel_spans(samples: int, window: int, pixels: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The first and the last sample, inclusive, that each pixel's windows cover: two (pixels,) arrays."""
    edges = pixel_edges(samples - window + 1, pixels)
    return edges[:-1], edges[1:] + window - 2


def padded_spans(samples: int, window: int, pixels: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """As `pixel_spans`, with each pixel's two neighbours included."""
    first, last = pixel_spans(samples, window, pixels)
    index = np.arange(pixels)
    return first[np.maximum(index - 1, 0)], last[np.minimum(index + 1, pixels - 1)]


def pixel_centres(samples: int, window: int, pixels: int) -> NDArray[np.int64]:
    """(pixels,) positions of the middle sample of each pixel's span."""
    first, last = pixel_spans(samples, window, pixels)
    return (first + last) // 2
