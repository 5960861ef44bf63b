"""How another process finds an input file, and knows that it is the one that was meant."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, Self

from mint_dask.errors import InputError
from mint_dask.inputs.formats import files
from mint_dask.inputs.formats.remote import Remote
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading


@dataclass(frozen=True)
class Place:
    """A path, or a key on the file system of `url`. Unlike a file system, it holds no credential."""

    key: str
    url: str
    is_folder: bool
    size: int
    changed: int = 0

    @classmethod
    def of(cls, file: Path | Remote) -> Self | None:
        """None if the file would not read the same from elsewhere, as folders like `sensor=A` add columns."""
        if isinstance(file, Remote):
            return cls(file.key, file.url, file.is_folder, file.size) if file.url else None
        if not file.is_absolute() and "=" in str(Path.cwd()):
            return None
        try:
            about = file.stat()
        except OSError:  # reading it will say what is wrong
            return None
        return cls(str(file.absolute()), "", file.is_dir(), about.st_size, about.st_mtime_ns)

    def find(self) -> Path | Remote:
        """The file, unless this machine has another one under its name."""
        file: Path | Remote = Path(self.key)
        if self.url:
            import fsspec

            system = fsspec.url_to_fs(self.url, use_listings_cache=False)[0]
            size = self.size if self.is_folder else system.size(self.key)
            file = Remote(system, self.key, self.is_folder, self.url, size)
        if self.of(file) != self:
            raise InputError(f"{Path(self.key).name} is missing there, or is another file")
        return file

    @contextmanager
    def part(self, number: int, reading: Reading, notes: Notes) -> Iterator[Any]:
        """One of the file's tables or arrays. `notes` hears of its values, but not of opening it."""
        with closing(files.open_file(self.find(), reading, notes)) as parts:
            part = next(islice(parts, number, None))
            notes.clear()
            yield part
