"""From paths, folders, patterns and URLs to files."""

import glob
import itertools
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from mint_dask.errors import InputError
from mint_dask.inputs.formats import remote
from mint_dask.inputs.formats.files import LAST_RESORT, SUFFIX
from mint_dask.inputs.formats.remote import Remote
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import quoted_names

NOT_DATA = re.compile(r"[._]|~\$|(readme|licen[cs]e|changelog|citation|sha\d*sums)\b", re.IGNORECASE)


def check_exists(path: Path) -> None:
    """Refuse a path with no file."""
    if not path.is_file():
        raise InputError(f"There is no file {str(path)!r}. Check the path.")


def natural_order(path: Path | str) -> list[tuple[str, int]]:
    """A sort key that puts `part 2` before `part 10`."""
    return [(text, int(digits or 0)) for text, digits in re.findall(r"(\D*)(\d*)", str(path))]


def path_of(place: Path | Remote) -> Path:
    """The path that gives a file its name."""
    return place if isinstance(place, Path) else place.path


def expand(given: Sequence[str | os.PathLike[str]], reading: Reading, notes: Notes) -> list[Path | Remote]:
    """The files and Zarr stores meant, each once: in the order given, and by name within a folder or pattern."""
    aside = {path.resolve() for path in (reading.metadata, reading.names) if isinstance(path, Path)}
    found: dict[Path | Remote, Path | Remote] = {}
    for item in (re.sub("^(file://|sqlite:///)", "", os.fspath(item)) for item in given):
        matched: Sequence[Path | Remote] = remote.matches(item) if remote.URL.search(item) else _matches(item)
        if not matched:
            cause = "Nothing matches" if re.search(r"[*?]", item) else "There is no file or folder"
            raise InputError(f"{cause} {item!r}. Check the path.")
        for match in sorted(matched, key=lambda place: natural_order(path_of(place))):
            for file in _files_in(match, notes):
                found.setdefault(file.resolve() if isinstance(file, Path) else file, file)
    if not found.keys() - aside:
        raise InputError(
            f"There are no data files in {quoted_names(list(map(str, given)))}. Name the files themselves."
        )
    return [file for identity, file in found.items() if identity not in aside]


def _matches(item: str) -> list[Path]:
    try:
        path = Path(item).expanduser()
        if item and (path.is_file() or path.is_dir()):
            return [path]
        if item == "-" or (item and path.exists()):
            raise InputError(
                f"{item!r} is a stream, and input is read more than once. Save it to a file first."
            )
        return list(map(Path, glob.glob(str(path), recursive=True))) if item else []  # noqa: PTH207
    except (OSError, RuntimeError) as error:
        raise InputError(f"{item[:200]!r} cannot be opened ({str(error)[:60]}). Check the path.") from error


def _files_in(place: Path | Remote, notes: Notes) -> Sequence[Path | Remote]:
    if isinstance(place, Path):
        return list(map(Path, _walk(os.walk(place), notes))) if place.is_dir() else [place]
    if not place.is_folder:
        return [place]
    with remote.reaching(repr(place.key)):
        found = _walk(place.system.walk(place.key, on_error="raise"), notes)
    return [Remote(place.system, key, is_store) for key, is_store in found.items()]


def _walk(walk: Iterable[tuple[str, list[str], list[str]]], notes: Notes) -> dict[str, bool]:
    """A folder's files of data, or else its Zarr stores, each with whether it is a store."""
    found, stores, skipped = list[str](), list[str](), list[str]()
    for visit, (folder, folders, names) in enumerate(walk):
        if is_store := not {"zarr.json", ".zgroup", ".zarray"}.isdisjoint(names):
            stores.append(folder)
        if is_store or (visit and _is_our_output(folders, names)):
            folders.clear()
            continue
        folders[:] = itertools.filterfalse(NOT_DATA.match, folders)
        for name in itertools.filterfalse(NOT_DATA.match, filter(None, names)):
            (found if SUFFIX.search(name) else skipped).append(f"{folder}/{name}")
    if not (found or stores):
        found = list(filter(LAST_RESORT.search, skipped))
        skipped = [key for key in skipped if not LAST_RESORT.search(key)]
    if skipped:
        notes.add(f"Skipped files of other kinds: {quoted_names(sorted(Path(key).name for key in skipped))}.")
    return dict.fromkeys(sorted(found or stores, key=natural_order), not found)


def _is_our_output(folders: list[str], names: list[str]) -> bool:
    """An export or a validation. Read as input, it would change the very run that wrote it."""
    return ".mint-dask-export.json" in names or ("validation.json" in names and "trials" in folders)


def _stem(name: str) -> str:
    return LAST_RESORT.sub("", SUFFIX.sub("", name))


def labels(paths: list[Path]) -> list[str]:
    """The shortest ends of the paths that tell them apart, without suffixes where that is enough."""
    whole = [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100 (links keep their own names)
    common = os.path.commonpath([path.parent for path in whole])
    relative = [path.relative_to(common).as_posix() for path in whole]
    for names in (
        [_stem(path.name) for path in whole],
        [_stem(name) for name in relative],
    ):
        if len(set(names)) == len(names):
            return names
    return relative
