"""A slow, obviously right Mplot, and the series that are hard to get right."""

import numpy as np


def z_normalised(window):
    """Zero mean and unit length. The first two steps are exact, or nearly, and keep the rest in range."""
    window = np.ldexp(window, -np.frexp(np.abs(window).max())[1])
    window = window - window[0]
    window = window - window.mean()
    return window / np.linalg.norm(window)


def naive_correlations(series, window, pixels, grid=None):
    """(pixels, pixels) largest correlations. Flat with flat counts as 1, and flat with any other as 0.5.

    The pixels are the paper's, unless a grid gives their ranges.
    """
    series = np.asarray(series, dtype=np.float64)
    count = len(series) - window + 1
    windows = [series[i : i + window] for i in range(count)]
    flat = np.array([w.min() == w.max() for w in windows])
    unit = np.array([np.zeros(window) if f else z_normalised(w) for w, f in zip(windows, flat, strict=True)])
    owner = np.floor(np.arange(count) / (count / pixels)).astype(int)
    if grid is not None:
        owner[:] = -1
        for p in range(pixels):
            owner[grid.starts[p] : grid.stops[p]] = p
        unit, flat, owner = unit[owner >= 0], flat[owner >= 0], owner[owner >= 0]
    pooled = np.full((pixels, pixels), -np.inf)
    for p in range(pixels):
        rows = owner == p
        correlations = unit[rows] @ unit.T
        correlations[flat[rows, None] | flat] = 0.5
        correlations[flat[rows, None] & flat] = 1.0
        np.maximum.at(pooled[p], owner, correlations.max(axis=0))
    return pooled


def naive_mplot(series, window, pixels):
    """(pixels, pixels) smallest z-normalised distances."""
    return np.sqrt(2 * window * np.maximum(1 - naive_correlations(series, window, pixels), 0))


def correlation_error(matrix, series, window, grid=None):
    """The largest difference, in correlation, between an Mplot and the oracle's."""
    correlations = 1 - matrix.astype(np.float64) ** 2 / (2 * window)
    return np.abs(correlations - naive_correlations(series, window, len(matrix), grid)).max()


def hard_series(samples=1200, seed=0):
    """Series by name."""
    rng = np.random.default_rng(seed)
    time = np.arange(samples)
    cycle = np.sin(2 * np.pi * time / 24)
    noise = rng.normal(size=samples)
    plain = cycle + 0.3 * noise
    counts = rng.poisson(40 * (1.05 + cycle))
    early = time < samples // 2
    stretch = (time > samples // 4) & (time < samples // 2) | (time > samples * 0.9)
    one, many = time == samples // 3, rng.random(samples) < 0.015
    return {
        "plain": plain,
        "noise": noise,
        "random walk": noise.cumsum(),
        "counts": counts,
        "sparse counts": rng.poisson(0.03, samples).astype(np.uint8),
        "float32": plain.astype(np.float32),
        "noise-free cycle": cycle,
        "square wave": time // 12 % 2,
        "ramp": time * 0.1,
        "times 1e-8": plain * 1e-8,
        "times 1e-300": plain * 1e-300,
        "times 1e300": plain * 1e300,
        "subnormal": counts * 5e-324,
        "whole float range": plain / np.abs(plain).max() * 1.7e308,
        "offset 1e9": plain + 1e9,
        "offset 1e15": counts + 1e15,
        "level shift": plain + 1e9 * early,
        "spike 1e3": np.where(one, 1e3, plain),
        "spike 1e5": np.where(one, 1e5, plain),
        "spike 1e9": np.where(one, 1e9, plain),
        "sentinel": np.where(one, 2147483647, counts),
        "sentinels at both ends": np.where((time == 0) | (time == samples - 1), 2147483647, counts),
        "many sentinels": np.where(many, 2147483647, counts),
        "many -9999": np.where(many, -9999, plain),
        "largest float as sentinel": np.where(many, -np.finfo(float).max, plain),
        "stuck at a sentinel": np.where(stretch, 2147483647, counts),
        "loud then quiet": plain * np.where(early, 1e6, 1e-6),
        "quiet then loud": plain * np.where(early, 1e-6, 1e6),
        "1e300 then 1e-300": plain * np.where(early, 1e300, 1e-300),
        "1e-300 then 1e300": plain * np.where(early, 1e-300, 1e300),
        "fading": plain * np.logspace(150, -150, samples),
        "swelling": plain * np.logspace(-150, 150, samples),
        "flat stretches": np.where(stretch, 0.1, plain),
        "flat start": np.where(early, 0, counts),
        "flat between scales": np.where(stretch, 0, plain * np.where(early, 1e200, 1e-200)),
        "nearly flat": np.where(stretch, 5 + 1e-12 * noise, plain),
        "flat but for the last bit": np.where(stretch, 1 + 2.0**-52 * (noise > 1), plain),
        "constant": np.full(samples, 0.1),
        "zeros": np.zeros(samples),
    }
