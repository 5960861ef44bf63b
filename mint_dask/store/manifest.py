"""The root of a store: whose it is, and which input and settings its slices belong to."""

import hashlib
import json
import platform
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, fields
from importlib import metadata
from typing import Any

import numpy as np

from mint_dask import __version__
from mint_dask.errors import InputError
from mint_dask.settings.base import flag
from mint_dask.store import groups, schema
from mint_dask.store.location import PARTIAL, Location, describe_error

_LIBRARIES = ("numpy", "scipy", "numba", "tensorly", "kneed", "dask", "distributed", "zarr", "pyscamp")
_SLICE_SETTINGS = ("window", "pixels", "missing", "max_missing", "flat", "engine")


@dataclass(frozen=True)
class Manifest:
    """The root attributes. `settings` has the window in samples and the pixels as used."""

    settings: dict[str, Any]
    fingerprint: dict[str, Any]
    versions: dict[str, str]

    @property
    def slice_settings(self) -> dict[str, Any]:
        names = (*_SLICE_SETTINGS, "seed") if self.settings["missing"] == "noise" else _SLICE_SETTINGS
        return {name: self.settings[name] for name in names}

    @property
    def identity(self) -> str:
        """Equal for two runs exactly when they may share slices."""
        return _digest([json.dumps([self.slice_settings, self.fingerprint], sort_keys=True).encode()])

    def differences(self, stored: "Manifest") -> list[str]:
        """Why this run cannot use the stored run's slices, in the user's terms."""
        new, old = self.fingerprint, stored.fingerprint
        found = [
            f"{old[key]:,} {key}, not {new[key]:,}" for key in ("sensors", "samples") if new[key] != old[key]
        ]
        found = found or [f"other {key}" for key in ("names", "times", "values") if new[key] != old[key]]
        found = [f"other input ({', '.join(found)})"] if found else []
        return found + [
            f"{flag(name)} {stored.settings[name]}, not {value}"
            for name, value in self.slice_settings.items()
            if stored.settings[name] != value
        ]


def _digest(parts: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return digest.hexdigest()


def digest_values(blocks: Iterable[np.ndarray]) -> str:
    """A digest of rows of values, whatever the block size and whichever bits spell NaN or zero."""
    return _digest(
        np.ascontiguousarray(np.where(np.isnan(rows), np.nan, rows + 0.0), "<f8") for rows in blocks
    )


def fingerprint(sensors: Sequence[str], time: np.ndarray, blocks: Iterable[np.ndarray]) -> dict[str, Any]:
    return {
        "sensors": len(sensors),
        "samples": len(time),
        "names": _digest([json.dumps(list(sensors)).encode()]),
        "times": _digest([time.astype("<i8")]),
        "values": digest_values(blocks),
    }


def library_versions() -> dict[str, str]:
    versions = {"mint-dask": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return versions


def find(store: Location) -> Manifest | None:
    """The manifest, or None where nothing is stored yet. Anything that is not our store is refused."""
    try:
        attrs, names, is_file = groups.attributes(store) or {}, store.names(), store.is_file()
    except InputError:
        raise
    except Exception as error:  # each remote file system has errors of its own
        raise InputError(
            f"Cannot read {store} ({describe_error(error)}). Check the address and your access to it."
        ) from None
    if attrs.get("generator") == schema.GENERATOR:
        if attrs.get("format_version") != schema.FORMAT_VERSION:
            raise InputError(
                f"{store} has store format {attrs.get('format_version')}, and mint-dask {__version__} reads "
                f"format {schema.FORMAT_VERSION}. Upgrade to a newer mint-dask to open it."
            )
        return Manifest(**{field.name: attrs[field.name] for field in fields(Manifest)})
    if is_file or any(not _is_first_trace(store, name) for name in names):
        raise InputError(
            f"{store} is not a mint-dask store, so it is left as it is, even with --overwrite. "
            "Name a store, or for a run a new or empty folder."
        )
    return None


def _is_first_trace(store: Location, name: str) -> bool:
    """Whether a run may have left this entry before it wrote the root."""
    if name != schema.LEASE:
        return name.startswith("zarr.") and name.endswith(PARTIAL)
    lease = store / name
    if attrs := groups.attributes(lease):
        return attrs.get("generator") == schema.GENERATOR
    return not lease.is_file() and all(entry.endswith((PARTIAL, ".probe")) for entry in lease.names())


def read(store: Location) -> Manifest:
    found = find(store)
    if found is None:
        raise InputError(f"There is no store at {store}. Check the path, or make one with mint-dask run.")
    return found


def write(store: Location, manifest: Manifest) -> None:
    ours = {"generator": schema.GENERATOR, "format_version": schema.FORMAT_VERSION}
    groups.set_attributes(store, ours | asdict(manifest))


def clear(store: Location) -> None:
    """Delete our groups, the derived ones first. Files that the user put beside them stay."""
    for group in (schema.FACTORS, schema.COMPRESSED, schema.TENSOR, schema.INPUT):
        groups.remove(store / group)
