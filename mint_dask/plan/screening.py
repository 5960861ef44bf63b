"""Which sensors can be used, and why the others cannot."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mint_dask.inputs.table import NO_VALUES
from mint_dask.mplot import gaps
from mint_dask.mplot.pixels import Grid
from mint_dask.settings import Method
from mint_dask.wording import counted

# With fewer pixels than this, or than this share of them, a masked slice is nearly all filler.
MIN_USABLE_PIXELS = 4
MIN_USABLE_SHARE = 0.1


@dataclass(frozen=True)
class Verdict:
    """What screening found in one sensor."""

    cause: str = ""  # the same words for every sensor left out on the same ground; empty for a usable one
    reason: str = ""  # the cause with this sensor's figures
    missing: int = 0  # samples
    masked: int = 0  # samples in long gaps
    dropped_pixels: int = 0


def reasons(rows: NDArray[np.float64], grid: Grid, method: Method) -> list[str]:
    """For each row of a (sensor, time) block, why it is left out, or "" if it is usable."""
    return [screen(row, grid, method).reason for row in rows]


def screen(series: NDArray[np.float64], grid: Grid, method: Method) -> Verdict:
    """Judge one series."""
    window, pixels, finite = grid.window, grid.pixels, np.isfinite(series)
    missing = series.size - int(np.count_nonzero(finite))
    if missing == series.size:
        return Verdict(NO_VALUES, NO_VALUES)
    seen = series[finite] if missing else series
    repeats = seen[1:] == seen[:-1]
    if repeats.all():
        return Verdict("constant", f"constant at {seen[0]:g}")
    if missing and method.missing == "drop":
        return Verdict("gaps under --missing drop", f"{counted(missing, 'sample')} missing (--missing drop)")

    flat = _flat_samples(repeats, window)
    if (missing + flat) / series.size > method.max_missing:
        what = "missing or flat" if missing and flat else "flat" if flat else "missing"
        limit = f"--max-missing {method.max_missing:g}"
        share = percent((missing + flat) / series.size)
        return Verdict(f"missing or flat past {limit}", f"{what} for {share} of the time ({limit})")
    if method.flat == "drop":
        cause = "flat for a whole window under --flat drop"
        if flat:
            return Verdict(cause, "flat for a whole window (--flat drop)")
        if missing and method.missing in ("zero", "interpolate"):
            filled = gaps.fill(series, window, method.missing, 0)
            if _flat_samples(filled[1:] == filled[:-1], window):
                return Verdict(
                    cause, f"flat for a whole window after --missing {method.missing} (--flat drop)"
                )
    if not missing or method.missing != "mask":
        return Verdict(missing=missing)

    long = gaps.long_gaps(~finite, window)
    usable = int(gaps.complete_pixels(long, grid).sum())
    if usable < max(min(MIN_USABLE_PIXELS, pixels), MIN_USABLE_SHARE * pixels):
        return Verdict(
            "too few pixels clear of long gaps",
            f"only {usable:,} of {pixels:,} pixels are clear of long gaps "
            "(try a shorter --window, or --missing interpolate)",
        )
    return Verdict(missing=missing, masked=int(np.count_nonzero(long)), dropped_pixels=pixels - usable)


def _flat_samples(repeats: NDArray[np.bool_], window: int) -> int:
    """Samples in runs of one value that fill a window, given where a sample equals the one before."""
    if np.count_nonzero(repeats) < window - 1:
        return 0
    starts, stops = gaps.runs(repeats)
    lengths = stops - starts + 1
    return int(lengths[lengths >= window].sum())


def percent(share: float) -> str:
    """A share that never rounds to none or all unless it is."""
    if 0 < share < 0.001:
        return "under 0.1%"
    return "over 99.9%" if 0.999 < share < 1 else f"{share:.1%}".replace(".0%", "%")
