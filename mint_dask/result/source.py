"""What a result is read from. The layers above reach it through `source_of`; users do not."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mint_dask.decomposition.fitted import Fit, Tucker
from mint_dask.detect.cycles import Cycles, evenly
from mint_dask.findings import events, typical
from mint_dask.findings.evidence import Evidence
from mint_dask.inputs import calendars
from mint_dask.mplot import gaps
from mint_dask.mplot.pixels import Grid
from mint_dask.plan.strides import stored_grid
from mint_dask.result import enrichment
from mint_dask.result.clock import DAY, WEEK, Clock
from mint_dask.result.labels import Labeller
from mint_dask.settings import Labelling
from mint_dask.store import calendar, evidence, findings, fits, manifest, series, tensor, tucker, updates
from mint_dask.store.findings import StoredFindings
from mint_dask.store.groups import DamagedError
from mint_dask.store.location import Location

_ROWS_KEPT = 64
_OUTAGE_SAMPLE = 12
_LEAST_REPEATS = 4


@dataclass(frozen=True, eq=False)
class Source:
    """The small parts of a store, in memory. A `sensor` is a row of the tensor, and `r` counts from 0."""

    store: Location
    identity: str
    settings: dict[str, Any]
    versions: dict[str, str]
    labels: series.Labels
    fit: Fit
    notes: tuple[str, ...]
    figures: dict[str, np.ndarray]
    stored: StoredFindings | None = None
    calendar: calendars.Calendar = field(default_factory=calendars.Calendar)
    unexplained: bool = False
    tucker: Tucker | None = None
    view: "tuple[Source, int] | None" = None  # the whole source, and the one channel of it that this shows
    _rows: dict[int, np.ndarray] = field(default_factory=dict, repr=False)
    _followed: dict[int, int] = field(default_factory=dict, repr=False)

    @classmethod
    def read(cls, store: Location, labelling: Labelling) -> Self:
        root = manifest.read(store)
        stored = fits.read_fit(store)
        labels = series.read_labels(store)
        figures = tensor.read_figures(store, "converged", "masked_pixels")
        notes = tuple(dict.fromkeys((*labels.notes, *stored.notes)))
        found = findings.read(store)
        if labelled_by := calendars.read(labelling, calendar.read(store)):
            calendars.check_dated(labels.time)
        return cls(
            store,
            root.identity,
            root.settings | stored.settings | ({"false_alarms": found.false_alarms} if found else {}),
            root.versions,
            labels,
            stored.fit,
            notes,
            figures,
            found,
            labelled_by,
            labelling.unexplained,
            tucker=tucker.read(store),
        )

    @property
    def window(self) -> int:
        return self.settings["window"]

    @property
    def pixels(self) -> int:
        return len(self.fit.time_b_loading)

    @property
    def samples(self) -> int:
        return len(self.labels.time)

    @property
    def relative_error(self) -> dict[int, float]:
        """The fit's error at each rank tried."""
        return dict(zip(self.fit.ranks.tolist(), self.fit.relative_error.tolist(), strict=True))

    @cached_property
    def channels_left_out(self) -> dict[tuple[str, str], str]:
        """By sensor and channel, why the run did not use it."""
        labels = self.labels
        return {
            (sensor, channel): reason
            for sensor, reasons in zip(labels.sensors, labels.channel_excluded, strict=False)
            for channel, reason in zip(labels.channels, reasons, strict=True)
            if reason
        }

    @cached_property
    def clock(self) -> Clock:
        return Clock(self.labels.time, self.labels.timezone, self.window)

    @cached_property
    def labeller(self) -> Labeller:
        return Labeller.of(self.calendar, self.clock)

    @cached_property
    def grid(self) -> Grid:
        return stored_grid(self.labels.time, self.labels.timezone, self.settings)

    @cached_property
    def searched(self) -> StoredFindings:
        """The anomalies and groups. For a store that lacks them, as in format 1, they are found on first use."""
        return self.stored or self._computed[0]

    @cached_property
    def by_channel(self) -> "list[Source]":
        """A source for each channel, whose `evidence` and `values` are that channel's. Without channels, itself."""
        if self.view or not self.labels.channels:
            return [self]
        return [replace(self, view=(self, c), _followed={}) for c in range(len(self.labels.channels))]

    def on(self, channels: Sequence[str]) -> "Source":
        """The source for the first of these channels, if there is any."""
        whole = self.view[0] if self.view else self
        return whole.by_channel[self.labels.channels.index(channels[0])] if channels else self

    @property
    def channel(self) -> str | None:
        """Whose `evidence` and `values` these are. It is the first, unless `by_channel` chose another."""
        return self.labels.channels[self._channel] if self.labels.channels else None

    @property
    def _channel(self) -> int:
        return self.view[1] if self.view else 0

    def title(self, sensor: int) -> str:
        """A name for the sensor's `values`."""
        return f"{self.names[sensor]}:{self.channel}" if self.channel else self.names[sensor]

    @cached_property
    def evidence(self) -> Evidence:
        """Each sensor's level and scores in each of the `cycles`, read on first use."""
        return self.all_evidence.at(np.s_[:, self._channel]) if self.channel else self.all_evidence

    @cached_property
    def all_evidence(self) -> Evidence:
        """As `evidence`, with a second axis for the channels if there are any."""
        if self.view:
            return self.view[0].all_evidence
        if self.stored:
            with suppress(DamagedError):
                return evidence.read_columns(self.unchanged_store())
        return self._computed[1]

    @cached_property
    def implied_levels(self) -> np.ndarray:
        """(N, c, k) the level that a sensor's other channels imply for each, or NaN if the store has lost those."""
        if self.view:
            return self.view[0].implied_levels
        if self.stored:
            with suppress(DamagedError):
                return evidence.read_implied_levels(self.unchanged_store())
        return np.full(self.all_evidence.level.shape, np.nan)

    @cached_property
    def _computed(self) -> tuple[StoredFindings, Evidence]:
        from mint_dask.pipeline.search import find_without_writing

        if self.view:
            return self.view[0]._computed
        return find_without_writing(self.unchanged_store(), self.labels, self.settings)

    @cached_property
    def cycles(self) -> tuple[Cycles, Cycles]:
        """The cycles that date anomalies, and the ones that date groups."""
        return self.searched.routine.cut(self.clock.wall)

    @cached_property
    def centres(self) -> np.ndarray:
        """(k,) sample position of each pixel. `clock.wall[centres]` is a date axis."""
        return self.grid.centres

    @cached_property
    def _used(self) -> list[int]:
        return self.labels.used

    @cached_property
    def names(self) -> list[str]:
        """The sensors in the fit."""
        return [str(self.labels.sensors[row]) for row in self._used]

    @cached_property
    def position(self) -> dict[str, int]:
        """Each name's row of the tensor."""
        return {name: sensor for sensor, name in enumerate(self.names)}

    @cached_property
    def metadata(self) -> dict[str, np.ndarray]:
        """The metadata columns of the sensors in the fit."""
        return {name: values[self._used] for name, values in self.labels.metadata.items()}

    @cached_property
    def categories(self) -> list[enrichment.Category]:
        return enrichment.categories(self.metadata)

    def unchanged_store(self) -> Location:
        """The store, for a later read. It may have been refitted since, but must hold the same slices."""
        return updates.holding_run(self.store, self.identity)

    def profile(self, r: int) -> np.ndarray:
        """The (k,) time factor that a component's kind and events are read from."""
        return events.time_profile(self.fit.time_a_loading[:, r], self.fit.time_b_loading[:, r])

    def values(self, sensor: int) -> np.ndarray:
        """The sensor's (n,) series as read."""
        return self.all_values(sensor)[self._channel] if self.channel else self.all_values(sensor)

    def all_values(self, sensor: int) -> np.ndarray:
        """As `values`, but (c, n) where sensors have channels."""
        if sensor not in self._rows:
            if len(self._rows) >= _ROWS_KEPT:
                del self._rows[next(iter(self._rows))]
            self._rows[sensor] = series.read_row(self.unchanged_store(), self._used[sensor])
        return self._rows[sensor]

    def seen(self, members: np.ndarray) -> np.ndarray:
        """(k,) False where most of these sensors were masked. A few stand for all, so any size is quick."""
        asked = members[evenly(len(members), _OUTAGE_SAMPLE)[: len(members)]]
        masked = asked[self.figures["masked_pixels"][asked] > 0]
        out = np.zeros(self.pixels)
        if 2 * len(masked) >= len(asked):
            for sensor in masked:
                out += ~gaps.usable_pixels(self.all_values(sensor), self.grid, "mask")
        return 2 * out < max(len(asked), 1)

    @cached_property
    def _repeats(self) -> list[tuple[np.ndarray, int]]:
        """The week, the day and the window, each with the clock that it is counted on."""
        cycles = [(np.arange(self.samples), self.window + 1)]
        if not self.clock.dated:
            return cycles
        # The hour that an autumn clock change repeats must not run backwards.
        wall = np.maximum.accumulate(self.clock.wall.view("i8"))
        longest = (wall[-1] - wall[0]) // _LEAST_REPEATS
        return [(wall, c) for c in (WEEK, DAY) if c in self.clock.calendar and c <= longest] + cycles

    def typical(self, sensor: int, start: int, end: int) -> np.ndarray:
        """(3, end − start + 1) quartiles of what the sensor does at the same phase of the cycles nearby.

        The cycle is the week, the day or the window: the first of them that the sensor follows about as closely
        as any. Weeks and days go by the local clock, so a clock change or an absent row shifts nothing.
        """
        values = self.values(sensor)
        if sensor not in self._followed:
            misses = np.array([typical.mismatch(values, clock, cycle) for clock, cycle in self._repeats])
            self._followed[sensor] = int(np.argmax(misses <= 1.25 * misses.min()))
        clock, cycle = self._repeats[self._followed[sensor]]
        return typical.typical(values, clock, cycle, start, end)
