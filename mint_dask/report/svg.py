"""Arrays as compact SVG paths and PNG images. Paths fill a box of WIDTH by HEIGHT, which the page stretches."""

import base64
import io
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageColor

from mint_dask.mplot.gaps import runs

WIDTH, HEIGHT = 2000, 200
NO_DATA = "#b4b9bf"
_SHADES = 63


def limits(*arrays: np.ndarray) -> tuple[float, float]:
    """A range that holds every finite value with a margin, and is never empty."""
    values = np.concatenate([array[np.isfinite(array)] for array in arrays])
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    margin = max(0.04 * high - 0.04 * low, 1e-13 * abs(high)) if high > low else 0.1 * abs(high) or 1.0
    return low - margin, high + margin


def _bins(values: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """`values` as at most `most` rows padded with NaN, and the position at which each row starts."""
    size = -(-len(values) // most)
    rows = np.pad(values.astype(float), (0, -len(values) % size), constant_values=np.nan).reshape(-1, size)
    return rows, np.arange(len(rows)) * size


def _steps(x: np.ndarray, y: np.ndarray, span: tuple[float, float]) -> str:
    points = np.rint([WIDTH * x, HEIGHT * ((span[1] - y) / (span[1] - span[0]))]).astype(int).T
    moves = " ".join(map(str, np.diff(points, axis=0).ravel().tolist())).replace(" -", "-")
    return f"M{points[0, 0]} {points[0, 1]}l{moves or '0 0'}"


def line(x: np.ndarray, y: np.ndarray, span: tuple[float, float], most: int) -> str:
    """A line through at most `most` points, broken at gaps. `x` runs from 0 to 1.

    A longer one keeps the lowest and the highest point of each stretch, so no spike is lost.
    """
    if len(y) > most:
        rows, starts = _bins(y, most // 2)
        seen = np.isfinite(rows)
        ends = np.where(seen, rows, np.inf).argmin(axis=1), np.where(seen, rows, -np.inf).argmax(axis=1)
        kept = np.unique([starts + end for end in ends])
        x, y = x[kept], y[kept]
    return "".join(_steps(x[a:b], y[a:b], span) for a, b in zip(*runs(np.isfinite(y)), strict=True))


def band(x: np.ndarray, low: np.ndarray, high: np.ndarray, span: tuple[float, float], most: int) -> str:
    """The area between two lines, through at most `most` points a side."""
    (lows, starts), (highs, _) = _bins(low, most), _bins(high, most)
    x, low, high = x[starts], np.fmin.reduce(lows, axis=1), np.fmax.reduce(highs, axis=1)
    return "".join(
        _steps(np.append(x[a:b], x[a:b][::-1]), np.append(low[a:b], high[a:b][::-1]), span) + "z"
        for a, b in zip(*runs(np.isfinite(low) & np.isfinite(high)), strict=True)
    )


def dots(points: np.ndarray) -> str:
    """(n, 2) whole-number points as lines of no length, which round caps turn into discs."""
    moves = np.diff(np.unique(points, axis=0), axis=0, prepend=np.zeros((1, 2), int))
    return "".join(f"m{dx} {dy}h0" for dx, dy in moves.tolist()).replace(" -", "-")


def shades(colours: Sequence[str], count: int) -> np.ndarray:
    """(count, 3) bytes that run evenly through the colours."""
    stops = np.array([ImageColor.getrgb(colour) for colour in colours])
    places = np.linspace(0, len(stops) - 1, count)
    return np.rint([np.interp(places, range(len(stops)), c) for c in stops.T]).astype(np.uint8).T


def image(matrix: np.ndarray, span: tuple[float, float], colours: Sequence[str], most: int = 640) -> str:
    """A matrix as a data URL. Past `most` cells a side, a block shows its cell furthest from the median."""
    seen = np.isfinite(matrix)
    usual = np.median(matrix[seen]) if seen.any() else 0.0
    for _ in range(2):
        starts = np.arange(0, len(matrix), -(-len(matrix) // most))
        low, high = np.fmin.reduceat(matrix, starts), np.fmax.reduceat(matrix, starts)
        matrix = np.where(high - usual >= usual - low, high, low).T
    levels = np.rint(np.clip((matrix - span[0]) / (span[1] - span[0]), 0, 1) * (_SHADES - 1))
    picture = Image.fromarray(np.nan_to_num(levels, nan=_SHADES).astype(np.uint8))
    picture.putpalette(shades(colours, _SHADES).tobytes() + bytes(ImageColor.getrgb(NO_DATA)))
    picture.save(buffer := io.BytesIO(), "png")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
