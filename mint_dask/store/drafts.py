"""Replacing a group so that it can be read at every moment, on a store that cannot rename.

The new group is first written in the folder `draft`. Once it is whole there, readers take it from there, and it is
copied into place. A kill or a full disk leaves the old group or the new one, and the next run tidies up.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from mint_dask.store import groups, schema
from mint_dask.store.location import Location

# The groups that a refit replaces, each with the arrays that stay as they are.
_STAYING = {schema.INPUT: ("series",), schema.FINDINGS: (), schema.FACTORS: (), schema.TUCKER: ()}


def readable(store: Location, name: str) -> Location:
    """Where to read this group."""
    draft = store / schema.DRAFT / name
    return store / name if groups.attributes(draft) is None else draft


@contextmanager
def replacing(store: Location, name: str) -> Iterator[Location]:
    """Yield the place in which to write the group `name`, as one would in the store."""
    if groups.attributes(store / name) is None:  # there is nothing to lose
        groups.remove(store / name, but=_STAYING[name])
        yield store
        return
    try:
        yield store / schema.DRAFT
    except BaseException:
        with suppress(Exception):  # must not hide why the run ended
            settle(store)
        raise
    settle(store)


def settle(store: Location) -> None:
    """Put the whole drafts in place, and delete the others."""
    folder = store / schema.DRAFT
    for name in _STAYING.keys() & set(folder.names()):
        if groups.attributes(folder / name) is not None:
            (folder / name).sync()
            groups.remove(store / name, but=_STAYING[name])
            groups.copy(folder / name, store / name)
        groups.remove(folder / name)
    folder.remove_if_empty()


def discard(store: Location) -> None:
    for name in _STAYING:
        groups.remove(store / schema.DRAFT / name)
    (store / schema.DRAFT).remove_if_empty()
