"""The constants of one experiment, and whether the data can bear it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs.table import Table
from mint_dask.mplot.pixels import Grid
from mint_dask.plan.paper_grid import plan
from mint_dask.settings import Method
from mint_dask.settings.trials import Trials
from mint_dask.store import manifest
from mint_dask.store.manifest import Manifest
from mint_dask.validation import chance
from mint_dask.wording import counted, option

NOISY_SHARE = 0.25  # of the sensors, for each of the two random transformations
SAMPLES_PER_PLANTED_ONE = 10  # the planted windows cover a tenth of the time


@dataclass(frozen=True, eq=False)
class Design:
    """What all trials share. `method` has the window in samples and the pixels as used."""

    table: Table
    method: Method
    grid: Grid
    usable: np.ndarray  # rows of the table that a trial may draw
    excluded: dict[str, str]
    sample: int  # N, the sensors of one trial
    slots: np.ndarray  # first samples of the windows that may be planted
    planted: int  # w
    chance_bounds: dict[str, float]
    manifest: Manifest
    notes: tuple[str, ...]

    @property
    def window(self) -> int:
        return self.manifest.settings["window"]


def noisy(sample: int) -> int:
    """b, the sensors in each of the two random groups."""
    return math.ceil(NOISY_SHARE * sample)


def design(table: Table, settings: Trials) -> Design:
    """Screen the sensors as a run would, and refuse an experiment whose criteria could not mean anything."""
    shape = plan(table, settings)
    window, pixels, samples = shape.grid.window, shape.grid.pixels, len(table.time)
    usable = np.array([row for row, name in enumerate(table.sensors) if name not in shape.excluded])
    sample = _sample(len(usable), len(shape.excluded), settings)
    planted = samples // (SAMPLES_PER_PLANTED_ONE * window)
    if not planted:
        raise InputError(
            "The series are too short to validate: planted windows cover a tenth of the time, and a tenth "
            f"of {samples:,} samples holds no window of {window:,}. Give at least "
            f"{SAMPLES_PER_PLANTED_ONE * window:,} samples, or a shorter {option('window')}."
        )

    gaps = np.zeros(samples)
    fingerprint = manifest.fingerprint(table.sensors, table.time, _counting_gaps(table, usable, gaps))
    slots = every_slot = window * np.arange(samples // window)
    if settings.missing == "mask":
        # Masking hides a window that is planted in an outage, which would test the gaps and not the method.
        slots = slots[gaps[: len(slots) * window].reshape(-1, window).mean(axis=1) <= len(usable) / 2]
    if len(slots) <= planted:
        raise InputError(
            f"Only {len(slots)} of {len(every_slot)} windows have readings from most sensors, too few to "
            f"plant {planted} among. Keep to the dates that the sensors cover, with {option('start')} and "
            f"{option('end')}."
        )

    interval = _longest_interval(samples, window, pixels, slots, planted, settings.top)
    touching = chance.touching_share(samples, window, planted, interval)
    method = {name: getattr(settings, name) for name in Method.model_fields} | {
        "window": window,
        "pixels": pixels,
    }
    kept = method | {"rank": list(settings.rank), "sample": sample}
    del kept["gpu"]  # it says where Mplots are computed, not what they are
    notes = list(shape.notes)
    if skipped := len(every_slot) - len(slots):
        notes.append(
            f"Nothing is planted in {skipped:,} of {len(every_slot):,} windows, which are mostly gaps."
        )
    return Design(
        table=table,
        method=Method.of(**method),
        grid=shape.grid,
        usable=usable,
        excluded=shape.excluded,
        sample=sample,
        slots=slots,
        planted=planted,
        chance_bounds=chance.bounds(sample, noisy(sample), settings.top, settings.rank, touching),
        manifest=Manifest(kept, fingerprint, manifest.library_versions()),
        notes=tuple(notes),
    )


def _sample(usable: int, excluded: int, settings: Trials) -> int:
    # Half of the sensors are mostly normal. With fewer of them than --top, noise is in every list by force.
    fewest = max(2 * settings.top, 6)
    have = counted(usable, "usable sensor") + (f" ({excluded:,} left out)" if excluded else "")
    why = f"since half of them are turned into noise and each component names {settings.top}"
    if usable < fewest:
        lower = f", or lower {option('top')}" if usable >= 6 else ""
        raise InputError(
            f"Too few sensors to validate: the input has {have}, and the criteria need at least {fewest}, {why}. "
            f"Give more sensors{lower}."
        )
    if settings.sample is None:
        return usable
    if settings.sample < fewest:
        raise InputError(
            f"{option('sample', settings.sample)} is too few sensors: the criteria need at least {fewest}, "
            f"{why}. Raise it."
        )
    if settings.sample > usable:
        raise InputError(
            f"{option('sample', settings.sample)} is more than the input's {have}. Lower it, or leave it out."
        )
    return settings.sample


def _counting_gaps(table: Table, usable: np.ndarray, gaps: np.ndarray) -> Iterator[np.ndarray]:
    """The table's blocks, while adding to (n,) `gaps` how many usable sensors miss each sample."""
    for first, rows in table.blocks():
        gaps += np.isnan(rows)[np.isin(np.arange(first, first + len(rows)), usable)].sum(axis=0)
        yield rows


def _longest_interval(
    samples: int, window: int, pixels: int, slots: np.ndarray, planted: int, top: int
) -> int:
    """The length of the longest padded pixel, once it is clear that `top` of them can touch planted windows."""
    first, last = Grid.pooled(samples, window, pixels).padded_spans
    on_a_slot = np.searchsorted(first, slots + window) - np.searchsorted(last, slots)
    if (most := min(int(np.sort(on_a_slot)[-planted:].sum()), pixels)) < top:
        raise InputError(
            f"Too few pixels to validate: P1 needs {top} on planted windows, and at most {most} of the "
            f"{pixels:,} can touch the {counted(planted, 'window')} that this data has room for. Raise "
            f"{option('pixels')}, or lower {option('top')}."
        )
    return int((last - first).max()) + 1
