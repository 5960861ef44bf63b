"""How the detector reaches the readings: a block of series at a time, wherever that is computed."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from mint_dask.detect.timeline import Timeline

_MOST_SERIES, _FEWEST_SERIES = 64, 8
_VALUES = 6_000_000  # in a block, of which a task holds about twenty float32 copies


@dataclass(frozen=True, eq=False)
class Block:
    """The (series, n) readings of whole sensors. `keep` stores arrays that have a row for each series."""

    readings: np.ndarray
    channels: int
    timeline: Timeline
    keep: Callable[[Mapping[str, np.ndarray]], None]


class Fleet(Protocol):
    """All sensors. Channel c of sensor s is series s × `channels` + c."""

    @property
    def timeline(self) -> Timeline: ...
    @property
    def sensors(self) -> int: ...
    @property
    def channels(self) -> int: ...

    def map(
        self, label: str, function: Callable[..., Any], arguments: Callable[[range], tuple[Any, ...]]
    ) -> Iterator[tuple[range, Any]]:
        """Each block's series with `function(block, *arguments(series))`, in any order."""


def series_blocks(sensors: int, channels: int, samples: int) -> list[range]:
    """The series of each block. They depend on the data alone, since relations are learnt within a block."""
    series = min(max(_VALUES // samples, _FEWEST_SERIES), _MOST_SERIES)
    blocks = math.ceil(sensors / max(series // channels, 1))
    size, total = math.ceil(sensors / blocks) * channels, sensors * channels
    return [range(first, min(first + size, total)) for first in range(0, total, size)]
