"""What a result is read from. The layers above reach it through `source_of`; users do not."""

import tempfile
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from mint_dask.decomposition.fitted import Fit, Tucker
from mint_dask.detect.cycles import Cycles, evenly
from mint_dask.detect.found import Evidence
from mint_dask.errors import InputError
from mint_dask.inputs import calendars
from mint_dask.mplot import gaps
from mint_dask.mplot.pixels import Grid
from mint_dask.patterns.time_factors import time_profile
from mint_dask.plan.clock import Clock
from mint_dask.plan.routine import days_of
from mint_dask.plan.strides import stored_grid
from mint_dask.result import enrichment
from mint_dask.result.labels import Labeller
from mint_dask.settings import Labelling
from mint_dask.store import (
    calendar,
    evidence,
    findings,
    fits,
    ledger,
    manifest,
    series,
    tensor,
    tucker,
    updates,
)
from mint_dask.store.findings import StoredFindings
from mint_dask.store.groups import DamagedError
from mint_dask.store.location import Location

Read = TypeVar("Read")

_ROWS_KEPT = 64
_OUTAGE_SAMPLE = 12


@dataclass(frozen=True, eq=False)
class Source:
    """The small parts of a store, in memory. A `sensor` is a row of the input, and `r` counts from 0."""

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
    own_labels: dict[str, str] = field(default_factory=dict)  # the user's, by id
    view: "tuple[Source, int] | None" = None  # the whole source, and the one channel of it that this shows
    _rows: dict[int, np.ndarray] = field(default_factory=dict, repr=False)

    @classmethod
    def read(cls, store: Location, labelling: Labelling) -> Self:
        root = manifest.read(store)
        stored = fits.read_fit(store)
        labels = series.read_labels(store)
        figures = tensor.read_figures(store, "converged", "masked_pixels")
        notes = tuple(dict.fromkeys((*labels.notes, *stored.notes)))
        found = findings.read(store)
        own_labels = ledger.read_labels(store)
        if labelled_by := calendars.read(labelling, calendar.read(store), bool(own_labels)):
            calendars.check_dated(labels.time)
        return cls(
            store,
            root.identity,
            root.settings | stored.settings | (found.settings if found else {}),
            root.versions,
            labels,
            stored.fit,
            notes,
            figures,
            found,
            labelled_by,
            labelling.unexplained,
            tucker=tucker.read(store),
            own_labels=own_labels,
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
        """The findings. For a store that lacks them, as in format 1, they are found on first use."""
        return self.stored or self._whole._aside[0]

    def own_label(self, position: int) -> str | None:
        """The user's name for a finding. The faults' positions follow the anomalies'."""
        return self.own_labels.get(self.searched.ids[position])

    @cached_property
    def by_channel(self) -> "list[Source]":
        """A source for each channel, whose `evidence` and `values` are that channel's. Without channels, itself."""
        if self.view or not self.labels.channels:
            return [self]
        return [replace(self, view=(self, c)) for c in range(len(self.labels.channels))]

    def on(self, channels: Sequence[str]) -> "Source":
        """The source for the first of these channels, if there is any."""
        return self._whole.by_channel[self.labels.channels.index(channels[0])] if channels else self

    @property
    def _whole(self) -> "Source":
        return self.view[0] if self.view else self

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

    @property
    def all_evidence(self) -> Evidence:
        """As `evidence`, with a second axis for the channels if there are any."""
        return self._whole._by_cycle[1]

    @cached_property
    def _by_cycle(self) -> tuple[np.ndarray, Evidence]:
        return self.from_evidence(evidence.read_cycles)

    def from_evidence(self, read: Callable[[Location], Read]) -> Read:
        """Read the evidence. Where the store lacks it, as in formats 1 and 2, it is computed in a temporary folder."""
        whole, store = self._whole, self.unchanged_store()
        if self.stored and evidence.is_whole(store):
            with suppress(DamagedError):
                return read(store)
        return read(Location.of(whole._aside[1].name))

    @cached_property
    def _aside(self) -> tuple[StoredFindings, tempfile.TemporaryDirectory[str]]:
        from mint_dask.pipeline.pattern_search import find_aside

        folder = tempfile.TemporaryDirectory(prefix="mint-dask-")
        weakref.finalize(self, folder.cleanup)
        place = Location.of(folder.name)
        return find_aside(self.unchanged_store(), self.labels, self.settings, self.stored, place), folder

    @cached_property
    def cycles(self) -> Cycles:
        """Those of the `evidence`. They are the `days`, unless those follow another clock or are merged."""
        edges = self._whole._by_cycle[0]
        if np.array_equal(edges, self.days.edges):
            return self.days
        week = self.days.week if abs(len(edges) - len(self.days.edges)) <= 1 else 1
        cycle = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        return Cycles(cycle, np.arange(self.samples) - edges[cycle], week)

    @cached_property
    def days(self) -> Cycles:
        """The cycles that groups and precedents are dated by."""
        return days_of(self.searched.routine, self.clock.wall)

    @cached_property
    def centres(self) -> np.ndarray:
        """(k,) sample position of each pixel. `clock.wall[centres]` is a date axis."""
        return self.grid.centres

    @cached_property
    def names(self) -> list[str]:
        """All the sensors."""
        return [str(name) for name in self.labels.sensors]

    @cached_property
    def position(self) -> dict[str, int]:
        """Each name's row of the input."""
        return {name: sensor for sensor, name in enumerate(self.names)}

    @cached_property
    def fitted(self) -> np.ndarray:
        """For each row of the tensor, its row of the input."""
        return np.array(self.labels.used)

    @cached_property
    def fitted_names(self) -> list[str]:
        return [self.names[row] for row in self.fitted.tolist()]

    @property
    def metadata(self) -> dict[str, np.ndarray]:
        return self.labels.metadata

    @cached_property
    def loadings(self) -> np.ndarray:
        """The factor A with a row for every sensor, which is 0 for those that the tensor leaves out."""
        loadings = np.zeros((len(self.names), self.fit.rank))
        loadings[self.fitted] = self.fit.sensor_loading
        return loadings

    @cached_property
    def categories(self) -> list[enrichment.Category]:
        return enrichment.categories(self.metadata)

    @cached_property
    def fitted_categories(self) -> list[enrichment.Category]:
        """Among the rows of the tensor, which groups and components are chosen from."""
        return enrichment.categories({name: values[self.fitted] for name, values in self.metadata.items()})

    def unchanged_store(self) -> Location:
        """The store, for a later read. It may have been refitted since, but must hold the same slices."""
        return updates.holding_run(self.store, self.identity)

    def profile(self, r: int) -> np.ndarray:
        """The (k,) time factor that a component's kind and events are read from."""
        return time_profile(self.fit.time_a_loading[:, r], self.fit.time_b_loading[:, r])

    def values(self, sensor: int) -> np.ndarray:
        """The sensor's (n,) series as read."""
        if sensor not in self._rows:
            if len(self._rows) >= _ROWS_KEPT:
                del self._rows[next(iter(self._rows))]
            self._rows[sensor] = series.read_rows(self.unchanged_store(), self.labels, sensor, sensor + 1)[0]
        return self._of_channel(self._rows[sensor])

    def usual(self, sensor: int) -> np.ndarray:
        """The (n,) readings that were expected of it."""
        return self._of_channel(
            self.from_evidence(lambda place: evidence.read_usual(place, sensor, sensor + 1))[0]
        )

    def _of_channel(self, values: np.ndarray) -> np.ndarray:
        return values[self._channel] if self.channel else values

    def sliced_values(self, sensor: int) -> np.ndarray:
        """The (n,) or (c, n) readings that its slice of the tensor is made of."""
        name = self.names[sensor]
        if name in self.labels.excluded:
            raise InputError(
                f"Sensor {name!r} was left out: {self.labels.excluded[name]}. Choose another sensor."
            )
        return series.read_row(self.unchanged_store(), sensor)

    def seen(self, members: np.ndarray) -> np.ndarray:
        """(k,) False where most of these rows of the tensor were masked. A few stand for all, so any size is quick."""
        asked = members[evenly(len(members), _OUTAGE_SAMPLE)[: len(members)]]
        masked = asked[self.figures["masked_pixels"][asked] > 0]
        out = np.zeros(self.pixels)
        if 2 * len(masked) >= len(asked):
            for sensor in self.fitted[masked].tolist():
                values = self.sliced_values(sensor)[..., : self.grid.samples]
                out += ~gaps.usable_pixels(values, self.grid, "mask")
        return 2 * out < max(len(asked), 1)
