"""Numbers and text, made small and safe to put in the page. scripts/data.js unpacks them."""

import base64
import gzip
import json
import math
import re
from typing import Any

import numpy as np

from mint_dask.feedback import printable

_MISSING = 2**16 - 1
_MIDDLE = 128  # so that a small difference of either sign has the high byte 0
# Overrides would reverse the rest of a sentence, and lone surrogates cannot be encoded.
_UNSAFE = re.compile("[\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def as_text(text: str) -> str:
    """Users' text with the characters that would not show, or would disturb their neighbours, spelled out."""
    return _UNSAFE.sub(lambda match: ascii(match.group())[1:-1], printable(text))


def packed(data: bytes) -> str:
    """Gzip in base 64. It has no character that could end the element that holds it."""
    return base64.b64encode(gzip.compress(data, 6, mtime=0)).decode()


def _safe(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _safe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [item if isinstance(item, int | float) else _safe(item) for item in value]
    return as_text(value) if isinstance(value, str) else value


def packed_json(value: Any) -> str:
    return packed(json.dumps(_safe(value), allow_nan=False, separators=(",", ":")).encode())


def rounded(value: float | None, digits: int = 4) -> float | None:
    """To so many significant digits. JSON has no NaN."""
    return float(f"{value:.{digits}g}") if value is not None and math.isfinite(value) else None


def time_steps(times: np.ndarray) -> list[int]:
    """Steps in thousandths, which repeat and so compress well."""
    return np.diff(np.rint(1000 * times).astype(np.int64), prepend=0).tolist()


def matrix(rows: np.ndarray, shades: int, lag: int = 0) -> dict[str, Any]:
    """(n, m) values as 16-bit codes, where value = low + code · step, with a low and a step for each row.

    A row's step is a round number that gives its usual range at least `shades` values. Whole numbers are never
    split. The low bytes of all the codes come before the high bytes, which mostly repeat and so compress well.

    With a `lag`, a row is a usual and then the readings. A code is then stored as its difference from one that
    predicts it: a reading's from its usual's, and a usual's from that `lag` places earlier.
    """
    codes, lows, steps = np.full(rows.shape, _MISSING, np.uint16), [], []
    for row, coded in zip(rows, codes, strict=True):
        known = np.isfinite(row)
        values = row[known].astype(float)
        step = _step(np.sort(values), shades) if len(values) else 1.0
        multiples = np.rint(values / step)
        low = multiples.min() if len(values) else 0.0
        coded[known] = multiples - low
        lows.append(float(f"{low * step:.15g}"))
        steps.append(step)
    if lag:
        usual, readings = np.hsplit(codes, 2)
        readings -= usual
        usual[:, lag:] -= usual[:, :-lag].copy()
        codes += _MIDDLE
    planes = (codes & 255).astype(np.uint8).tobytes() + (codes >> 8).astype(np.uint8).tobytes()
    return {"length": rows.shape[1], "lag": lag, "lows": lows, "steps": steps, "codes": packed(planes)}


def _step(ordered: np.ndarray, shades: int) -> float:
    low, high, trim = ordered[0], ordered[-1], len(ordered) // 100
    usual = ordered[-1 - trim] - ordered[trim]
    # Rounding down to 1, 2 or 5 shrinks a step by up to 2.5 times, and the codes must still span the values.
    most = max(usual / shades, (high - low) / (_MISSING / 2.6), 1e-12 * abs(high)) or 1.0
    power = math.floor(math.log10(most))
    step = max((s for m in (2, 5) if (s := float(f"{m}e{power}")) <= most), default=float(f"1e{power}"))
    return max(step, 1.0) if (ordered == np.rint(ordered)).all() else step
