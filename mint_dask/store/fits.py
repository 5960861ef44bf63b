"""The `compressed` and `factors` groups: what the decomposition leaves behind."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mint_dask.decomposition.fitted import Compressed, Fit
from mint_dask.errors import InputError
from mint_dask.store import drafts, groups, schema
from mint_dask.store.location import Location
from mint_dask.store.series import Labels

_FIT_ATTRIBUTES = ("norm", "knee_found", "core_consistency", "rounds", "converged")


@dataclass(frozen=True)
class StoredFit:
    """A fit with the settings that it was made under (rank, top, score, seed) and what was said about it."""

    fit: Fit
    settings: dict[str, Any]
    notes: tuple[str, ...]


def write_compressed(store: Location, compressed: Compressed) -> None:
    drop_compressed(store)
    arrays = {name: getattr(compressed, name) for name in schema.VARIABLES[schema.COMPRESSED]}
    groups.write_arrays(store, schema.COMPRESSED, arrays)
    groups.set_attributes(store / schema.COMPRESSED, {})


def read_compressed(store: Location) -> Compressed | None:
    """The group is a cache, so a damaged one counts as absent."""
    group = store / schema.COMPRESSED
    if groups.attributes(group) is None:
        return None
    try:
        return Compressed(
            **{name: groups.read_array(group / name) for name in schema.VARIABLES[schema.COMPRESSED]}
        )
    except groups.DamagedError:
        return None


def drop_compressed(store: Location) -> None:
    groups.remove(store / schema.COMPRESSED)


def has_fit(store: Location) -> bool:
    return groups.attributes(drafts.readable(store, schema.FACTORS)) is not None


def drop_fit(store: Location) -> None:
    groups.remove(store / schema.FACTORS)


def fit_settings(store: Location) -> dict[str, Any]:
    """The settings of the last fit, if there is one."""
    return (groups.attributes(drafts.readable(store, schema.FACTORS)) or {}).get("settings", {})


def write_fit(store: Location, stored: StoredFit, labels: Labels, centres: np.ndarray) -> None:
    fit = stored.fit
    arrays = {
        "sensor": labels.used_sensors,
        "time_a": centres,
        "time_b": centres,
        "component": np.arange(1, fit.rank + 1),
        "rank": fit.ranks,
        **{name: getattr(fit, name) for name in schema.VARIABLES[schema.FACTORS]},
    }
    described = {"settings": stored.settings, "notes": list(stored.notes), "token": groups.new_token()}
    described |= {name: getattr(fit, name) for name in _FIT_ATTRIBUTES}
    with drafts.replacing(store, schema.FACTORS) as place:
        groups.write_arrays(place, schema.FACTORS, arrays, labels.timezone)
        metadata = {name: values[labels.used] for name, values in labels.metadata.items()}
        declared = groups.write_metadata(place / schema.FACTORS, metadata)
        groups.set_attributes(place / schema.FACTORS, described | declared)


def read_fit(store: Location) -> StoredFit:
    group = drafts.readable(store, schema.FACTORS)
    attrs = groups.attributes(group)
    if attrs is None:
        raise InputError(
            f"{store} has no findings yet: its run has not finished. See mint-dask status, and if the run has "
            "stopped, repeat its command to finish it."
        )
    arrays: dict[str, Any] = {
        name: groups.read_array(group / name) for name in schema.VARIABLES[schema.FACTORS]
    }
    figures = {name: attrs[name] for name in _FIT_ATTRIBUTES}
    fit = Fit(ranks=groups.read_array(group / "rank"), **figures, **arrays)
    return StoredFit(fit, attrs["settings"], tuple(attrs["notes"]))
