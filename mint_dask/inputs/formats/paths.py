"""From paths, folders and patterns to files."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path

from mint_dask.errors import InputError
from mint_dask.inputs.formats.files import SUFFIX
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import quoted_names

NOT_DATA = re.compile(r"[._]|~\$|(readme|licen[cs]e|changelog|citation|sha\d*sums)\b", re.IGNORECASE)


def check_exists(path: Path) -> None:
    """Refuse a path with no file."""
    if not path.is_file():
        raise InputError(f"There is no file {str(path)!r}. Check the path.")


def _is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def natural_order(path: Path) -> list[tuple[str, int]]:
    """A sort key that puts `part 2` before `part 10`."""
    return [(text, int(digits or 0)) for text, digits in re.findall(r"(\D*)(\d*)", str(path))]


def expand(given: Sequence[str | os.PathLike[str]], reading: Reading, notes: Notes) -> list[Path]:
    """The files and Zarr stores meant, each once: in the order given, and by name within a folder or pattern."""
    aside = {path.resolve() for path in (reading.metadata, reading.names) if isinstance(path, Path)}
    found: dict[Path, Path] = {}
    for item in given:
        for match in _matches(os.fspath(item)):
            for file in _walk(match, notes) if match.is_dir() and not _is_zarr(match) else [match]:
                if file.resolve() not in aside:
                    found.setdefault(file.resolve(), file)
    if not found:
        raise InputError(
            f"There are no data files in {quoted_names(list(map(str, given)))}. Name the files themselves."
        )
    return list(found.values())


def _matches(item: str) -> list[Path]:
    if scheme := re.match(r"([a-z][a-z0-9+]+)://", item):
        raise InputError(
            f"Input is read from local files, not from {scheme[1]}:// addresses. Download it first."
        )
    try:
        path = Path(item).expanduser()
        if item and (path.is_file() or path.is_dir()):
            return [path]
        if item == "-" or (item and path.exists()):
            raise InputError(
                f"{item!r} is a stream, and input is read more than once. Save it to a file first."
            )
        if item and (matched := glob.glob(str(path), recursive=True)):  # noqa: PTH207
            return sorted(map(Path, matched), key=natural_order)
    except (OSError, RuntimeError) as error:
        raise InputError(f"{item[:200]!r} cannot be opened ({str(error)[:60]}). Check the path.") from error
    raise InputError(
        f"{'Nothing matches' if re.search(r'[*?]', item) else 'There is no file or folder'} {item!r}. Check the path."
    )


def _walk(top: Path, notes: Notes) -> list[Path]:
    """A folder's tables and arrays. Zarr stores inside it are read only if it has nothing else."""
    found, stores, skipped = list[Path](), list[Path](), list[Path]()
    for folder, folders, names in os.walk(top):
        if Path(folder) != top and _is_our_output(Path(folder), names):
            folders.clear()
            continue
        stores += [Path(folder, name) for name in folders if _is_zarr(Path(folder, name))]
        folders[:] = [
            name for name in folders if not NOT_DATA.match(name) and Path(folder, name) not in stores
        ]
        for name in names:
            if not NOT_DATA.match(name):
                (found if SUFFIX.search(name) else skipped).append(Path(folder, name))
    if skipped:
        notes.add(f"Skipped files of other kinds: {quoted_names(sorted(path.name for path in skipped))}.")
    return sorted(found or stores, key=natural_order)


def _is_our_output(folder: Path, names: list[str]) -> bool:
    """An export or a validation. Read as input, it would change the very run that wrote it."""
    return ".mint-dask-export.json" in names or ("validation.json" in names and (folder / "trials").is_dir())


def labels(paths: list[Path]) -> list[str]:
    """The shortest ends of the paths that tell them apart, without suffixes where that is enough."""
    whole = [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100 (links keep their own names)
    common = os.path.commonpath([path.parent for path in whole])
    relative = [path.relative_to(common).as_posix() for path in whole]
    for names in (
        [SUFFIX.sub("", path.name) for path in whole],
        [SUFFIX.sub("", name) for name in relative],
    ):
        if len(set(names)) == len(names):
            return names
    return relative
