"""What an update keeps of the old tensor: the slices of unchanged sensors, which may lag behind the new readings."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mint_dask.inputs.channels import series_names
from mint_dask.inputs.table import Table
from mint_dask.pipeline import reduction
from mint_dask.pipeline.ingest import Job, intact_slices
from mint_dask.store import fits, manifest, series, tensor
from mint_dask.store.location import Location
from mint_dask.store.series import Labels

GROWTH = 1.1  # of the data, at which the tensor is made again
_READINGS = ("names", "values")  # the digests of what a tensor covers


def allowed_lag(store: Location, merged: Table) -> dict[str, Any] | None:
    """The store's settings with the samples that its tensor covers, if that may serve the `merged` input too."""
    settings, labels = manifest.read(store).settings, series.read_labels(store)
    sliced = settings["sliced"] or len(labels.time)
    continues = merged.timezone == labels.timezone and np.array_equal(
        merged.time[:sliced], labels.time[:sliced]
    )
    groups_need_slices = settings["distance"] != "znorm"
    if not continues or groups_need_slices or len(merged.time) >= GROWTH * sliced:
        return None
    return settings | {"sliced": sliced}


def with_old_slices(job: Job, store: Location, labels: Labels, kept: Mapping[str, int]) -> Job:
    """Give the job the slices that `store` has for the same readings. `kept` is as in a merged input."""
    old, run = manifest.read(store), job.manifest
    covered = old.settings["sliced"] or len(labels.time)
    comparable = replace(
        old, settings=old.settings | {"sliced": run.settings["sliced"]}, fingerprint=run.fingerprint
    )
    if (
        run.differences(comparable)
        or job.spec.grid.samples != covered
        or labels.channels != job.labels.channels
    ):
        return job
    all_are_same = run.settings["sliced"] and all(
        old.fingerprint[key] == run.fingerprint[key] for key in _READINGS
    )
    position = {
        name: index
        for index, name in enumerate(labels.used_sensors)
        if all_are_same or all(kept.get(own, 0) >= covered for own in series_names([name], labels.channels))
    }
    same = {index: position[name] for index, name in enumerate(job.labels.used_sensors) if name in position}
    if not same:
        return job
    intact = intact_slices(store, len(job.labels.used), set(same.values()))
    taken = {index: same[index] for index in job.todo if same.get(index) in intact}
    tensor.take_over(job.store, store, taken)
    is_old_tensor = list(taken.values()) == list(range(max(len(labels.used), len(job.labels.used))))
    compressed = reduction.stored_compression(store, run) if is_old_tensor else None
    if compressed:
        fits.write_compressed(job.store, compressed)
    todo = [index for index in job.todo if index not in taken]
    return replace(job, todo=todo, compressed=compressed or job.compressed)
