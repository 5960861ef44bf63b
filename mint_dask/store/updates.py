"""Replacing a whole run so that one can be read at every moment, on a store that cannot rename.

An update makes a complete store in the folder `update`, and then marks it as finished. From then on readers take
everything from there, while its groups are copied over the old ones. Last, the mark and the folder go.
"""

from collections.abc import Callable
from typing import TypeVar

from mint_dask.errors import InputError, MintError
from mint_dask.store import drafts, groups, manifest, schema
from mint_dask.store.location import Location

Found = TypeVar("Found")

_TRIES = 5


def folder(store: Location) -> Location:
    return store / schema.UPDATE


def _mark(store: Location) -> Location:
    return folder(store) / schema.FINISHED


def is_begun(store: Location) -> bool:
    return (folder(store) / schema.METADATA_FILE).is_file()


def current(store: Location) -> Location:
    """Where to read the store's groups."""
    return store if groups.attributes(_mark(store)) is None else folder(store)


def holding_run(store: Location, identity: str) -> Location:
    """Where to read the groups of a run that was loaded earlier. It may have been refitted, but not replaced."""
    place = current(store)
    if manifest.read(place).identity != identity:
        raise InputError(f"{store} now holds another run. Load it again with mint_dask.load.")
    return place


def read_steadily(store: Location, read: Callable[[Location], Found]) -> Found:
    """Call `read` on the current run, and again if an update or a refit came to its end meanwhile."""

    def state() -> tuple[object, ...]:
        place = current(store)
        fit = drafts.readable(place, schema.FACTORS)
        return (
            fit,
            groups.attributes(fit),
            *(drafts.readable(place, name) for name in (schema.INPUT, schema.FINDINGS)),
        )

    manifest.find(store)  # explains a place that cannot be read
    for _ in range(_TRIES):
        before = state()
        try:
            found = read(current(store))
        except MintError:
            if state() == before:
                raise
        else:
            if state() == before:
                return found
    raise InputError(f"A run is replacing the findings in {store}. Try again when it has finished.")


def finish(store: Location) -> None:
    """Make the update count. It may hold the only copy of the input, so it has to be on the disk first."""
    folder(store).sync(but="low_rank")  # a slice has a checksum, and can be made again
    groups.set_attributes(_mark(store), {"generator": schema.GENERATOR})
    install(store)


def install(store: Location) -> bool:
    """Put a finished update in place, and say whether there was one."""
    new = current(store)
    if new == store:
        return False
    manifest.clear(store)
    manifest.write(store, manifest.read(new))
    for name in reversed(schema.GROUPS):
        groups.copy(new / name, store / name)
    discard(store)
    return True


def discard(store: Location) -> None:
    """Delete the update's folder. Once its mark and its root are gone, what is left of it means nothing."""
    new = folder(store)
    if not new.names():
        return
    (_mark(store) / schema.METADATA_FILE).remove()
    _mark(store).sync()
    for name in (schema.FINISHED, schema.MANIFEST):
        groups.remove(new / name)
    (new / schema.METADATA_FILE).remove()
    manifest.clear(new)
    groups.remove(new)
