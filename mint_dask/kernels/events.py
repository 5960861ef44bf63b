"""What a component does over time: distinct episodes, a cycle, or a drift."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from mint_dask.kernels import cycles
from mint_dask.kernels.pixels import pixel_spans

Kind = Literal["events", "periodic", "trend"]

_NOISE_LEVELS = 3.5
_LEAST_HEIGHT = 0.25  # of the highest episode
_DOMINANT = 0.5
_PRESENT = 0.25
_HARMONICS = 4


class Episode(NamedTuple):
    """Inclusive sample positions, and the profile's greatest distance from its usual level between them."""

    start: int
    peak: int
    end: int
    score: float


@dataclass(frozen=True)
class Course:
    """A time profile, read. `period` and `change` are in samples; `episodes` run from the highest down."""

    kind: Kind
    period: float | None = None
    change: int | None = None
    episodes: tuple[Episode, ...] = ()


def time_profile(b: np.ndarray, c: np.ndarray) -> np.ndarray:
    """The (k,) time factor that says when: C, unless B varies clearly more."""
    return b if np.std(b) > 1.25 * np.std(c) else c


def course(
    profile: np.ndarray,
    samples: int,
    window: int,
    seen: np.ndarray | None = None,
    known: Sequence[float] = (),
) -> Course:
    """Read a (k,) profile."""
    pixels = len(profile)
    seen = np.ones(pixels, dtype=bool) if seen is None or seen.sum() < 2 else seen
    first, last = pixel_spans(samples, window, pixels)
    centre, stride = (first + last) / 2, (samples - window + 1) / pixels
    period = cycles.strongest_period(profile, seen, stride, known)
    if np.isfinite(period) and cycles.wave(profile, seen, centre, period, 1).share >= _DOMINANT:
        return Course("periodic", period)
    if cycles.drift(profile, seen).share >= 0.7:
        return Course("trend")
    deviation = np.where(seen, profile - np.median(profile[seen]), 0)
    return Course("events", episodes=episodes(deviation, seen, samples, window))


def episodes(deviation: np.ndarray, seen: np.ndarray, samples: int, window: int) -> tuple[Episode, ...]:
    """Distinct episodes."""
    first, last = pixel_spans(samples, window, len(deviation))
    size = np.abs(deviation)
    floor = max(_NOISE_LEVELS * np.median(size[seen]) / 0.6745, _LEAST_HEIGHT * size.max())
    edges = np.flatnonzero(np.diff(size > floor, prepend=False, append=False))
    found = []
    for low, stop in zip(edges[::2], edges[1::2], strict=True):
        top = low + size[low:stop].argmax()
        found.append(
            Episode(int(first[low]), int(first[top] + last[top]) // 2, int(last[stop - 1]), float(size[top]))
        )
    return tuple(sorted(found, key=lambda episode: -episode.score))


def same_occasions(one: Sequence[Episode], other: Sequence[Episode], top: int) -> bool:
    """Whether two thirds of each list's `top` episodes peak during an episode of the other."""

    def mostly_in(these: Sequence[Episode], those: Sequence[Episode]) -> bool:
        hits = [any(that.start <= this.peak <= that.end for that in those) for this in these[:top]]
        return bool(hits) and 3 * sum(hits) >= 2 * len(hits)

    return mostly_in(one, other) and mostly_in(other, one)
