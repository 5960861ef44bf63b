"""Writing where the user says, without harm to what is already there."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mint_dask.errors import InputError, RunError
from mint_dask.store.location import PARTIAL, Location, is_disk_full


def local(target: "str | os.PathLike[str]", store: Location) -> Path:
    """The absolute path, with links followed."""
    if not isinstance(target, str | os.PathLike) or not os.fspath(target) or "\0" in os.fspath(target):
        raise InputError("The output must be a path, such as report.html or tables.")
    if "://" in os.fspath(target):
        raise InputError("The output cannot be a URL. Write to a local path, and copy it from there.")
    path = Path(os.path.realpath(os.path.expanduser(target)))  # noqa: PTH111 (Path's raises on an unknown user)
    if store.path and path.is_relative_to(store.path):
        raise InputError(f"{path} is inside the store. Choose a place outside it.")
    return path


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's errors into one line."""
    try:
        yield
    except OSError as error:
        if is_disk_full(error):
            raise RunError(
                f"There is no room to write {path}. Free some disk space, or choose another place."
            ) from error
        reason = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror or error
        raise InputError(f"Cannot write {path}: {reason}. Choose another place.") from error


def check(path: Path, ours: bool, overwrite: bool) -> None:
    """Refuse to replace what is not our own output. Folders and devices are never replaced."""
    if path.exists() and not path.is_file():
        kind = "a folder" if path.is_dir() else "not a regular file"
        raise InputError(f"Cannot write {path}: it is {kind}. Choose another name.")
    if path.exists() and not ours and not overwrite:
        raise InputError(
            f"{path} exists, and mint-dask did not write it or it has been edited since. "
            "Choose another place, or replace it with --overwrite."
        )


def replace(path: Path, data: bytes) -> None:
    """A reader sees the old file or the new one, never part of either."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}{PARTIAL}")
    try:
        with draft.open("xb") as file:
            with suppress(OSError):  # a file that the user made private stays private
                draft.chmod(path.stat().st_mode & 0o777)
            file.write(data)
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
