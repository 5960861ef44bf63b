"""What a result is read from. The layers above reach it through `source_of`; users do not."""

import tempfile
import weakref
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from mint_dask.decomposition.fitted import Fit, Tucker
from mint_dask.detect.cycles import Cycles, evenly
from mint_dask.detect.found import Evidence
from mint_dask.errors import InputError
from mint_dask.inputs import calendars
from mint_dask.inputs.channels import series_names
from mint_dask.mplot import gaps
from mint_dask.mplot.pixels import Grid
from mint_dask.patterns.time_factors import time_profile
from mint_dask.plan.clock import Clock
from mint_dask.plan.routine import DAY, days_of
from mint_dask.plan.strides import stored_grid
from mint_dask.result import enrichment
from mint_dask.result.labels import Labeller
from mint_dask.result.records import Fields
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

_OUTAGE_SAMPLE = 12


@dataclass(eq=False)
class Source:
    """The small parts of a store, in memory.

    A `sensor` is a row of the input. A series is one channel of one sensor, numbered `sensor * width + channel`,
    and without channels it is the sensor. A component's `r` counts from 0.
    """

    store: Location
    identity: str
    settings: dict[str, Any]
    versions: dict[str, str]
    labels: series.Labels
    fit: Fit
    notes: tuple[str, ...]
    figures: dict[str, np.ndarray]
    stored: StoredFindings | None
    calendar: calendars.Calendar
    unexplained: bool
    tucker: Tucker | None
    own_labels: dict[str, str]  # the user's, by id

    def __post_init__(self) -> None:
        labels = self.labels
        self.window: int = self.settings["window"]
        self.pixels, self.samples = len(self.fit.time_b_loading), len(labels.time)
        self.clock = Clock(labels.time, labels.timezone, self.window)
        self.names = [str(name) for name in labels.sensors]
        self.position = {name: sensor for sensor, name in enumerate(self.names)}
        self.channels, self.metadata = labels.channels, labels.metadata
        self.width = len(self.channels) or 1  # how many series a sensor has
        self.titles = series_names(self.names, self.channels)  # `name:channel` for each series
        self.fitted = np.array(labels.used)  # for each row of the tensor, its row of the input
        self.fitted_names = self.names_of(self.fitted)
        self._last_read: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    @classmethod
    def read(cls, store: Location, labelling: Labelling) -> Self:
        root, stored, labels = manifest.read(store), fits.read_fit(store), series.read_labels(store)
        found, own_labels = findings.read(store), ledger.read_labels(store)
        if labelled_by := calendars.read(labelling, calendar.read(store), bool(own_labels)):
            calendars.check_dated(labels.time)
        return cls(
            store=store,
            identity=root.identity,
            settings=root.settings | stored.settings | (found.settings if found else {}),
            versions=root.versions,
            labels=labels,
            fit=stored.fit,
            notes=tuple(dict.fromkeys((*labels.notes, *stored.notes))),
            figures=tensor.read_figures(store, "converged", "masked_pixels"),
            stored=found,
            calendar=labelled_by,
            unexplained=labelling.unexplained,
            tucker=tucker.read(store),
            own_labels=own_labels,
        )

    @property
    def left_out(self) -> list[tuple[str, str, str | None]]:
        """Each sensor that the tensor lacks and why, and then the same with the channel for each that it lacks."""
        labels = self.labels
        found: list[tuple[str, str, str | None]] = [(*pair, None) for pair in labels.excluded.items()]
        for sensor, reasons in zip(labels.sensors, labels.channel_excluded, strict=False):
            told = zip(self.channels, reasons, strict=True)
            found += [(sensor, why, channel) for channel, why in told if why]
        return found

    @cached_property
    def axis(self) -> np.ndarray:
        """(n,) each sample's place on a rising time axis: milliseconds on the local clock, or its position."""
        wall = self.clock.wall
        places = wall.view("i8") // 1000 / 1000 if self.clock.dated else wall.astype(float)
        return np.maximum.accumulate(places)

    @cached_property
    def step(self) -> float:
        """The usual distance between samples on the `axis`."""
        return float(np.median(np.diff(self.axis)))

    @cached_property
    def labeller(self) -> Labeller:
        return Labeller.of(self.calendar, self.clock)

    @cached_property
    def grid(self) -> Grid:
        return stored_grid(self.labels.time, self.labels.timezone, self.settings)

    @cached_property
    def searched(self) -> StoredFindings:
        """The findings. For a store that lacks them, as in format 1, they are found on first use."""
        return self.stored or self._aside[0]

    @cached_property
    def anomaly_spans(self) -> np.ndarray:
        """(anomalies, 2) their first and last samples."""
        return np.array([(one.first, one.last) for one in self.searched.anomalies], dtype=int).reshape(-1, 2)

    def label(self, name: str, first: int, peak: int, last: int, lasting: bool) -> str | None:
        """The user's own for the finding of this id, or else the calendar's."""
        return self.own_labels.get(name) or self.labeller.label(first, peak, last, lasting)

    def stretch(self, first: int, last: int, peak: int | None = None) -> Fields:
        """The fields by which the JSON tells these samples."""
        points = {"start": first, "end": last} | ({} if peak is None else {"peak": peak})
        moments = {name: self.clock.moment(at) for name, at in points.items()}
        return moments | {f"{name}_index": int(at) for name, at in points.items()}

    @property
    def by_day(self) -> bool:
        """Whether the routine's cycle is the calendar's day."""
        return self.searched.routine.cycle == DAY

    def channel_names(self, positions: Iterable[int]) -> list[str]:
        return [self.channels[position] for position in positions]

    def all_series(self, sensors: Sequence[int] | np.ndarray) -> np.ndarray:
        return (np.array(sensors, dtype=int)[:, None] * self.width + np.arange(self.width)).ravel()

    def owner(self, series: int) -> Fields:
        """The names of its `sensor` and its `channel`."""
        sensor, channel = divmod(series, self.width)
        return {"sensor": self.names[sensor], "channel": self.channels[channel] if self.channels else None}

    @cached_property
    def evidence(self) -> Evidence:
        """Each series' level and scores in each of the `cycles`, read on first use."""
        stored = self._by_cycle[1]
        return stored.at(np.divmod(np.arange(len(self.titles)), self.width)) if self.channels else stored

    @cached_property
    def _by_cycle(self) -> tuple[np.ndarray, Evidence]:
        return self.from_evidence(evidence.read_cycles)

    def from_evidence(self, read: Callable[[Location], Read]) -> Read:
        """Read the evidence. Where the store lacks it, as in formats 1 and 2, it is computed in a temporary folder."""
        store = self.unchanged_store()
        if self.stored and evidence.is_whole(store, len(self.labels.time)):
            with suppress(DamagedError):
                return read(store)
        return read(Location.of(self._aside[1].name))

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
        edges = self._by_cycle[0]
        if np.array_equal(edges, self.days.edges):
            return self.days
        week = self.days.week if abs(len(edges) - len(self.days.edges)) <= 1 else 1
        cycle = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        return Cycles(cycle, np.arange(self.samples) - edges[cycle], week)

    @cached_property
    def days(self) -> Cycles:
        """The cycles that groups and precedents are dated by."""
        return days_of(self.searched.routine, self.clock.wall)

    def names_of(self, rows: Iterable[int]) -> list[str]:
        return [self.names[row] for row in rows]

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

    def readings(self, one: int) -> tuple[np.ndarray, np.ndarray]:
        """The (n,) readings of one series, and those that were expected of it."""
        sensor, channel = divmod(one, self.width)
        if (pair := self._last_read.get(sensor)) is None:
            values = series.read_rows(self.unchanged_store(), sensor, sensor + 1)
            usual = self.from_evidence(lambda place: evidence.read_usual(place, sensor, sensor + 1))
            self._last_read.clear()
            self._last_read[sensor] = pair = values.reshape(self.width, -1), usual.reshape(self.width, -1)
        return pair[0][channel], pair[1][channel]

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
