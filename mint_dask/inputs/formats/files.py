"""The file formats, and which of them a file has. Content decides, since names mislead."""

import csv
import importlib
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pyarrow as pa

from mint_dask.errors import InputError, MintError
from mint_dask.inputs.formats import unpack
from mint_dask.inputs.formats.parts import File, Part
from mint_dask.inputs.formats.remote import Remote, fetched
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading

Test = Callable[[File, bytes], object]  # of a file, given its first bytes


@dataclass(frozen=True)
class Format:
    """One row of `FORMATS`."""

    reader: str  # "module.function" in this package, which takes (File, Reading, Notes) and yields parts
    suffixes: str  # of the files to take from a folder
    test: Test
    text: bool = False  # whether it is read through `File.open`, and so can be packed or in an archive

    def open(self, file: File, reading: Reading, notes: Notes) -> Generator[Part]:
        """The tables and arrays in a file. Each can be read until the next is asked for."""
        module, function = self.reader.split(".")
        read = getattr(importlib.import_module(f"{__package__}.{module}"), function)
        with ExitStack() as streams:  # a refusal can leave a pass over the file unfinished
            yield from read(replace(file, open=lambda: streams.enter_context(file.open())), reading, notes)


def _starts(pattern: bytes) -> Test:
    return lambda file, start: re.match(pattern, start)


def _zip_of(test: Callable[[list[str]], bool]) -> Test:
    def holds(file: File, start: bytes) -> bool:
        if not start.startswith(b"PK\x03\x04"):
            return False
        with zipfile.ZipFile(file.path) as archive:
            return test(archive.namelist())

    return holds


def _is_json(file: File, start: bytes) -> object:
    return re.match(rb'[\s\x80-\xff]*(\[\s*)?\{\s*"', start.replace(b"\0", b""))


def _is_old_mat(file: File, start: bytes) -> bool:
    return start.startswith(b"MATLAB 5") or (file.path.suffix.lower() == ".mat" and b"\0" in start[:4])


_ZARR = Format("xarray_data.open_zarr", "zarr", lambda file, start: file.path.is_dir())
_TSF = rb"(?si)(?=\W*[#@]).*@attribute.*[\r\n]@data\s+[^,\r\n]*:[-+.\d?]"
# The first row whose test passes reads the file. A module is imported only when a file needs it.
FORMATS = (
    _ZARR,
    Format("frames.open_parquet", "parquet parq pq", _starts(b"PAR1")),
    Format("frames.open_arrow", "feather arrow", _starts(b"ARROW1")),
    Format("databases.open_sqlite", "", _starts(b"SQLite format 3\0")),
    Format("xarray_data.open_netcdf", "nc nc4 cdf", _starts(rb"CDF[\x01\x02]")),
    Format("hdf5.open_hdf5", "h5 hdf hdf5", _starts(rb"\x89HDF|MATLAB 7\.3")),
    Format("array_files.open_npy", "npy", _starts(rb"\x93NUMPY")),
    Format("array_files.open_mat", "mat", _is_old_mat),
    Format("excel.open_workbook", "xlsx xlsm xls ods", _zip_of(lambda names: "xl/workbook.xml" in names)),
    Format(
        "array_files.open_npz", "npz", _zip_of(lambda names: all(name.endswith(".npy") for name in names))
    ),
    Format("archive.open_archive", "zip", _starts(rb"PK\x03\x04")),
    Format("json_files.open_json", "jsonl ndjson", _is_json, text=True),
    Format("tsf.open_tsf", "tsf", _starts(_TSF), text=True),
    Format("text.open_text", "csv tsv tab txt dat psv rdb", lambda file, start: True, text=True),
)
TEXT_SUFFIXES = "|".join(suffix for kind in FORMATS if kind.text for suffix in kind.suffixes.split())
SUFFIX = re.compile(
    rf"\.(?:(?:{TEXT_SUFFIXES})\.(?:gz|bz2|xz|zst|lz4|zip)|gz|bz2|xz|zst"
    rf"|{'|'.join(suffix for kind in FORMATS for suffix in kind.suffixes.split())})$",
    re.IGNORECASE,
)
# Beside other data, such files are more likely to describe it than to hold readings.
LAST_RESORT = re.compile(r"\.(json|db|sqlite3?)$", re.IGNORECASE)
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
        raise InputError(
            f"{label}: It cannot be read ({cause}). Check that it is whole and undamaged."
        ) from error


def on_disk(path: Path) -> File:
    """The file or the Zarr store at a path."""
    return File(path, partial(unpack.open_unpacked, path), path.stat().st_size)


def format_of(file: File, only_text: bool = False) -> Format:
    """The format of a file. Those that are known and cannot be read are refused."""
    start = b""
    if not only_text and not file.path.is_dir():
        with file.path.open("rb") as stream:
            start = stream.read(64)
    for pattern, message in _REFUSED.items():
        if re.match(pattern, start):
            raise InputError(message)
    for kind in FORMATS:
        if kind.text:
            with file.open() as stream:
                start = stream.read(_START_BYTES)
        if (kind.text or not only_text) and kind.test(file, start):
            break
    return kind


def open_file(place: Path | Remote, reading: Reading, notes: Notes) -> Generator[Part]:
    """The tables and arrays in a file or a Zarr store."""
    if isinstance(place, Remote) and place.is_folder:
        yield from _ZARR.open(File(place.path, nullcontext, 0, place), reading, notes)
        return
    with fetched(place) if isinstance(place, Remote) else nullcontext(place) as path:
        file = on_disk(path)
        yield from format_of(file).open(file, reading, notes)
