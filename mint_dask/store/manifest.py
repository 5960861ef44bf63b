"""The root of a store: whose it is, and which input and settings its slices belong to."""

import functools
import hashlib
import json
import platform
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from importlib import metadata
from typing import Any

import numpy as np

from mint_dask import __version__
from mint_dask.errors import InputError
from mint_dask.settings import Method, Options, Search
from mint_dask.store import drafts, groups, ownership, schema
from mint_dask.store.location import Location, describe_error
from mint_dask.wording import option

_LIBRARIES = ("numpy", "scipy", "numba", "tensorly", "dask", "distributed", "zarr", "pyscamp")
LARGE = 500_000  # readings, which take about a second to search
_CHECKSUMS = 2**53  # which every reader of JSON holds exactly
_FIRST_SLICE_SETTINGS = ("window", "pixels", "missing", "max_missing", "flat", "engine")
# A new setting that changes the slices goes here. It counts towards a store's identity only away from its default.
_LATER_SLICE_SETTINGS: tuple[str, ...] = ("stride", "distance", "warp", "channels", "block", "sliced")

# A store always records these. One that does not is from a release in which nothing was decided by the data.
AS_RELEASED = {"channels": False, "cumulative": False, "keep_sentinels": True, "keep_flagged": True}


@dataclass(frozen=True)
class Manifest:
    """The root attributes. `settings` has the window in samples, the pixels as used and the grid's `block`.

    Where the tensor lags behind the input, the setting `sliced` is the number of samples that it covers.
    `given` has those that depend on the data as the user gave them, so that an update can work them out afresh.
    """

    settings: dict[str, Any]
    fingerprint: dict[str, Any]
    versions: dict[str, str]
    given: dict[str, Any] = field(default_factory=dict)

    @property
    def is_large(self) -> bool:
        """Whether it is worth sparing an update a search of all the input."""
        return self.fingerprint["sensors"] * self.fingerprint["samples"] > LARGE

    @property
    def slice_settings(self) -> dict[str, Any]:
        names = [*_FIRST_SLICE_SETTINGS, *_LATER_SLICE_SETTINGS]
        names += ["seed"] if self.settings["missing"] == "noise" else []
        return {name: self.settings[name] for name in names if name in self.settings}

    @property
    def identity(self) -> str:
        """Equal for two runs that make the same slices with the same engine."""
        defaults = _defaults(STORE)
        counted = {
            name: value
            for name, value in self.slice_settings.items()
            if name not in _LATER_SLICE_SETTINGS or value != defaults[name]
        }
        return _digest([json.dumps([counted, self.fingerprint], sort_keys=True).encode()])

    def differences(self, stored: "Manifest") -> list[str]:
        """Why this run cannot use the stored run's slices, in the user's terms."""
        new, old = self.fingerprint, stored.fingerprint
        found = [
            f"{old[key]:,} {key}, not {new[key]:,}" for key in ("sensors", "samples") if new[key] != old[key]
        ]
        found = found or [f"other {key}" for key in ("names", "times") if new[key] != old[key]]
        if not found and new != old and self.settings.get("sliced") == stored.settings.get("sliced"):
            found = ["other values"]
        found = [f"other input ({', '.join(found)})"] if found else []
        found += [
            f"{option(name, _or_none(stored.settings[name]))}, not {_or_none(value)}"
            for name, value in self.slice_settings.items()
            if stored.settings[name] != value
            and name not in ("engine", "block", "sliced")  # the engines agree
        ]
        if not found and self.settings.get("block", 1) != stored.settings.get("block", 1):
            return ["Mplots of other block means"]
        if not found and self.settings.get("sliced") != stored.settings.get("sliced"):
            return ["Mplots of another part of the input"]
        return found


@dataclass(frozen=True)
class Kind:
    """A kind of folder that has a manifest: a run's store, or a validation's output."""

    noun: str
    generator: str
    format_version: int
    settings: tuple[
        type[Options], ...
    ]  # whose defaults stand in for those that an older release did not write
    root: Callable[[Location], dict[str, Any] | None]
    is_first_trace: Callable[[Location, str], bool]  # whether a run may leave this entry before the root
    foreign: str  # what is said of a folder that holds other things
    remedy: str

    def stamped(self, manifest: Manifest) -> dict[str, Any]:
        """What to write at the root."""
        return {"generator": self.generator, "format_version": self.format_version, **asdict(manifest)}


@functools.cache
def _defaults(kind: Kind) -> dict[str, Any]:
    """The value of each setting that does what the releases before that setting did."""
    given = {
        name: value for group in kind.settings for name, value in group.of().model_dump(mode="json").items()
    }
    return given | {"block": 1} | (AS_RELEASED | {"sliced": None} if kind is STORE else {})


