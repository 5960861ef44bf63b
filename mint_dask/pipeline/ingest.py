"""Put a run's input into a store, or confirm that the store already holds it."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

from mint_dask import feedback, inputs
from mint_dask.decomposition.fitted import Compressed
from mint_dask.errors import InputError
from mint_dask.inputs import calendars, channels
from mint_dask.inputs.table import Table
from mint_dask.mplot.engines import JOINT_ENGINES
from mint_dask.mplot.pixels import Grid
from mint_dask.pipeline.graph import Runner
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.plan.baseline import baseline_span
from mint_dask.plan.routine import Routine
from mint_dask.plan.strides import RunPlan, plan_lagging, plan_run
from mint_dask.settings import Method, Reading, Search, Settings
from mint_dask.store import drafts, fits, manifest, margins, ownership, series, tensor, updates
from mint_dask.store.location import Location
from mint_dask.store.manifest import Manifest
from mint_dask.store.series import Labels
from mint_dask.wording import counted, option

_READERS = 8


@dataclass(frozen=True)
class Job:
    """A run whose input has been accepted, and what is left to do."""

    store: Location
    manifest: Manifest
    labels: Labels
    spec: SliceSpec
    todo: list[int]  # the slices that the store lacks
    compressed: Compressed | None  # an earlier run's, if it still serves
    routine: Routine
    runner: Callable[[], Runner]  # gets the workers on its first call, so a refit need not have any
    storing: Iterator[int]  # the rest of the input, which is stored while the first slices are made

    def store_input(self) -> None:
        for _ in self.storing:
            pass


def read(
    data: Any,
    settings: Settings,
    store: Location | None,
    overwrite: bool,
    lag: Mapping[str, Any] | None = None,
) -> tuple[Table, Manifest, Labels, RunPlan]:
    """Read the input, settle the grid and the routine, and say what was found. Nothing is written.

    `lag` holds the settings of a tensor that may serve although the input is longer. A resumed run keeps its own.
    """
    stored = manifest.find(store) if store and not (overwrite and fits.has_fit(store)) else None
    if stored and not overwrite:
        settings = _as_before(settings, stored)
        lag = stored.settings if stored.settings["sliced"] else None
    if store and data is None:
        from mint_dask.inputs.more import merge

        flat = merge.alone(series.as_input(store), settings).table
    else:
        flat = inputs.read(data, settings)
    joins = settings.channels
    if joins is None:
        joins = channels.are_plain(flat) and (settings.engine, settings.distance) in JOINT_ENGINES
    table = channels.by_sensor(flat) if joins else flat
    if settings.holidays or settings.calendar:
        calendars.check_dated(table.time, settings.holidays)
    said = flat.describe()
    if table.channels:
        said[0] = channels.described(table)
    feedback.notice("\n".join(said))
    if settings.channels is None and not joins and (hint := channels.hint(flat)):
        feedback.notice(hint)
    lagging = plan_lagging(flat, settings, lag) if lag else None
    shape = lagging or plan_run(flat, settings, stored.settings if stored else None)
    # A bad baseline is refused before any work.
    baseline_span(settings.baseline, table.time, table.timezone, shape.routine)
    notes, excluded, unused = shape.notes, shape.excluded, tuple[tuple[str, ...], ...]()
    if table.channels:
        excluded, each = channels.left_out(flat, table, shape.excluded)
        notes, unused = channels.reworded(notes, table, each), tuple(map(tuple, each))
    for note in (note for note in notes if note not in said):
        feedback.notice(note)
    notes = tuple(dict.fromkeys([*said, *notes]))
    labels = Labels(table.sensors, table.time, table.timezone, excluded, table.metadata, notes)
    labels = replace(labels, channels=table.channels, channel_excluded=unused, decisions=table.decisions)
    if settings.tucker:
        from mint_dask.decomposition.tucker_fit import check_ranks

        check_ranks(settings.tucker, len(labels.used), shape.grid.pixels)
    return table, _manifest(table, shape, settings), labels, shape


def _as_before(settings: Settings, stored: Manifest) -> Settings:
    """What a store was made without stays off, unless it is asked for."""
    unset = manifest.AS_RELEASED.keys() - settings.model_fields_set
    off = {
        name: stored.settings[name] for name in unset if stored.settings[name] == manifest.AS_RELEASED[name]
    }
    return settings.model_copy(update=off)


def _manifest(table: Table, shape: RunPlan, settings: Settings) -> Manifest:
    """What the store will say about this run. Paths and addresses stay out: they may hold credentials."""
    kept = settings.model_dump(mode="json", include={*Method.model_fields, *Search.model_fields})
    given = set(Reading.model_fields) - {"metadata", "names"}
    kept |= settings.model_dump(mode="json", include=given, exclude_defaults=True)
    kept |= {name: getattr(settings, name) for name in manifest.AS_RELEASED}
    kept["channels"] = bool(table.channels)
    grid, names = shape.grid, channels.series_names(table.sensors, table.channels)
    kept["sliced"] = grid.samples if grid.samples < len(table.time) else None
    fingerprint = manifest.fingerprint(
        names, table.time, (rows for _, rows in table.blocks()), kept["sliced"]
    )
    asked = {name: kept[name] for name in ("window", "pixels", "stride")}
    kept |= {"window": grid.window, "pixels": grid.pixels, "stride": shape.stride, "block": grid.block}
    return Manifest(kept, fingerprint, manifest.library_versions(), asked)


def can_resume(store: Location, wanted: Manifest, labels: Labels, grid: Grid, overwrite: bool) -> bool:
    """Whether the store holds this very run. Another run's work is refused, unless it may be overwritten.

    An unfinished run resumes even under `overwrite`: repeating the command that began it must lose nothing.
    """
    stored = manifest.find(store)
    if stored is None:
        holds_work = ownership.holds_input(store) and tensor.written(store)
        if holds_work and not overwrite and not series.holds(store, wanted):
            raise InputError(
                f"{store} has lost its settings, and holds another input. Repeat that input to repair it, choose "
                f"another store, or replace it with {option('overwrite', True)}."
            )
        return False
    differences = wanted.differences(stored)
    if not differences and not tensor.is_for(store, labels.used_sensors):
        differences = ["other sensors left out, by another release"]
    if (
        not differences
        and stored.settings["stride"]
        and tensor.has_other_pixels(store, labels.time[grid.centres])
    ):
        differences = ["another time zone, in which its strides start at other times"]
    if overwrite:
        return not differences and not fits.has_fit(store)
    if differences:
        raise InputError(
            f"{store} was made with {'; '.join(differences)}. Repeat its input and settings to resume it, "
            f"choose another store, or replace it with {option('overwrite', True)}."
        )
    return True


def intact_slices(store: Location, count: int, among: set[int] | None = None) -> set[int]:
    """Check what earlier runs wrote. The driver does this, so that a refit needs no workers."""
    stored, described = tensor.stored_slices(store), tensor.described(store)
    written, intact = sorted(i for i in stored.written() if among is None or i in among), set()
    with (
        ThreadPoolExecutor(_READERS) as readers,
        feedback.progress("Checking slices", len(written)) as advance,
    ):
        for index, whole in zip(written, readers.map(stored.is_intact, written), strict=True):
            if whole and index in described:
                intact.add(index)
            advance(1)
    if damaged := len(written) - len(intact):
        feedback.notice(f"Found {counted(damaged, 'damaged slice')}, to be made again.")
    if intact:
        feedback.notice(f"Reusing {len(intact):,} of {counted(count, 'slice')} from the store.")
    return intact


def ingest(
    store: Location, table: Table, run: Manifest, labels: Labels, grid: Grid, intact: set[int] | None
) -> Iterator[int]:
    """Begin to store this input, with a tensor to fill. It keeps the `intact` slices, or with None nothing.

    Each step of the result stores another file of rows, and says how many are stored.
    """
    if intact is None:
        updates.discard(store)
        updates.told(store, updates.untold(store))
        manifest.clear(store)
    else:
        drafts.settle(store)
        tensor.keep_only(store, intact)  # before their lost figures get defaults
    # The root names the settings and versions of the last run that had slices to make.
    if intact is None or len(intact) < len(labels.used):
        manifest.write(store, run)
    else:
        manifest.refresh(store)
    margins.keep(store, channels.series_names(table.sensors, table.channels), table.margins)
    storing: Iterator[int] = iter(())
    if intact is None or not series.holds(store, run):
        storing = series.writing(store, labels, table.blocks(), run.settings["sliced"])
        next(storing)
    elif not series.has_labels(store, labels):
        series.write_labels(store, labels)
    tensor.prepare(store, labels.used_sensors, labels.time[grid.centres], labels.timezone)
    if intact is not None:
        tensor.reconcile(store, len(labels.used), intact)
    return storing
