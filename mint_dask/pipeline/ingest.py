"""Put a run's input into a store, or confirm that the store already holds it."""

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs.plan import Plan
from mint_dask.inputs.table import Table
from mint_dask.kernels.pixels import pixel_centres
from mint_dask.settings import Placement, Settings
from mint_dask.store import manifest, series, tensor
from mint_dask.store.location import Location
from mint_dask.store.manifest import Manifest
from mint_dask.store.series import Labels

FIT_SETTINGS = {"rank", "top", "score", "seed"}


def describe(table: Table, shape: Plan, settings: Settings, notes: list[str]) -> tuple[Manifest, Labels]:
    """What the store will say about this run. Paths and addresses stay out: they may hold credentials."""
    kept = settings.model_dump(mode="json", exclude={*Placement.model_fields, "metadata", "names"})
    fingerprint = manifest.fingerprint(table.sensors, table.time, (rows for _, rows in table.blocks()))
    return (
        Manifest(
            kept | {"window": shape.window, "pixels": shape.pixels}, fingerprint, manifest.library_versions()
        ),
        Labels(table.sensors, table.time, table.timezone, shape.excluded, table.metadata, tuple(notes)),
    )


def can_resume(store: Location, wanted: Manifest, overwrite: bool) -> bool:
    """Whether the store holds this very run. Another run's work is refused, unless it may be overwritten."""
    stored = manifest.find(store)
    if stored is None or overwrite:
        return False
    if differences := wanted.differences(stored):
        raise InputError(
            f"{store} was made with {'; '.join(differences)}. Repeat its input and settings to resume it, "
            "choose another store, or replace it with --overwrite."
        )
    return True


def centres(labels: Labels, run: Manifest) -> np.ndarray:
    """Each pixel's coordinate."""
    return labels.time[pixel_centres(len(labels.time), run.settings["window"], run.settings["pixels"])]


def ingest(store: Location, table: Table, run: Manifest, labels: Labels, resume: bool) -> None:
    """Leave the store with this input and a tensor to fill. Whatever is whole already stays."""
    if not resume:
        manifest.clear(store)
        manifest.write(store, run)
    if not (resume and series.holds(store, run.fingerprint["values"])):
        series.write(store, labels, table.blocks())
    elif not series.has_labels(store, labels):
        series.write_labels(store, labels)
    tensor.prepare(store, labels.used_sensors, centres(labels, run), labels.timezone)
