"""What a trial draws, and the series that it makes from the draw."""

from dataclasses import dataclass

import numpy as np

from mint_dask.inputs.table import Table
from mint_dask.mplot import gaps
from mint_dask.validation.criteria import COMPLETELY_RANDOM, MOSTLY_NORMAL, MOSTLY_RANDOM, Span
from mint_dask.validation.design import Design, noisy


@dataclass(frozen=True)
class Draw:
    """Everything random about one trial. `seed` goes on to seed its noise and its fit."""

    rows: tuple[int, ...]
    transformations: tuple[str, ...]  # one for each row
    windows: tuple[Span, ...]
    seed: int


def draw(design: Design, trial: int) -> Draw:
    """The draw depends on the experiment's seed and the trial's number, and not on any other trial."""
    rng = np.random.default_rng([design.method.seed, trial])
    rows = np.sort(rng.choice(design.usable, design.sample, replace=False))
    group = noisy(design.sample)
    kinds = [COMPLETELY_RANDOM, MOSTLY_RANDOM] * group + [MOSTLY_NORMAL] * (design.sample - 2 * group)
    starts = np.sort(rng.choice(design.slots, design.planted, replace=False))
    return Draw(
        rows=tuple(rows.tolist()),
        transformations=tuple(rng.permutation(kinds).tolist()),
        windows=tuple((start, start + design.window - 1) for start in starts.tolist()),
        seed=int(rng.integers(2**32)),
    )


def transform(
    series: np.ndarray, transformation: str, planted: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """(n,) `series` with normal noise of its own mean and spread: everywhere, outside `planted`, or inside it.

    A gap stays where the real series does. Noise has none, or it would carry the sensor's real outages.
    """
    seen = series[np.isfinite(series)]
    unit = np.abs(seen).max()  # squares of extreme values would overflow or vanish
    noise = unit * rng.normal((seen / unit).mean(), (seen / unit).std(), series.size)
    real = {COMPLETELY_RANDOM: np.zeros_like(planted), MOSTLY_RANDOM: planted, MOSTLY_NORMAL: ~planted}
    return np.where(real[transformation], series, noise)


def injected(design: Design, drawn: Draw) -> Table:
    """The trial's input. A series is read and transformed when it is asked for, so a trial holds few at once."""
    source, missing = design.table, design.method.missing
    planted = np.zeros(len(source.time), dtype=bool)
    for first, last in drawn.windows:
        planted[first : last + 1] = True

    def fetch(start: int, stop: int) -> np.ndarray:
        block = np.empty((stop - start, planted.size))
        for out, row, kind in zip(
            block, drawn.rows[start:stop], drawn.transformations[start:stop], strict=True
        ):
            series = source.rows(row, row + 1)[0]
            if missing != "mask":  # as in the paper, gaps are filled before anything else
                series = gaps.fill(series, design.window, missing, (drawn.seed, row, 1))
            out[:] = transform(series, kind, planted, np.random.default_rng([drawn.seed, row, 2]))
        return block

    return Table(tuple(source.sensors[row] for row in drawn.rows), source.time, fetch, source.timezone)
