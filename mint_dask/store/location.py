"""Where a store is, on a path or an fsspec URL, and plain file operations there."""

import errno
import json
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mint_dask.errors import InputError, RunError, describe_error, require

PARTIAL = ".partial"  # ends the name of a file that is being written, ours or Zarr's
_S3 = ("s3://", "s3a://")
_FULL = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}
_guards: dict[str, Callable[["Location"], None]] = {}  # by the address of a store that this process holds


@dataclass(frozen=True)
class Location:
    """An absolute path or a URL. It holds no credential, so it can travel in tasks, logs and messages."""

    address: str

    @classmethod
    def of(cls, store: "str | os.PathLike[str]") -> "Location":
        if not isinstance(store, str | os.PathLike) or not os.fspath(store):
            raise InputError("The store must be a path or a URL, such as out.zarr or s3://bucket/out.zarr.")
        text = os.fspath(store).removeprefix("file://")
        if "://" not in text:
            return cls(os.path.realpath(os.path.expanduser(text)))  # noqa: PTH111 (Path's raises on ~nobody)
        if re.search(r"://[^/@]*:.*@|\?", text):
            raise InputError(
                "The store's URL holds a password or a query, which would end up in logs. Give a plain URL, and "
                "set credentials in the environment or in fsspec's configuration, on the workers too."
            )
        return cls(text.rstrip("/"))

    def __str__(self) -> str:
        return self.address

    @property
    def name(self) -> str:
        return self.address.rpartition("/")[2]

    def __truediv__(self, key: str) -> "Location":
        return Location(f"{self.address}/{key}")

    @property
    def path(self) -> Path | None:
        """The local path, or None for a URL."""
        return None if "://" in self.address else Path(self.address)

    def _remote(self) -> tuple[Any, str]:
        import fsspec

        if self.address.startswith(_S3):
            require("s3fs", "s3")
        try:
            return fsspec.url_to_fs(self.address, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise InputError(f"Cannot open {self}: {error}. Check the URL's protocol.") from error

    @contextmanager
    def guarded(self, guard: Callable[["Location"], None]) -> Iterator[None]:
        """Inside the block, this process calls `guard(place)` before it changes any place in this folder."""
        _guards[self.address] = guard
        try:
            yield
        finally:
            _guards.pop(self.address, None)

    def _before_a_change(self) -> None:
        for address, guard in list(_guards.items()):
            if self.address.startswith(f"{address}/"):
                guard(self)

    def zarr_store(self, read_only: bool) -> Any:
        from zarr.storage import FsspecStore, LocalStore

        if not read_only:
            self._before_a_change()
        if self.path:
            return LocalStore(self.path, read_only=read_only)
        return FsspecStore.from_url(self.address, {"use_listings_cache": False}, read_only=read_only)

    def read(self) -> bytes | None:
        """The file's bytes, or None if there is no such file."""
        try:
            if self.path:
                return self.path.read_bytes()
            files, key = self._remote()
            return files.cat_file(key)
        except (FileNotFoundError, NotADirectoryError):
            return None

    def read_json(self) -> dict[str, Any] | None:
        """The file's JSON object, or None if it is absent or damaged."""
        try:
            found = json.loads(self.read() or b"")
        except ValueError:
            return None
        return found if isinstance(found, dict) else None

    def write_json(self, content: dict[str, Any]) -> None:
        self.write(json.dumps(content, indent=1).encode())

    def write(self, data: bytes, sync: bool = False) -> None:
        """Replace the file in one step. With `sync`, a power cut leaves the old content or the new."""
        self._before_a_change()
        if not self.path:
            files, key = self._remote()
            if not files.async_impl:  # object stores have no folders; other file systems need them
                files.makedirs(key.rpartition("/")[0], exist_ok=True)
            files.pipe_file(key, data)
            return
        with _draft(self.path, data, sync) as draft:
            draft.replace(self.path)

    def write_if(self, expected: bytes | None, data: bytes, sync: bool = False) -> bool:
        """Write the file only if it holds `expected`, or with None is absent. Say whether it now holds `data`.

        S3 decides that in the write itself, and so does a disk for an absent file. Otherwise a look precedes it.
        """
        self._before_a_change()
        try:
            if self.address.startswith(_S3):
                return self._write_on_s3_if(expected, data)
            if self.path and expected is None:
                with _draft(self.path, data, sync) as draft:
                    os.link(draft, self.path)
                return True
        except (FileExistsError, FileNotFoundError):
            return self.read() == data
        except OSError as error:
            if error.errno not in (errno.ENOSYS, errno.EPERM, errno.EOPNOTSUPP):  # no links, or no conditions
                raise
        if self.read() != expected:
            return False
        self.write(data, sync)
        return True

    def _write_on_s3_if(self, expected: bytes | None, data: bytes) -> bool:
        files, key = self._remote()
        if expected is None:
            files.pipe_file(key, data, mode="create")
            return True
        version = files.info(key)["ETag"]
        if self.read() != expected:
            return False
        try:
            files.pipe_file(key, data, IfMatch=version)
        except OSError as error:
            if error.errno != errno.EINVAL:  # which s3fs gives for a failed condition
                raise
            return self.read() == data
        return True

    def sync(self, but: str = "") -> None:
        """Wait until what the folder holds is on the disk. An object store has no such wait.

        The files in a folder named `but` are left out, and so is a hard link, which is as safe as its original.
        """
        for path in (*self.path.rglob("*"), self.path, self.path.parent) if self.path else ():
            if path.is_dir() or (path.is_file() and path.parent.name != but and path.lstat().st_nlink == 1):
                _sync(path)

    def copy_files(self, target: "Location", names: Mapping[str, str]) -> None:
        """Give files of this folder a second name in `target`: by a hard link, or by a copy on the server.

        A link is as good as a copy, because a file of a store is only ever replaced whole.
        """
        target._before_a_change()
        if self.path and target.path:
            target.path.mkdir(parents=True, exist_ok=True)
            for old, new in names.items():
                link = (target.path / new).with_suffix(f".{uuid.uuid4().hex}{PARTIAL}")
                try:
                    os.link(self.path / old, link)
                    link.replace(target.path / new)
                except OSError:  # not every file system has links
                    (target / new).write((self.path / old).read_bytes())
                link.unlink(missing_ok=True)  # which stays if both were one file already
        elif names:
            (files, source), (_, folder) = self._remote(), target._remote()
            if not files.async_impl:
                files.makedirs(folder, exist_ok=True)
            files.copy([f"{source}/{old}" for old in names], [f"{folder}/{new}" for new in names.values()])

    def names(self) -> list[str]:
        """What the folder holds."""
        try:
            if self.path:
                return sorted(entry.name for entry in self.path.iterdir())
            files, key = self._remote()
            entries = (entry.rstrip("/") for entry in files.ls(key, detail=False))
            return sorted(entry.rpartition("/")[2] for entry in entries if entry != key.rstrip("/"))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def is_file(self) -> bool:
        if self.path:
            return self.path.is_file()
        files, key = self._remote()
        try:  # isfile would take a lost connection for a missing file
            return files.info(key)["type"] == "file"
        except FileNotFoundError:
            return False

    def remove(self) -> None:
        """Delete the file or folder, if it is there."""
        self._before_a_change()
        with suppress(FileNotFoundError):
            if not self.path:
                files, key = self._remote()
                files.rm(key, recursive=True)
                files.info(key)
                raise _not_deleted(self)
            if self.path.is_dir() and not self.path.is_symlink():
                shutil.rmtree(self.path)
            else:
                self.path.unlink()

    def remove_files(self, names: list[str]) -> None:
        """Delete these files of the folder, in one request where the file system allows."""
        self._before_a_change()
        if self.path:
            for name in names:
                (self.path / name).unlink(missing_ok=True)
        elif names:
            files, key = self._remote()
            with suppress(FileNotFoundError):
                files.rm([f"{key}/{name}" for name in names])
            if left := set(names) & set(self.names()):
                raise _not_deleted(self / min(left))

    def remove_if_empty(self) -> None:
        """Delete the folder, unless it holds anything."""
        with suppress(OSError):
            if self.path:
                self.path.rmdir()
            elif not (remote := self._remote())[0].async_impl:
                remote[0].rmdir(remote[1])

    def free_bytes(self) -> int | None:
        """Room left on the disk, or None where that cannot be known."""
        if not self.path:
            return None
        return shutil.disk_usage(next(p for p in (self.path, *self.path.parents) if p.exists())).free

    def used_bytes(self) -> int:
        """Room that the folder takes on a local disk."""
        return sum(file.stat().st_size for file in self.path.rglob("*") if file.is_file()) if self.path else 0


def _not_deleted(place: Location) -> PermissionError:
    """s3fs does not report a delete that was refused."""
    return PermissionError(
        f"deleting {place} was refused, and a store needs the right to delete its own files"
    )


@contextmanager
def _draft(path: Path, data: bytes, sync: bool) -> Iterator[Path]:
    """A file beside `path` that holds the data, for the block to put in place."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{uuid.uuid4().hex}{PARTIAL}")
    try:
        draft.write_bytes(data)
        if sync:
            _sync(draft)
        yield draft
    finally:
        draft.unlink(missing_ok=True)
    if sync:
        _sync(path.parent)


def _sync(path: Path) -> None:
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:  # Windows and some network disks cannot sync a folder, which is no fault
        if is_disk_full(error) or error.errno == errno.EIO:
            raise


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in _FULL


@contextmanager
def storage_errors(place: Location, kept: str) -> Iterator[None]:
    """Turn a failed read or write into one line. `kept` is a sentence on the work that is not lost."""
    try:
        yield
    except Exception as error:
        if is_disk_full(error):
            raise RunError(
                f"The disk or quota under {place} is full. {kept} Free some space and repeat the command."
            ) from None
        # Object stores' clients raise errors of their own, beside OSError.
        if isinstance(error, OSError) or type(error).__module__.startswith(("botocore", "aio")):
            raise RunError(
                f"Reading or writing failed ({describe_error(error)}). {kept} Check {place} and repeat the command."
            ) from None
        raise
