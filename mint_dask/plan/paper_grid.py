"""Settle what the settings leave open, and which sensors take part, before any work starts."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs.table import Table
from mint_dask.mplot.gaps import short_gap
from mint_dask.mplot.pixels import Grid
from mint_dask.plan.period import Period, dominant_period, samples_in
from mint_dask.plan.routine import DEFAULT_PIXEL_CAP
from mint_dask.plan.screening import Verdict, percent, screen
from mint_dask.settings import Method
from mint_dask.settings.method import MIN_WINDOW, parse_duration
from mint_dask.wording import counted, option

MAX_PIXELS = 10_000
MIN_SUBSEQUENCES = 4
_NAMED = 5  # sensors left out that a note names one by one


@dataclass(frozen=True)
class Plan:
    """The shape of a run. `excluded` maps a sensor's name to the reason; `notes` are lines for the user."""

    grid: Grid
    excluded: dict[str, str]
    notes: tuple[str, ...]


def plan(table: Table, method: Method) -> Plan:
    """Choose the window and the pixels of the paper's grid, and screen the sensors."""
    period = dominant_period(table) if method.window is None else None
    return screened(table, method, *pooled_grid(table, method, period))


def pooled_grid(table: Table, method: Method, period: Period | None) -> tuple[Grid, list[str]]:
    """The paper's grid, and what to tell the user about it."""
    samples = len(table.time)
    window, window_notes = window_in_samples(table, method.window, period)
    pixels, pixel_notes = _pixels(samples, window, method.pixels)
    return Grid.pooled(samples, window, pixels), [*window_notes, *pixel_notes]


def screened(table: Table, method: Method, grid: Grid, notes: list[str]) -> Plan:
    """Screen every sensor in one pass over the table."""
    verdicts = [screen(row, grid, method) for _, rows in table.blocks() for row in rows]
    excluded = {str(name): v.reason for name, v in zip(table.sensors, verdicts, strict=True) if v.reason}
    causes = Counter(v.cause for v in verdicts if v.reason)
    if len(excluded) == len(verdicts):
        raise InputError(f"No sensor can be used: {_left_out(excluded, causes)}. {_remedy(causes)}")
    if excluded:
        notes = [
            *notes,
            f"Left out {len(excluded):,} of {len(verdicts):,} sensors from the tensor: {_left_out(excluded, causes)}.",
        ]
    gaps = _gap_notes([v for v in verdicts if not v.reason], grid.window, grid.pixels, method.missing)
    return Plan(grid, excluded, (*notes, *gaps))


def window_in_samples(table: Table, wanted: int | str | None, period: Period | None) -> tuple[int, list[str]]:
    """The window that was asked for, or else the dominant period's, and what to tell the user about it."""
    samples = len(table.time)
    longest = samples - MIN_SUBSEQUENCES + 1
    if longest < MIN_WINDOW:
        raise InputError(
            f"The data has only {counted(samples, 'sample')} a sensor, and a run needs at least "
            f"{MIN_WINDOW + MIN_SUBSEQUENCES - 1}. Give longer series, and check that time runs along the right axis."
        )
    if wanted is None:
        if period is None:
            if not any(_varies(row) for _, rows in table.blocks() for row in rows):
                return MIN_WINDOW, []  # screening refuses such data whatever the window, and says why
            raise InputError(
                f"The sensors show no repeating cycle to take a window from. Give {option('window')}: the "
                "length of the patterns you are after, in samples (95) or as a duration (1d)."
            )
        window = period.samples - 1
        note = f"Window: {window:,} samples, one short of the dominant period, {period.label}. --window sets another."
        return window, [note]
    if isinstance(wanted, int):
        window, said, notes = wanted, option("window", wanted), []
    else:
        window = _samples_of(table, wanted) - 1
        said = f"{option('window', wanted)} ({window:,} samples)"
        notes = [f"Window: {window:,} samples, one fewer than the data has in {wanted}."]
    if window > longest:
        fault = "is longer than the data" if window > samples else "leaves too few subsequences to compare"
        raise InputError(
            f"{said} {fault}: the series have {samples:,} samples. "
            f"Give a window of at most {longest:,}, and better one that fits many times."
        )
    return window, notes


def _varies(series: np.ndarray) -> bool:
    return bool(np.fmin.reduce(series) < np.fmax.reduce(series))


