"""What an update keeps of the old tensor: the slices of unchanged sensors, which may lag behind the new readings."""

from dataclasses import replace
from typing import Any

import numpy as np

from mint_dask.inputs.table import Table, block_height
from mint_dask.pipeline import reduction, slicing
from mint_dask.pipeline.stages import Job
from mint_dask.store import fits, manifest, series, tensor
from mint_dask.store.location import Location
from mint_dask.store.series import Labels

GROWTH = 1.1  # of the data, at which the tensor is made again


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


def with_old_slices(job: Job, store: Location, labels: Labels, unchanged: frozenset[str]) -> Job:
    """Give the job the slices that `store` has for the same readings. The `unchanged` sensors have no others."""
    old, sliced = manifest.read(store), job.manifest.settings["sliced"]
    if sliced:
        old = replace(old, settings=old.settings | {"sliced": old.settings["sliced"] or len(labels.time)})
    if job.manifest.differences(replace(old, fingerprint=job.manifest.fingerprint)):
        return job
    if sliced and labels.channels == job.labels.channels:
        unchanged = _same_up_to(sliced, job, store, labels)
    position = {name: index for index, name in enumerate(labels.used_sensors) if name in unchanged}
    same = {index: position[name] for index, name in enumerate(job.labels.used_sensors) if name in position}
    if not same:
        return job
    intact = slicing.intact_slices(store, len(job.labels.used), tensor.described(store), set(same.values()))
    taken = {index: same[index] for index in job.todo if same.get(index) in intact}
    tensor.take_over(job.store, store, taken)
    is_old_tensor = list(taken.values()) == list(range(len(labels.used))) and len(taken) == len(
        job.labels.used
    )
    compressed = reduction.stored_compression(store, job.manifest) if is_old_tensor else None
    if compressed:
        fits.write_compressed(job.store, compressed)
    todo = [index for index in job.todo if index not in taken]
    return replace(job, todo=todo, compressed=compressed or job.compressed)


def _same_up_to(samples: int, job: Job, store: Location, labels: Labels) -> frozenset[str]:
    """The sensors whose first so many samples are the same in both stores. An update puts new sensors last."""
    height, same = block_height(int(np.prod(job.labels.row_shape))), []
    for first in range(0, len(labels.sensors), height):
        stop = min(first + height, len(labels.sensors))
        before = series.read_rows(store, labels, first, stop)[..., :samples]
        now = series.read_rows(job.store, job.labels, first, stop)[..., :samples]
        for name, new_name, old, new in zip(
            labels.sensors[first:stop], job.labels.sensors[first:stop], before, now, strict=True
        ):
            if name == new_name and np.array_equal(old, new, equal_nan=True):
                same.append(name)
    return frozenset(same)
