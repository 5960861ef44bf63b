"""What a component does over time: distinct episodes, a cycle, or a drift."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from mint_dask.detect.dating import strongest_stretch
from mint_dask.mplot.gaps import runs
from mint_dask.mplot.pixels import Grid
from mint_dask.patterns import periodicity

Kind = Literal["events", "periodic", "trend"]

# Shares of a profile's variance.
_PERIODIC = 0.5
_TREND = 0.7
_UNDERTONE = 0.25
_STEP = 0.8

_LEAST_HEIGHT = 0.25  # of the highest episode: below it lie the echoes of other components' events
_MOST_PEAKS = 60


class Episode(NamedTuple):
    """Inclusive sample positions, and the profile's greatest distance from its usual level between them."""

    start: int
    peak: int
    end: int
    score: float


@dataclass(frozen=True)
class Pattern:
    """A time profile, read. `episodes` run from the highest down.

    `period` is in samples; with episodes, it is the cycle that they stand out from. `change` is the sample at
    which a `step` moves to its new level.
    """

    shape: Literal["events", "periodic", "drift", "step", "level", "irregular"]
    period: float | None = None
    change: int | None = None
    episodes: tuple[Episode, ...] = ()

    @property
    def kind(self) -> Kind:
        """`trend` stands for every shape that has neither episodes nor a cycle."""
        return self.shape if self.shape in ("events", "periodic") else "trend"


def is_level(factor: np.ndarray) -> bool:
    """Whether a (k,) time factor is a constant but for a ripple."""
    mean = abs(factor.mean())
    return bool(factor.std() <= mean / 20 and np.abs(factor - factor.mean()).max() <= mean / 3)


def time_profile(b: np.ndarray, c: np.ndarray) -> np.ndarray:
    """The (k,) time factor that says when: C, unless B varies far more.

    Slices are symmetric, so an event that is unlike all other times may be fitted as a mirrored pair,
    event ⊗ flat + flat ⊗ event. One of the two then has nothing in C.
    """
    return b if np.std(b) > 2 * np.std(c) else c


