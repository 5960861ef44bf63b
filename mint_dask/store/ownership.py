"""Which files in a store are ours. Only those are ever deleted, wherever a user has put others."""

import re
from typing import Any

from mint_dask.store import schema
from mint_dask.store.location import Location
from mint_dask.store.schema import METADATA_FILE

_LEFT_OVER = re.compile(r".+\.[0-9a-f]{32}\.partial|[0-9a-f]{32}\.(probe|scratch)")
_IN_ARRAY = re.compile(rf"c(\.\d+)*|receipt\.\d+|figures\.json|zarr\.json|{_LEFT_OVER.pattern}")
# What a file system or a desktop puts into a folder that its user takes for empty.
_SYSTEM = {
    "lost+found",
    ".snapshot",
    ".snapshots",
    ".zfs",
    ".DS_Store",
    ".Trashes",
    "System Volume Information",
}


def _is_signed(described: dict[str, Any] | None) -> bool:
    """Whether an array's metadata shows the choices that we make for every array."""
    return (
        described is not None
        and "long_name" in described.get("attributes", ())
        and described.get("chunk_key_encoding") == {"name": "default", "configuration": {"separator": "."}}
        and "crc32c" in str(described.get("codecs"))
    )


def _is_wholly_ours(array: Location) -> bool:
    names, described = array.names(), (array / METADATA_FILE).read_json()
    return (
        bool(names) and all(map(_IN_ARRAY.fullmatch, names)) and (described is None or _is_signed(described))
    )


def arrays(group: Location) -> list[str]:
    """The names of our arrays in a group of our store. Those of the metadata columns could be anything."""
    known = {*schema.COORDINATES, *schema.VARIABLES.get(group.name, ())}
    return [
        name
        for name in group.names()
        if name in known
        or (
            not (group / name).is_file()
            and (_is_signed((group / name / METADATA_FILE).read_json()) or _is_wholly_ours(group / name))
        )
    ]


def files(array: Location) -> list[str]:
    """The names of our files in an array's folder."""
    return [name for name in array.names() if _IN_ARRAY.fullmatch(name)]


def copy_array(array: Location, target: Location) -> None:
    """Replace the target's files one by one, and only then delete those that are left over."""
    names = files(array)
    left_over = set(files(target)) - set(names)
    array.copy_files(target, {name: name for name in names})
    for name in sorted(left_over):
        (target / name).remove()


def remove_array(array: Location) -> None:
    """The metadata goes last, so that what a kill leaves is still known to be ours."""
    if names := files(array):
        if "c" in names:  # the chunks are in folders, since another tool has rewritten them
            (array / "c").remove()
        array.remove_files([name for name in names if name not in ("c", METADATA_FILE)])
        array.remove_files([METADATA_FILE])
    array.remove_if_empty()


def remove_left_overs(folder: Location) -> None:
    folder.remove_files([name for name in folder.names() if _LEFT_OVER.fullmatch(name)])


def holds_input(store: Location) -> bool:
    """Whether the folder has an input that we wrote, which makes it our store even without a root."""
    return _is_signed((store / schema.INPUT / "series" / METADATA_FILE).read_json())


def is_trace(store: Location, name: str) -> bool:
    """Whether this entry of a folder without a root was left by a run, or belongs to nobody.

    A run leaves such entries if it is killed at once, or if its store is moved away and it goes on writing.
    """
    entry = store / name
    if name in _SYSTEM or name.startswith(".Trash-") or _LEFT_OVER.fullmatch(name):
        return True
    if entry.is_file():  # a power cut can leave a new file empty, or full of zeros
        return name == METADATA_FILE and not (entry.read() or b"").strip(b"\0")
    if name in (schema.DRAFT, schema.UPDATE, schema.EARLIER):
        return all(is_trace(entry, inner) for inner in entry.names())
    inside = [inner for inner in entry.names() if inner != METADATA_FILE and not _LEFT_OVER.fullmatch(inner)]
    described = (entry / METADATA_FILE).read_json()
    if name in schema.GROUPS and inside:
        return all(not (entry / inner).is_file() and _is_wholly_ours(entry / inner) for inner in inside)
    if name == schema.CALENDAR and described:
        return not inside and "icalendars" in described.get("attributes", ())
    signed = described is None or described.get("attributes", {}).get("generator") == schema.GENERATOR
    return (
        name in (*schema.GROUPS, schema.LEASE, schema.MANIFEST, schema.FINISHED, schema.UNTOLD)
        and not inside
        and signed
    )
