"""From paths, folders and patterns to files, and from each file to its reader."""

import csv
import glob
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import pyarrow as pa

from mint_dask.errors import InputError, MintError
from mint_dask.inputs import limits
from mint_dask.inputs.formats import unpack
from mint_dask.inputs.sources import Cube, Notes, Sheet
from mint_dask.settings import Reading
from mint_dask.wording import quoted_names

_SUFFIX = re.compile(
    r"\.(?:(?:csv|tsv|tab|txt|dat|psv)(?:\.(?:gz|bz2|xz|zst|lz4|zip))?|gz|bz2|xz|zst|zip"
    r"|parquet|parq|pq|feather|arrow|xls[xm]?|ods|nc4?|cdf|h5|hdf5?|np[yz]|mat|zarr)$",
    re.IGNORECASE,
)
_NOT_DATA = re.compile(r"[._]|~\$|(readme|licen[cs]e|changelog|citation|sha\d*sums)\b", re.IGNORECASE)
_MAGIC = {
    b"PAR1": "parquet",
    b"ARROW1": "arrow",
    b"\x93NUMPY": "npy",
    b"\x89HDF": "hdf5",
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
    b"MATLAB 7.3": "hdf5",
    b"MATLAB 5": "mat",
    b"PK\x03\x04": "zip",
}
_REFUSED = {
    rb"\x80[\x02-\x05]": "It is a pickle, and loading one can run code. Save the data as Parquet or CSV.",
    rb"\xd0\xcf\x11\xe0": "It is an old or a password-protected workbook. Save it as plain xlsx or CSV.",
    rb"(?s)PK\x03\x04.{26}mimetype": "It is an OpenDocument file. Save it as xlsx or CSV.",
    rb"CDF\x05": "It is in netCDF's CDF-5 format. Convert it with: nccopy -k nc4",
}
# What the libraries raise on a file that is cut short or is not what it seems.
_DAMAGE = (
    *(OSError, EOFError, ValueError, KeyError, SyntaxError, RuntimeError, csv.Error),
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError, pa.ArrowException),
)


@contextmanager
def blamed(label: str) -> Iterator[None]:
    """Name the file in whatever goes wrong with it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from error.__cause__
    except MintError:
        raise
    except PermissionError as error:
        raise InputError(f"{label}: There is no permission to read it. Change that, or copy it.") from error
    except _DAMAGE as error:
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise InputError(
            f"{label}: It cannot be read ({cause}). Check that it is whole and undamaged."
        ) from error


def check_exists(path: Path) -> None:
    """Refuse a path with no file."""
    if not path.is_file():
        raise InputError(f"There is no file {str(path)!r}. Check the path.")


def _is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def _natural(path: Path) -> list[tuple[str, int]]:
    return [(text, int(digits or 0)) for text, digits in re.findall(r"(\D*)(\d*)", str(path))]


def expand(given: Sequence[str | os.PathLike[str]], reading: Reading, notes: Notes) -> list[Path]:
    """The files and Zarr stores meant, each once: in the order given, and by name within a folder or pattern."""
    aside = {path.resolve() for path in (reading.metadata, reading.names) if path}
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
            return sorted(map(Path, matched), key=_natural)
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
            name for name in folders if not _NOT_DATA.match(name) and Path(folder, name) not in stores
        ]
        for name in names:
            if not _NOT_DATA.match(name):
                (found if _SUFFIX.search(name) else skipped).append(Path(folder, name))
    if skipped:
        notes.add(f"Skipped files of other kinds: {quoted_names(sorted(path.name for path in skipped))}.")
    return sorted(found or stores, key=_natural)


def _is_our_output(folder: Path, names: list[str]) -> bool:
    """An export or a validation. Read as input, it would change the very run that wrote it."""
    return ".mint-dask-export.json" in names or ("validation.json" in names and (folder / "trials").is_dir())


def labels(paths: list[Path]) -> list[str]:
    """The shortest ends of the paths that tell them apart, without suffixes where that is enough."""
    whole = [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100 (links keep their own names)
    common = os.path.commonpath([path.parent for path in whole])
    relative = [path.relative_to(common).as_posix() for path in whole]
    for names in (
        [_SUFFIX.sub("", path.name) for path in whole],
        [_SUFFIX.sub("", name) for name in relative],
    ):
        if len(set(names)) == len(names):
            return names
    return relative


def format_of(path: Path) -> str:
    """By content, since names mislead."""
    if path.is_dir():
        return "zarr"
    with path.open("rb") as file:
        start = file.read(64)
    for pattern, message in _REFUSED.items():
        if re.match(pattern, start):
            raise InputError(message)
    kind = next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), "text")
    if kind == "zip":
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        if "xl/workbook.xml" in names:
            return "xlsx"
        return "npz" if all(name.endswith(".npy") for name in names) else "zip"
    return "mat" if kind == "text" and path.suffix.lower() == ".mat" and b"\0" in start[:4] else kind


def open_file(path: Path, reading: Reading, notes: Notes) -> Iterator[Sheet | Cube]:
    """The tables and arrays in a file. Each can be read until the next is asked for."""
    kind = format_of(path)
    if kind == "text":
        from mint_dask.inputs.formats.text import open_text

        yield open_text(partial(unpack.open_unpacked, path), path.stat().st_size, reading, notes)
    elif kind == "zip":
        yield from _open_archive(path, reading, notes)
    elif kind in ("parquet", "arrow"):
        from mint_dask.inputs.formats import frames

        yield frames.open_parquet(path, path.parent.parts) if kind == "parquet" else frames.open_arrow(path)
    elif kind == "xlsx":
        from mint_dask.inputs.formats.excel import open_workbook

        yield from open_workbook(path, reading, notes)
    elif kind in ("zarr", "netcdf"):
        from mint_dask.inputs.formats import labelled

        yield from (labelled.open_zarr if kind == "zarr" else labelled.open_netcdf)(path, reading, notes)
    elif kind == "hdf5":
        from mint_dask.inputs.formats.hdf5 import open_hdf5

        yield from open_hdf5(path, reading, notes)
    else:
        from mint_dask.inputs.formats import arrays

        yield from {"npy": arrays.open_npy, "npz": arrays.open_npz, "mat": arrays.open_mat}[kind](
            path, reading, notes
        )


def _open_archive(path: Path, reading: Reading, notes: Notes) -> Iterator[Sheet]:
    from mint_dask.inputs.formats.text import open_text

    with zipfile.ZipFile(path) as archive:
        members = [
            member
            for member in sorted(archive.infolist(), key=lambda member: _natural(Path(member.filename)))
            if not member.is_dir() and not any(map(_NOT_DATA.match, Path(member.filename).parts))
        ]
        tables = [member for member in members if re.search(r"(?i)\.(csv|tsv|tab|txt|dat)$", member.filename)]
        if not (tables := tables or members[: len(members) == 1]):
            raise InputError("The archive holds no CSV or text tables. Unpack it first.")
        limits.check_unpacked(sum(member.file_size for member in tables), path.stat().st_size)
        if skipped := [Path(member.filename).name for member in members if member not in tables]:
            notes.add(f"Skipped files of other kinds: {quoted_names(skipped)}.")
        for member, label in zip(tables, labels([Path(member.filename) for member in tables]), strict=True):
            with blamed(Path(member.filename).name):
                sheet = open_text(partial(archive.open, member), member.compress_size, reading, notes)
            yield replace(sheet, part=label if len(tables) > 1 else "")
