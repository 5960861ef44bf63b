"""The file formats, and which of them a file has. Content decides, since names mislead."""

import csv
import importlib
import lzma
import re
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import pyarrow as pa

from mint_dask.errors import InputError, MintError
from mint_dask.inputs import limits
from mint_dask.inputs.formats import paths, unpack
from mint_dask.inputs.formats.parts import File, Part
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import quoted_names

# How a file starts, and the "module.function" in this package that takes (File, Reading, Notes) and yields its parts.
# A module is imported only when a file needs it.
FORMATS = {
    rb"PAR1": "frames.open_parquet",
    rb"ARROW1": "frames.open_arrow",
    rb"SQLite format 3\0": "databases.open_sqlite",
    rb"CDF[\x01\x02]": "xarray_data.open_netcdf",
    rb"\x89HDF|MATLAB 7\.3": "hdf5.open_hdf5",
    rb"\x93NUMPY": "array_files.open_npy",
    rb"MATLAB 5": "array_files.open_mat",
}
# These may be packed, or in an archive.
TEXT_FORMATS = {
    rb'[\s\x80-\xff]*(\[\s*)?\{\s*"': "json_files.open_json",
    rb"(?si)(?=\W*[#@]).*@attribute.*[\r\n]@data\s+[^,\r\n]*:[-+.\d?]": "tsf.open_tsf",
    rb"": "text.open_text",
}
_START_BYTES = 64_000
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
        raise InputError(f"{label}: It cannot be read ({cause}). Check that it is not damaged.") from error


def open_file(place: paths.Place, reading: Reading, notes: Notes) -> Generator[Part]:
    """The tables and arrays in a file or a Zarr store. Each can be read until the next is asked for."""
    if place.is_folder:
        store = File(Path(place.key), bytes, 0, place.system)
        yield from _parts("xarray_data.open_zarr", store, reading, notes)
        return
    with place.fetched() as path:
        file = unpack.on_disk(path)
        yield from _parts(binary_format(path) or _text_format(file), file, reading, notes)


def binary_format(path: Path) -> str | None:
    """What reads a file, unless it is text. Formats that are known and cannot be read are refused."""
    with path.open("rb") as stream:
        start = stream.read(64)
    for pattern, message in _REFUSED.items():
        if re.match(pattern, start):
            raise InputError(message)
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        if "xl/workbook.xml" in names:
            return "excel.open_workbook"
        only_arrays = all(name.endswith(".npy") for name in names)
        return "array_files.open_npz" if only_arrays else "files.open_archive"
    if path.suffix.lower() == ".mat" and b"\0" in start[:4]:  # version 4 has no mark
        return "array_files.open_mat"
    return next((reader for pattern, reader in FORMATS.items() if re.match(pattern, start)), None)


def _text_format(file: File) -> str:
    with file.open() as stream:
        start = stream.read(_START_BYTES).replace(b"\0", b"")
    return next(reader for pattern, reader in TEXT_FORMATS.items() if re.match(pattern, start))


def _parts(reader: str, file: File, reading: Reading, notes: Notes) -> Iterator[Part]:
    module, function = reader.split(".")
    with closing(file):
        read = getattr(importlib.import_module(f"{__package__}.{module}"), function)
        for part in read(file, reading, notes):
            yield replace(part, names=[name.strip() for name in part.names])


def open_archive(file: File, reading: Reading, notes: Notes) -> Iterator[Part]:
    """The tables in a zip archive's text files, in the order of their names."""
    with zipfile.ZipFile(file.path) as archive:
        names = [name for name in sorted(archive.namelist(), key=paths.natural_order) if name[-1:] != "/"]
        names = [name for name in names if not any(map(paths.NOT_DATA.match, name.split("/")))]
        tables = names if len(names) == 1 else list(filter(paths.TEXT_SUFFIX.search, names))
        if not tables:
            raise InputError("The archive holds no CSV or text tables. Unpack it first.")
        limits.check_unpacked(sum(archive.getinfo(name).file_size for name in tables), file.size)
        if skipped := [Path(name).name for name in names if name not in tables]:
            notes.add(f"Skipped files of other kinds: {quoted_names(skipped)}.")
        for name, label in zip(tables, paths.labels(tables), strict=True):
            inner = File(file.path, partial(archive.open, name), archive.getinfo(name).compress_size)
            with blamed(Path(name).name):
                for part in _parts(_text_format(inner), inner, reading, notes):
                    yield replace(part, part=label if len(tables) > 1 else "")