def _digest(parts: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return digest.hexdigest()


def digest_values(blocks: Iterable[np.ndarray], sliced: int | None = None) -> dict[str, Any]:
    """Digests of rows of values, whatever the block size and whichever bits spell NaN or zero.

    `values` covers the `sliced` samples. Any after those have the checksum `later`, which an update can add to.
    """
    digest, later = hashlib.sha256(), 0
    rows = (row for block in blocks for row in block.reshape(-1, block.shape[-1]))
    for number, row in enumerate(rows):
        digest.update(_canonical(row[:sliced]).data)
        later += checksum(row[None, sliced:], number, sliced) if sliced else 0
    return {"values": digest.hexdigest()} | ({"later": later % _CHECKSUMS} if sliced else {})


def checksum(values: np.ndarray, first_series: int, first_sample: int) -> int:
    """The sum of a hash of each reading with its place, for a (series, time) part of the input."""
    series = np.arange(first_series, first_series + len(values), dtype=np.uint64)
    samples = np.arange(first_sample, first_sample + values.shape[1], dtype=np.uint64)
    hashes = _canonical(values).view(np.uint64) ^ _mixed((series[:, None] << 32) + samples)
    return int(_mixed(hashes).sum(where=~np.isnan(values))) % _CHECKSUMS


def _mixed(words: np.ndarray) -> np.ndarray:
    """Each bit of a word moves all bits of its result, as in SplitMix64."""
    words = (words ^ words >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ words >> 27) * np.uint64(0x94D049BB133111EB)
    return words ^ words >> 31


def _canonical(values: np.ndarray) -> np.ndarray:
    values = np.ascontiguousarray(values + 0.0, "<f8")
    values[np.isnan(values)] = np.nan
    return values


def fingerprint(
    sensors: Sequence[str], time: np.ndarray, blocks: Iterable[np.ndarray], sliced: int | None = None
) -> dict[str, Any]:
    return {
        "sensors": len(sensors),
        "samples": len(time),
        "names": _digest([json.dumps(list(sensors)).encode()]),
        "times": _digest([time.astype("<i8")]),
        **digest_values(blocks, sliced),
    }


def extended(run: Manifest, time: np.ndarray, before: np.ndarray, after: np.ndarray) -> Manifest:
    """The manifest once the input's last (series, time) values, all past the tensor's, have given way to others."""
    first = len(time) - after.shape[1]
    later = run.fingerprint.get("later", 0) - checksum(before, 0, first) + checksum(after, 0, first)
    changed = {"samples": len(time), "times": _digest([time.astype("<i8")]), "later": later % _CHECKSUMS}
    sliced = run.settings["sliced"] or run.fingerprint["samples"]
    return replace(run, settings=run.settings | {"sliced": sliced}, fingerprint=run.fingerprint | changed)


def library_versions() -> dict[str, str]:
    versions = {"mint-dask": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return versions


def _root(store: Location) -> dict[str, Any] | None:
    """The root's attributes, or their copy where the root is lost or damaged."""
    root = groups.attributes(store)
    return groups.attributes(store / schema.MANIFEST) if root is None else root


def _is_first_trace(store: Location, name: str) -> bool:
    return ownership.is_trace(store, name) or (
        groups.attributes(store) is None and ownership.holds_input(store)
    )


STORE = Kind(
    noun="store",
    generator=schema.GENERATOR,
    format_version=schema.FORMAT_VERSION,
    settings=(Method, Search),
    root=_root,
    is_first_trace=_is_first_trace,
    foreign="is not a mint-dask store",
    remedy="Name a store, or for a run a new or empty folder.",
)


def find(place: Location, kind: Kind = STORE) -> Manifest | None:
    """The manifest, or None where nothing is stored yet. A folder that holds anything else is refused."""
    try:
        root, names, is_file = kind.root(place) or {}, place.names(), place.is_file()
    except InputError:
        raise
    except Exception as error:  # each remote file system has errors of its own
        raise InputError(
            f"Cannot read {place} ({describe_error(error)}). Check the address and your access to it."
        ) from None
    if root.get("generator") == kind.generator:
        if root.get("format_version") not in range(1, kind.format_version + 1):
            raise InputError(
                f"{place} has {kind.noun} format {root.get('format_version')}, and mint-dask {__version__} reads "
                f"formats up to {kind.format_version}. Upgrade to a newer mint-dask to open it."
            )
        return Manifest(
            _defaults(kind) | root["settings"], root["fingerprint"], root["versions"], root.get("given", {})
        )
    if is_file or not all(kind.is_first_trace(place, name) for name in names):
        raise InputError(
            f"{place} {kind.foreign}, so it is left as it is, even with {option('overwrite', True)}. "
            f"{kind.remedy}"
        )
    return None


def read(store: Location) -> Manifest:
    found = find(store)
    if found is None and ownership.holds_input(store):
        raise groups.DamagedError(
            f"The file {store / schema.METADATA_FILE} is lost or damaged. {groups.REPAIR}"
        )
    if found is None:
        raise InputError(f"There is no store at {store}. Check the path, or make one with mint-dask run.")
    return found


def write(store: Location, manifest: Manifest) -> None:
    _stamp(store, STORE.stamped(manifest))


def refresh(store: Location) -> None:
    """Mend the root or its copy, and mark the store as of today's format before it gets today's groups."""
    _stamp(store, (_root(store) or {}) | {"format_version": schema.FORMAT_VERSION})


def _stamp(store: Location, root: dict[str, Any]) -> None:
    for place in (store, store / schema.MANIFEST):
        if groups.attributes(place) != root:
            groups.set_attributes(place, root)


def clear(store: Location, but: Sequence[str] = ()) -> None:
    """Delete our groups, the derived ones first. Files that the user put beside or inside them stay."""
    drafts.discard(store)
    for group in schema.GROUPS:
        if group not in but:
            groups.remove(store / group)


def _or_none(value: object) -> object:
    return "none" if value is None else value
