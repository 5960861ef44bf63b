"""The CUDA engine's Euclidean distance and joint Mplot of channels, with the kernel of `cuda_joint.cu`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mint_dask.mplot import cuda
from mint_dask.mplot.block_means import block_means
from mint_dask.mplot.card import Card, CardArray
from mint_dask.mplot.cuda import Launch, Layout
from mint_dask.mplot.euclidean import recurrence
from mint_dask.mplot.joint_channels import Channels
from mint_dask.mplot.terms import Floats, recurrence_terms

_SOURCE = Path(__file__).with_suffix(".cu").read_text(encoding="ascii")


def source(channels: int, euclidean: bool) -> str:
    return f"#define CHANNELS {channels}\n#define EUCLIDEAN {int(euclidean)}\n{cuda.SOURCE}{_SOURCE}"


def znorm(channels: Channels, threads: int = 1) -> NDArray[np.float32]:
    """The (k, k) joint Mplot of z-normalised distances."""
    return cuda.computed(prepare(channels, "znorm"))


def euclidean(channels: Channels, threads: int = 1) -> NDArray[np.float32]:
    """The (k, k) joint Mplot of Euclidean distances."""
    return cuda.computed(prepare(channels, "euclidean"))


def prepare(channels: Channels, distance: str) -> Launch:
    """The host's share of any Mplot that the engine can compute."""
    grid, values = channels.grid, channels.values
    if grid.block > 1:
        means, scale = block_means(channels)
        launch = prepare(means, distance)
        return lambda card: launch(card) * scale
    if not len(values):
        return lambda card: card.xp.zeros((grid.pixels, grid.pixels), np.float32)
    if distance == "euclidean":
        found = recurrence(channels)
        layout = Layout(grid, found.runs)
        places = layout.table[0] + np.arange(layout.rows + grid.window)[:, None]
        return partial(
            _launch, channels, layout, True, partial(_raw, found.x.take(places, axis=1, mode="clip"))
        )
    if len(values) == 1 and channels.present.all():
        return cuda.prepare(values[0], grid)
    terms = [recurrence_terms(series, grid.window) for series in values]
    layout = Layout(grid, np.unique(np.concatenate([own.runs for own in terms])))
    return partial(
        _launch, channels, layout, False, partial(layout.cut, channels=list(map(layout.packed, terms)))
    )


def _raw(samples: Floats, card: Card, table: CardArray) -> list[CardArray]:
    return [card.upload(samples)] * 3  # the kernel reads only the first


def _launch(
    channels: Channels,
    layout: Layout,
    is_euclidean: bool,
    interleave: Callable[..., list[CardArray]],
    card: Card,
) -> CardArray:
    table, present = card.upload(layout.table), card.upload(channels.present, np.int32)
    code = source(len(channels.values), is_euclidean)
    distances = layout.pool(card, code, "pool_channels", *interleave(card, table), present, table)
    if channels.present.all(axis=1).any():
        return distances
    # Some pixels may have no channel in common, and the host has the rule for those.
    weights = channels.present.astype(np.float64)
    return card.upload(
        channels.root_mean(card.download(distances).astype(np.float64) ** 2 * (weights.T @ weights))
    )
