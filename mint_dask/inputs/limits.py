"""The stated limits of the input, each well above real use, and their refusals."""

import zipfile
from pathlib import Path

from mint_dask.errors import InputError
from mint_dask.wording import option, size

MAX_SENSORS = 200_000
MAX_SAMPLES = 20_000_000  # of one series, after resampling
MAX_ROWS = 100_000_000  # of one series in one file, before resampling
MAX_ARRAY_BYTES = 10**12
MAX_WHOLE_BYTES = 4 * 10**9  # for formats that cannot be read in parts: xlsx, npz and older mat files
MAX_LINE_BYTES = 32_000_000
MAX_JSON_BYTES = 500_000_000  # of one document, which is parsed whole
MAX_UNPACK_RATIO = 500
UNPACK_FREELY_BYTES = 100_000_000


def check_shape(sensors: int, samples: int, most_samples: int = MAX_SAMPLES) -> None:
    """Refuse an array past the limits."""
    if sensors > MAX_SENSORS:
        raise InputError(
            f"There are {sensors:,} sensors or more, and the limit is {MAX_SENSORS:,}. Check "
            f"{option('sensor_column')} or {option('time_axis')}, or split the data."
        )
    part = f"{option('start')} or {option('end')}"
    if samples > most_samples:
        remedy = f"{option('resample')}, {part}" if most_samples == MAX_SAMPLES else "shorter files"
        cause = f"A series has {samples:,} samples or more, and the limit is {most_samples:,}"
        raise InputError(f"{cause}. Use {remedy}.")
    if 8 * sensors * samples > MAX_ARRAY_BYTES:
        raise InputError(
            f"{sensors:,} sensors of {samples:,} samples take {size(8 * sensors * samples)}, and the limit "
            f"is {size(MAX_ARRAY_BYTES)}. Choose a part with {option('sensors')}, {part}."
        )


def check_columns(count: int) -> None:
    """Refuse a line of text with more fields than there can be sensors."""
    if count > MAX_SENSORS:
        raise InputError(
            f"It has {count:,} columns, and the limit is {MAX_SENSORS:,}. Split it, or save it as a long table."
        )


def check_unpacked(unpacked: int, packed: int) -> None:
    """Refuse a file that swells far more than measurements do."""
    if unpacked > max(UNPACK_FREELY_BYTES, MAX_UNPACK_RATIO * packed):
        raise InputError(
            f"It unpacks to over {MAX_UNPACK_RATIO} times its size, which is the limit. "
            "If it really is data, unpack it first."
        )


def check_whole(nbytes: int) -> None:
    """Refuse a file that would have to be unpacked whole and is too large for that."""
    if nbytes > MAX_WHOLE_BYTES:
        raise InputError(
            f"It unpacks to {size(nbytes)}, and the limit for this format is {size(MAX_WHOLE_BYTES)}. "
            "Save it as Parquet, HDF5 or CSV, which are read in parts."
        )


def check_archive(path: Path) -> None:
    """Both checks, for a format that is a zip archive."""
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    check_unpacked(unpacked, path.stat().st_size)
    check_whole(unpacked)