def classify(
    profile: np.ndarray,
    grid: Grid,
    seen: np.ndarray | None = None,
    known: Sequence[float] = (),
) -> Pattern:
    """Read a (k,) profile at the pixels that are `seen`. `known` holds likely periods, such as a week's samples.

    A cycle or a drift that explains most of the profile gives its shape, unless a spike is taller than its whole
    swing. A weaker cycle is taken out before looking for episodes. With none, the profile is irregular.
    """
    pixels = len(profile)
    seen = np.ones(pixels, dtype=bool) if seen is None else seen
    if seen.sum() < 3 or is_level(profile[seen]):
        return Pattern("level")
    first, last = grid.spans

    def over(background: np.ndarray | float) -> tuple[Episode, ...]:
        return episodes(profile - background, seen, grid)

    def towering(background: np.ndarray) -> tuple[Episode, ...]:
        found = over(background)
        return found if found and found[0].score > np.ptp(background[seen]) else ()

    cycle = periodicity.strongest_cycle(profile, seen, grid.spacing, known)
    if cycle and cycle.share >= _UNDERTONE:
        wave = _past_spikes(
            lambda kept: periodicity.wave(profile, kept, cycle.frequency, cycle.harmonics), profile, seen
        )
        found = towering(wave) if cycle.share >= _PERIODIC else over(wave)
        if cycle.share >= _PERIODIC and not found:
            return Pattern("periodic", cycle.period)
        # Regular spikes put power at their spacing, yet leave no cycle once they are taken out.
        if found and np.var(wave[seen]) >= _UNDERTONE / 2 * np.var(profile[seen]):
            return Pattern("events", cycle.period, episodes=found)

    plain, drift = over(0.0), periodicity.drift(profile, seen)
    pixel, share = periodicity.step(profile, seen)
    # Nearer to either end, the short side is an episode and the long side the usual state.
    if share >= max(_STEP, drift.share) and pixels / 3 <= pixel <= 2 * pixels / 3:
        return Pattern("step", change=int(first[pixel] + last[pixel - 1]) // 2)
    if drift.share < _TREND or _as_plateaus(profile, seen, plain, (first + last) // 2) > drift.share:
        return Pattern("events" if plain else "irregular", episodes=plain)
    found = towering(_past_spikes(lambda kept: periodicity.drift(profile, kept), profile, seen))
    return Pattern("events" if found else "drift", episodes=found)


def _noise(deviation: np.ndarray) -> float:
    """The standard deviation that the median absolute deviation implies."""
    return float(np.median(np.abs(deviation - np.median(deviation)))) / 0.6745


def _past_spikes(
    fit: Callable[[np.ndarray], periodicity.Curve], profile: np.ndarray, seen: np.ndarray
) -> np.ndarray:
    """The curve that `fit` gives once the pixels far from it are left out."""
    values = fit(seen).values
    for _ in range(3):
        residual = profile - values
        residual -= np.median(residual[seen])
        values = fit(seen & (np.abs(residual) <= 3 * _noise(residual[seen]))).values
    return values


def _as_plateaus(
    profile: np.ndarray, seen: np.ndarray, found: Sequence[Episode], centres: np.ndarray
) -> float:
    """The share of variance explained by one level for each episode and one for the rest."""
    labels = np.zeros(len(profile), dtype=int)
    reach = centres[0]
    for number, episode in enumerate(found, 1):
        labels[(centres >= episode.start + reach - 1) & (centres <= episode.end - reach + 1)] = number
    labels, values = labels[seen], profile[seen]
    levels = np.bincount(labels, values) / np.maximum(np.bincount(labels), 1)
    return float(1 - np.var(values - levels[labels]) / np.var(values))


def episodes(profile: np.ndarray, seen: np.ndarray, grid: Grid) -> tuple[Episode, ...]:
    """The distinct peaks and dips of a (k,) profile about its median, highest first. They do not overlap.

    A peak counts if it passes σ·sqrt(2·ln k), about the most that k draws of noise reach, and a share of the
    highest. Its stretch is then found as an anomaly's is, from where the profile has half of its height.
    """
    first, last = grid.spans
    deviation = np.where(seen, profile - np.median(profile[seen]), np.nan)
    left = np.nan_to_num(np.abs(deviation))
    sigma, limit = _noise(deviation[seen]), math.sqrt(2 * math.log(len(profile)))
    # One peak has to be past reasonable doubt before lesser ones are believed.
    if left.max() <= (limit + 1) * sigma:
        return ()
    floor = max(limit * sigma, _LEAST_HEIGHT * left.max())
    in_window = grid.window / grid.spacing
    bridge, taken = max(1, round(in_window / 3)), np.zeros(len(profile), dtype=bool)
    found: list[Episode] = []
    for _ in range(_MOST_PEAKS):
        top = int(left.argmax())
        if left[top] <= floor:
            break
        height = np.nan_to_num(deviation / deviation[top])
        low, stop = _stretch(height >= 1 / 2, top, bridge)
        if not taken[
            max(low - bridge - 1, 0) : stop + bridge + 1
        ].any():  # or it is the flank of a higher one
            # A short event lifts every window that holds it about equally, so the middle dates it best.
            near = np.arange(
                max(low - 1, top - math.ceil(in_window), 0), min(stop, top + math.ceil(in_window)) + 1
            )
            near = near[near < len(profile)]
            middle = np.average((first + last)[near] / 2, weights=np.maximum(height[near] - 0.25, 0))
            # Windows reach past their pixels, so the samples of a higher neighbour are left to it.
            start = max([int(first[low]), *(one.end + 1 for one in found if one.end < grid.centres[top])])
            end = min(
                [int(last[stop - 1]), *(one.start - 1 for one in found if one.start > grid.centres[top])]
            )
            found.append(Episode(start, min(max(round(middle), start), end), end, float(left[top])))
            taken[low:stop], left[(grid.centres >= start) & (grid.centres <= end)] = True, 0
        left[top] = 0
    return tuple(found)


def _stretch(high: np.ndarray, top: int, bridge: int) -> tuple[int, int]:
    """The bounds of the `high` pixels around `top`. Breaks of up to `bridge` pixels do not count against them."""
    course = np.where(high, 1.0, -2.0)
    for start, stop in zip(*runs(~high), strict=True):
        if stop - start <= bridge and start > 0 and stop < len(high):
            course[start:stop] = 1
    starts, stops = runs(course > 0)
    own = np.searchsorted(starts, top, side="right") - 1
    reach = 2 * int(stops[own] - starts[own])
    offset = max(top - reach, 0)
    low, stop = strongest_stretch(course[offset : top + reach + 1], top - offset, top - offset + 1)
    return min(offset + low, top), max(offset + stop, top + 1)


def mostly_during(these: Sequence[Episode], those: Sequence[Episode]) -> bool:
    """Whether at least two thirds of `these` peak during one of `those`."""
    hits = [any(that.start <= this.peak <= that.end for that in those) for this in these]
    return bool(hits) and 3 * sum(hits) >= 2 * len(hits)


def same_occasions(one: Sequence[Episode], other: Sequence[Episode], top: int) -> bool:
    """Whether the `top` episodes of each list are mostly in the other."""
    return mostly_during(one[:top], other) and mostly_during(other[:top], one)
