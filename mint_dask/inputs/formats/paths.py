"""From paths, folders, patterns and fsspec URLs, such as s3://bucket/year=2019/*.parquet, to files."""

import glob
import itertools
import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mint_dask.errors import InputError, describe_error, require
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import quoted_names

NOT_DATA = re.compile(r"(?i)[._]|~\$|(readme|licen[cs]e|changelog|citation|sha\d*sums)\b")
_TEXT = "csv|tsv|tab|txt|dat|psv|rdb|tsf|jsonl|ndjson"
_BINARY = "parquet|parq|pq|feather|arrow|nc|nc4|cdf|zarr|h5|hdf|hdf5|npy|npz|mat|xlsx|xlsm|xls|ods|zip|gz|bz2|xz|zst"
TEXT_SUFFIX = re.compile(rf"(?i)\.({_TEXT})$")
_SUFFIX = re.compile(rf"(?i)\.(({_TEXT})(\.(gz|bz2|xz|zst|lz4|zip))?|{_BINARY})$")
_LAST_RESORT = re.compile(
    r"(?i)\.(json|db|sqlite3?)$"
)  # beside other data, such files are likely to describe it
_URL = re.compile(r"(?i)[a-z][a-z0-9+]+:(//|/[^/@]+:.*@)")  # a Path keeps only one of the slashes


@dataclass(frozen=True)
class Place:
    """A file or a folder, on this machine or on an fsspec file `system`."""

    key: str
    is_folder: bool
    system: Any = None

    @contextmanager
    def fetched(self) -> Iterator[Path]:
        """A file is read more than once, so a remote one is copied, below the same folders like `sensor=A`."""
        path = Path(self.key)
        if self.system is None:
            yield path
            return
        with tempfile.TemporaryDirectory(prefix="mint-dask-") as scratch:
            copy = Path(scratch, *(name for name in path.parent.parts if "=" in name), path.name)
            with _reaching("It", "Check your access to it, and that TMPDIR has room for it"):
                copy.parent.mkdir(parents=True, exist_ok=True)
                self.system.get_file(self.key, str(copy))
            yield copy


def natural_order(name: str) -> list[tuple[str, int]]:
    """A sort key that puts `part 2` before `part 10`."""
    return [(text, int(digits or 0)) for text, digits in re.findall(r"(\D*)(\d*)", name)]


def expand(given: Sequence[str | os.PathLike[str]], reading: Reading, notes: Notes) -> list[Place]:
    """The files and Zarr stores meant, each once: in the order given, and by name within a folder or pattern."""
    aside = {path.resolve() for path in (reading.metadata, reading.names) if isinstance(path, Path)}
    found: dict[Place | Path, Place] = {}
    for item in (re.sub("^(file://|sqlite:///)", "", os.fspath(item)) for item in given):
        matched = _remote_matches(item) if _URL.search(item) else _local_matches(item)
        if not matched:
            cause = "Nothing matches" if re.search(r"[*?]", item) else "There is no file or folder"
            raise InputError(f"{cause} {item!r}. Check the path.")
        for match in sorted(matched, key=lambda place: natural_order(place.key)):
            with _reaching(repr(match.key)) if match.system else nullcontext():
                for file in _files_in(match, notes) if match.is_folder else [match]:
                    found.setdefault(file if file.system else Path(file.key).resolve(), file)
    if not found.keys() - aside:
        raise InputError(
            f"There are no data files in {quoted_names(list(map(str, given)))}. Name the files themselves."
        )
    return [file for identity, file in found.items() if identity not in aside]


@contextmanager
def _reaching(what: str, remedy: str = "Check the address and your access to it") -> Iterator[None]:
    """Turn the errors of a file system, which has its own kinds, into one line."""
    try:
        yield
    except Exception as error:
        raise InputError(f"{what} cannot be fetched ({describe_error(error)}). {remedy}.") from None


def _local_matches(item: str) -> list[Place]:
    path = os.path.expanduser(item)  # noqa: PTH111 (as text, no path is too long or too odd to look for)
    found = list(map(Path, glob.glob(glob.escape(path)) or glob.glob(path, recursive=True)))  # noqa: PTH207
    if item == "-" or any(one.is_fifo() or one.is_char_device() or one.is_socket() for one in found):
        raise InputError(f"{item!r} is a stream, and input is read more than once. Save it to a file first.")
    return [Place(str(one), one.is_dir()) for one in found]


def _remote_matches(url: str) -> list[Place]:
    import fsspec

    if re.search(r"://?[^/@]*:.*@|\?.*=[^/]*$", url):
        raise InputError(
            "The input's URL holds a password or a query, which would end up in logs. Give a plain URL, and set "
            "credentials in the environment or in fsspec's configuration."
        )
    if url.startswith(("s3://", "s3a://")):
        require("s3fs", "s3")
    with _reaching(repr(url)):
        system, key = fsspec.url_to_fs(url, use_listings_cache=False)
        found = system.glob(key, detail=True)
        if not found and system.exists(key):  # a name with brackets
            found = {key: system.info(key)}
    return [Place(key, about["type"] == "directory", system) for key, about in found.items()]


def _files_in(top: Place, notes: Notes) -> list[Place]:
    """A folder's files of data, or else its Zarr stores."""
    every, stores = list[str](), list[str]()
    walk = top.system.walk(top.key, on_error="raise") if top.system else os.walk(top.key)
    for visit, (folder, folders, names) in enumerate(walk):
        if is_store := not {"zarr.json", ".zgroup", ".zarray"}.isdisjoint(names):
            stores.append(folder)
        # An export or a validation, read as input, would change the very run that wrote it.
        is_ours = ".mint-dask-export.json" in names or ("validation.json" in names and "trials" in folders)
        if is_store or (visit and is_ours):
            folders.clear()
            continue
        folders[:] = itertools.filterfalse(NOT_DATA.match, folders)
        every += (f"{folder}/{name}" for name in names if name and not NOT_DATA.match(name))
    found = list(filter(_SUFFIX.search, every)) or stores or list(filter(_LAST_RESORT.search, every))
    if skipped := set(every) - set(found):
        notes.add(f"Skipped files of other kinds: {quoted_names(sorted(Path(key).name for key in skipped))}.")
    return [Place(key, found is stores, top.system) for key in sorted(found, key=natural_order)]


def labels(keys: list[str]) -> list[str]:
    """The shortest ends of some paths that tell them apart, without suffixes where that is enough."""
    whole = [Path(os.path.abspath(key)) for key in keys]  # noqa: PTH100 (links keep their own names)
    common = os.path.commonpath([path.parent for path in whole])
    relative = [path.relative_to(common).as_posix() for path in whole]
    for names in ([path.name for path in whole], relative):
        stems = [_LAST_RESORT.sub("", _SUFFIX.sub("", name)) for name in names]
        if len(set(stems)) == len(stems):
            return stems
    return relative