def _samples_of(table: Table, duration: str) -> int:
    if table.time.dtype.kind != "M":
        raise InputError(
            f"{option('window', duration)} is a duration, but the data has no timestamps. Give the window in "
            "samples."
        )
    samples = samples_in(table.time, parse_duration(duration))
    if samples is None:
        days = (table.time[-1] - table.time[0]) / np.timedelta64(1, "s") / 86400
        extent = f"{days:,.1f} days" if days >= 2 else f"{days * 24:.3g} hours"
        raise InputError(
            f"{option('window', duration)} is longer than the data, which spans {extent} "
            f"({len(table.time):,} samples). Give a shorter window."
        )
    if samples <= MIN_WINDOW:
        raise InputError(
            f"{option('window', duration)} holds only {counted(samples, 'sample')} of this data, and a "
            f"duration must hold {MIN_WINDOW + 1} or more. Give a longer window."
        )
    return samples


def default_pixels(samples: int, window: int, cap: int = DEFAULT_PIXEL_CAP) -> int:
    """Three for each window, as in the paper."""
    return min(math.ceil(3 * samples / window), samples - window + 1, cap)


def _pixels(samples: int, window: int, wanted: int | None) -> tuple[int, list[str]]:
    subsequences = samples - window + 1
    if wanted is None:
        pixels = default_pixels(samples, window, cap=samples)
        if pixels <= DEFAULT_PIXEL_CAP:
            return pixels, []
        return DEFAULT_PIXEL_CAP, [
            f"Pixels: capped at {DEFAULT_PIXEL_CAP:,}, where three a window would be {pixels:,}. Each pools about "
            f"{subsequences / DEFAULT_PIXEL_CAP:,.0f} subsequences; raise --pixels for finer dates."
        ]
    if wanted > subsequences and subsequences <= MAX_PIXELS:
        raise InputError(
            f"{option('pixels', wanted)} is more than the {subsequences:,} subsequences that {samples:,} "
            f"samples hold at a window of {window:,}. Give at most {subsequences}, or leave "
            f"{option('pixels')} out."
        )
    if wanted > MAX_PIXELS:
        raise InputError(
            f"{option('pixels', wanted)} is over the limit of {MAX_PIXELS:,}, as memory grows with its "
            f"square and time with its cube. Give fewer pixels, or leave {option('pixels')} out."
        )
    return wanted, []


def _left_out(excluded: dict[str, str], causes: Counter[str]) -> str:
    if len(excluded) <= _NAMED:
        return "; ".join(f"{name!r}, {reason}" for name, reason in excluded.items())
    return "; ".join(f"{cause} ({counted(number, 'sensor')})" for cause, number in causes.most_common())


def _remedy(causes: Counter[str]) -> str:
    remedies = {
        "--missing drop": f"Use {option('missing', 'mask')} to keep sensors with gaps.",
        "--flat drop": f"Use {option('flat', 'keep')} to keep such sensors.",
        "--max-missing": f"Raise {option('max_missing')}, or keep to dates that the sensors cover.",
        "long gaps": f"Use a shorter {option('window')}, or {option('missing', 'interpolate')}.",
    }
    for cause, _ in causes.most_common():
        for key, remedy in remedies.items():
            if key in cause:
                return remedy
    return "Check that the right columns were read as values."


def _gap_notes(used: list[Verdict], window: int, pixels: int, policy: str) -> list[str]:
    missing = sum(v.missing for v in used)
    if not missing:
        return []
    if policy != "mask":
        how = {"interpolate": "straight lines", "noise": "noise", "zero": "zeros"}[policy]
        return [
            f"Gaps: {counted(missing, 'sample')} in {counted(sum(v.missing > 0 for v in used), 'sensor')} "
            f"filled with {how}. A filled outage can come out as a finding; --missing mask "
            "prevents that."
        ]
    parts = []
    masked = sum(v.masked for v in used)
    if missing > masked:
        sensors = counted(sum(v.missing > v.masked for v in used), "sensor")
        parts.append(
            f"{counted(missing - masked, 'sample')} in {sensors} interpolated (up to {short_gap(window):,} in a row)"
        )
    if masked:
        hit = [v.dropped_pixels for v in used if v.masked]
        parts.append(
            f"{counted(masked, 'sample')} in {counted(len(hit), 'sensor')} masked "
            f"({percent(sum(hit) / len(hit) / pixels)} of {'its' if len(hit) == 1 else 'their'} pixels)"
        )
    return [f"Gaps: {'; '.join(parts)}."]
