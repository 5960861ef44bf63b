"""Replacing a whole run so that one can be read at every moment, on a store that cannot rename.

An update makes a complete store in the folder `update`, and then marks it as finished. From then on readers take
everything from there, while its groups are copied over the old ones. Last, the mark and the folder go.

An update that only extends the input leaves the tensor, the fit and the evidence where they are, and its mark says so.

The mark's file first names the run that is building the update, and only that run can turn it into the mark.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from mint_dask.errors import InputError, RunError
from mint_dask.store import drafts, groups, manifest, schema, series
from mint_dask.store.lease import Lease
from mint_dask.store.location import Location

Found = TypeVar("Found")

_TRIES = 20
_BUILDER, _EXTENDS = "builder", "extends"
_KEPT = (schema.TENSOR, schema.COMPRESSED, schema.FACTORS, schema.TUCKER, schema.EVIDENCE)


@dataclass(frozen=True)
class Extension(Location):
    """An update's folder, as a whole store: the groups that it keeps are those of the store around it."""

    def __truediv__(self, key: str) -> Location:
        is_kept = key.partition("/")[0] in _KEPT
        return Location(self.address.rpartition("/")[0] if is_kept else self.address) / key


def folder(store: Location) -> Location:
    return store / schema.UPDATE


def _mark(store: Location) -> Location:
    return folder(store) / schema.FINISHED


def is_begun(store: Location) -> bool:
    return (folder(store) / schema.METADATA_FILE).is_file()


def current(store: Location) -> Location:
    """Where to read the store's groups."""
    mark = groups.attributes(_mark(store))
    if mark is None or _BUILDER in mark:
        return store
    return Extension(folder(store).address) if mark.get(_EXTENDS) else folder(store)


def stopped(store: Location) -> Location | None:
    """Where the whole input of an unfinished update lies, if there is one."""
    places = (folder(store), folder(store) / schema.EARLIER) if is_begun(store) else ()
    return next((place for place in places if series.exists(place)), None)


def set_aside(store: Location) -> Location:
    """Give a stopped update's input a second place, where it is safe while the next update replaces it."""
    new, earlier = folder(store), folder(store) / schema.EARLIER
    if stopped(store) == new:
        _remove_store(earlier)
        drafts.settle(new)
        manifest.write(earlier, manifest.read(new))
        for name in (schema.MARGINS, schema.INPUT):
            groups.copy(new / name, earlier / name)
    return earlier


def holding_run(store: Location, identity: str) -> Location:
    """Where to read the groups of a run that was loaded earlier. It may have been refitted, but not replaced."""
    place = current(store)
    if manifest.read(place).identity != identity:
        raise InputError(f"{store} now holds another run. Load it again with mint_dask.load.")
    return place


def read_steadily(store: Location, read: Callable[[Location], Found]) -> Found:
    """Call `read` on the current run, and again if an update or a refit came to its end meanwhile."""

    def state() -> list[object]:
        place = current(store)
        replaceable = (
            drafts.readable(place, name) for name in (schema.INPUT, schema.FINDINGS, schema.FACTORS)
        )
        return [(group, (group / schema.METADATA_FILE).read()) for group in (place, *replaceable)]

    manifest.find(store)  # explains a place that cannot be read
    for _ in range(_TRIES):
        before = state()
        try:
            found = read(current(store))
        except Exception:
            if state() == before:
                raise
        else:
            if state() == before:
                return found
    raise InputError(f"A run is replacing the findings in {store}. Try again when it has finished.")


def _claim(lease: Lease) -> bytes:
    return groups.described({"generator": schema.GENERATOR, _BUILDER: lease.token})


def begin(lease: Lease) -> None:
    """Take the update's folder for this run. Any run that has the store later takes it in turn, or deletes it."""
    file = _mark(lease.store) / schema.METADATA_FILE
    found = file.read()
    lease.renew()
    if not file.write_if(found, _claim(lease)):
        raise _overtaken(lease.store)
    lease.renew()


def finish(lease: Lease, extends: bool = False) -> None:
    """Make the update count, unless the store has changed hands. It may hold the only copy of the input."""
    store = lease.store
    mark = groups.described({"generator": schema.GENERATOR, "token": lease.token, _EXTENDS: extends})
    folder(store).sync(but="low_rank")  # a slice has a checksum, and can be made again
    lease.renew()
    if not (_mark(store) / schema.METADATA_FILE).write_if(_claim(lease), mark, sync=True):
        raise _overtaken(store)
    install(store)


def _overtaken(store: Location) -> RunError:
    return RunError(f"Another run changed {store} after this update had read it. Repeat this update.")


def install(store: Location) -> None:
    """Put a finished update in place, if there is one. Its news is `untold` from then on."""
    new = current(store)
    if new.address == store.address:
        return
    kept = _KEPT if isinstance(new, Extension) else ()
    manifest.clear(store, but=(*kept, schema.INPUT))
    # The readings are only ever replaced, so that a run which wakes here after a newer one deletes none.
    groups.remove(store / schema.INPUT, but=("series",))
    manifest.write(store, manifest.read(new))
    for name in reversed(schema.GROUPS):
        if name not in kept:
            groups.copy(new / name, store / name)
    groups.set_attributes(store / schema.UNTOLD, {"generator": schema.GENERATOR, "token": groups.new_token()})
    discard(store)


def untold(store: Location) -> str | None:
    """A token, if no caller has been given the last update's news."""
    return (groups.attributes(store / schema.UNTOLD) or {}).get("token")


def told(store: Location, token: str | None) -> None:
    """Note that the news with this token has been passed on."""
    if token and untold(store) == token:
        groups.remove(store / schema.UNTOLD)


def discard(store: Location) -> None:
    """Delete the update's folder. Once its mark and its root are gone, what is left of it means nothing."""
    new = folder(store)
    if not new.names():
        return
    _remove_store(new / schema.EARLIER)
    (_mark(store) / schema.METADATA_FILE).remove()
    _mark(store).sync()
    groups.remove(_mark(store))
    _remove_store(new)


def _remove_store(place: Location) -> None:
    if not place.names():
        return
    groups.remove(place / schema.INPUT, but=("series",))  # first, so that it never passes for a stopped one's
    groups.remove(place / schema.MANIFEST)
    (place / schema.METADATA_FILE).remove()
    manifest.clear(place)
    groups.remove(place)
