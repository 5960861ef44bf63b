"""Files behind an fsspec URL, such as s3://bucket/year=2019/*.parquet.

A file is read more than once, so it is fetched to a scratch folder first, and only one is kept there at a time.
A Zarr store is read where it is.
"""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mint_dask.errors import InputError, MintError, describe_error, require

URL = re.compile(r"(?i)[a-z][a-z0-9+]+:(//|/[^/@]+:.*@)")  # a Path keeps only one of the slashes
DATABASE = re.compile(r"(postgres(ql)?|mysql|mariadb|mssql|oracle)(\+\w+)?://")


@dataclass(frozen=True)
class Remote:
    """A file or a folder on an fsspec file system."""

    system: Any
    key: str
    is_folder: bool = False

    @property
    def path(self) -> Path:
        """For its name and those of its folders. There is nothing at this path."""
        return Path("/", self.key)


@contextmanager
def reaching(what: str, remedy: str = "Check the address and your access to it") -> Iterator[None]:
    """Turn the errors of a file system, which has its own kinds, into one line."""
    try:
        yield
    except MintError:
        raise
    except Exception as error:
        raise InputError(f"{what} cannot be fetched ({describe_error(error)}). {remedy}.") from None


def matches(url: str) -> list[Remote]:
    """The file or the folder at a URL, or else what it matches as a pattern."""
    import fsspec

    if re.search(r"://?[^/@]*:.*@|\?.*=[^/]*$", url):
        raise InputError(
            "The input's URL holds a password or a query, which would end up in logs. Give a plain URL, and set "
            "credentials in the environment or in fsspec's configuration."
        )
    if url.startswith(("s3://", "s3a://")):
        require("s3fs", "s3")
    with reaching(repr(url)):
        system, key = fsspec.url_to_fs(url, use_listings_cache=False)
        found = system.glob(key, detail=True)
        if not found and system.exists(key):  # a name with brackets
            found = {key: system.info(key)}
    return [Remote(system, key, about["type"] == "directory") for key, about in found.items()]


@contextmanager
def fetched(file: Remote) -> Iterator[Path]:
    """A local copy, below the same folders like `sensor=A`, since those add a column to a Parquet file."""
    with tempfile.TemporaryDirectory(prefix="mint-dask-") as scratch:
        copy = Path(scratch, *(name for name in file.path.parent.parts if "=" in name), file.path.name)
        with reaching("It", "Check your access to it, and that TMPDIR has room for it"):
            copy.parent.mkdir(parents=True, exist_ok=True)
            file.system.get_file(file.key, str(copy))
        yield copy
