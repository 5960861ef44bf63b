"""What the search for groups keeps of one sensor: how each cycle departs from the sensor's routine."""

import numpy as np
from numpy.typing import NDArray

from mint_dask.findings.group_routine import WEEKS, less_routine

PARTS = 6  # of a cycle. A sixth is also how far the Mplot lets a pattern slide.
AXES = 2  # of the Mplot. Each further column adds as much noise to every test as a useful one does.
COLUMNS = PARTS + AXES + 1


def summarise(mplot: np.ndarray, usable: np.ndarray, days: np.ndarray, week: int) -> NDArray[np.float32]:
    """The (k, COLUMNS) departures of a sensor's k cycles from its routine, NaN where not `usable`.

    `mplot` is (k, k) with one pixel for each cycle, `days` holds the (k, p) readings by cycle, and cycle i has
    the phase i % week. The columns are the cycle's distance from its peers in the Mplot, its coordinates on the
    Mplot's leading axes, and its mean reading in each part of the cycle, since z-normalised distances see
    neither the level nor the quiet hours. Each is taken less its routine, in units of its usual size.
    """
    usable = np.asarray(usable, bool)
    summary = np.full((len(usable), COLUMNS), np.nan, np.float32)
    if not usable.any():
        return summary
    cells = np.asarray(mplot, np.float32)
    columns = np.column_stack(
        [_distance(cells, usable, week), _axes(cells, usable, week), _parts(days, week)]
    )
    columns[~usable] = np.nan
    rounding = 1e-6 * np.abs(np.nan_to_num(columns)).max(axis=0)  # readings may have been float32
    left = np.nan_to_num(less_routine(columns, week))[usable]
    size = np.abs(left).mean(axis=0)
    summary[usable] = left / np.where(size > rounding, size, np.inf)
    return summary


def _distance(cells: np.ndarray, usable: np.ndarray, week: int) -> np.ndarray:
    """(k,) the lower quartile of each cycle's cells against the same phase of the weeks around it.

    Under the median, a few odd weeks would make the ordinary ones between them look odd too.
    """
    rows = np.arange(len(cells))[:, None]
    peers = rows + week * np.delete(np.arange(-WEEKS, WEEKS + 1), WEEKS)
    inside = peers.clip(0, len(cells) - 1)
    found = cells[rows, inside]
    found = np.sort(np.where((peers == inside) & usable[inside] & np.isfinite(found), found, np.nan))
    return found[rows[:, 0], np.isfinite(found).sum(axis=1) // 4]


def _axes(cells: np.ndarray, usable: np.ndarray, week: int) -> np.ndarray:
    """(k, AXES) classical scaling: the leading eigenvectors of −P·D²·P, where P removes each phase's mean."""
    rows = np.flatnonzero(usable)
    squares = np.square(cells if usable.all() else cells[rows][:, rows])
    squares[~np.isfinite(squares)] = 0
    phases = (rows[:, None] % week == np.unique(rows % week)).astype(np.float32)
    phases /= np.sqrt(phases.sum(axis=0))

    def centred(vectors: np.ndarray) -> np.ndarray:
        return vectors - phases @ (phases.T @ vectors)

    # Subspace iteration with spare vectors, since a full eigendecomposition would cost k³.
    image = centred(np.random.default_rng(0).standard_normal((len(rows), 4 * AXES), np.float32))
    for _ in range(3):
        basis = centred(np.linalg.qr(image)[0])
        image = -centred(squares @ basis)
    values, vectors = np.linalg.eigh(basis.T @ image)
    leading = np.flatnonzero(values > 1e-5 * len(rows) * squares.mean())[::-1][:AXES]  # above rounding
    axes = np.zeros((len(cells), AXES))
    axes[rows, : len(leading)] = image @ vectors[:, leading]
    return axes


def _parts(days: np.ndarray, week: int) -> np.ndarray:
    """(k, PARTS) mean readings in equal parts of the open hours, NaN where half of a part is missing.

    Each reading is first taken less the mean of its time of the week, so that a short gap moves nothing.
    """
    seen = np.isfinite(days)
    count = seen.sum(axis=0)
    is_open = count > count.max(initial=0) / 2
    readings, seen = np.where(seen, days, 0)[:, is_open].astype(float), seen[:, is_open]
    if not (readings < 0).any():
        readings = np.sqrt(readings)  # the noise of counts grows with them, and would drown the quiet hours
    phases = (np.arange(len(days))[:, None] % week == np.arange(week)).astype(float)
    usual = phases @ (phases.T @ readings / np.maximum(phases.T @ seen, 1))
    parts = np.zeros((len(days), PARTS))
    for column, slots in enumerate(np.array_split(np.arange(seen.shape[1]), PARTS)):
        if slots.size:
            known = seen[:, slots].sum(axis=1)
            moved = ((readings - usual)[:, slots] * seen[:, slots]).sum(axis=1)
            parts[:, column] = usual[:, slots].mean() + moved / np.where(
                2 * known > slots.size, known, np.nan
            )
    return parts
