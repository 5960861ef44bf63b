"""A call's arguments and its workflow file, merged and checked."""

import atexit
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from mint_dask.errors import InputError
from mint_dask.settings import Options, workflow
from mint_dask.store.location import Location
from mint_dask.wording import option

Group = TypeVar("Group", bound=Options)


@dataclass(frozen=True)
class Request(Generic[Group]):
    """What `run` or `validate` was asked to do. `place` is the store or the output folder, if one was named.

    `data` is None for a run on the store's own input.
    """

    data: Any
    place: Location | None
    settings: Group
    client: Any
    overwrite: bool
    dry_run: bool
    quiet: bool


def request(
    group: type[Group], place_key: str, arguments: Mapping[str, Any], ignored: tuple[str, ...] = ()
) -> Request[Group]:
    """Lay the arguments over the workflow that they name. The data is under the key `input`, as in a workflow."""
    given = dict(arguments)
    client, config = given.pop("client", None), given.pop("config", None)
    values = {name: value for name, value in workflow.merged(config, given).items() if name not in ignored}
    overwrite, quiet = workflow.switch(values, "overwrite"), workflow.switch(values, "quiet")
    dry_run = "dry_run" in arguments and workflow.switch(values, "dry_run")
    workflow.switch(values, "json")  # a workflow may have it, and it concerns only the command line
    data, place = values.pop("input", None), values.pop(place_key, None)
    settings = group.of(**values)
    if data is None and place_key == "store" and place is not None and _holds_input(Location.of(place)):
        settings = group.of(**_remembered(Location.of(place), values, overwrite))
    elif data is None:
        raise InputError("There is no input. Name the files to read, or set input in the workflow.")
    return Request(
        data, None if place is None else Location.of(place), settings, client, overwrite, dry_run, quiet
    )


def _holds_input(store: Location) -> bool:
    from mint_dask.store import manifest, series, updates

    if manifest.find(store) is None:
        return False
    if not series.exists(updates.current(store)):
        raise InputError(
            f"The run on {store} was stopped before it had stored all of its input. Name that input again, "
            "and its finished slices are kept."
        )
    return True


def _remembered(store: Location, given: Mapping[str, Any], overwrite: bool) -> dict[str, Any]:
    """The settings for a run on the store's own input."""
    from mint_dask.store import updates
    from mint_dask.updater import remembered

    if overwrite:
        raise InputError(
            f"{option('overwrite', True)} needs the input, since it deletes the store's copy. To change a "
            "setting of the slices without the files, give that setting to an update."
        )
    remembered.check_nothing_to_read(given)
    return remembered.settings(updates.current(store), given)


def temporary_store() -> Location:
    """A store that lasts until Python exits."""
    folder = tempfile.mkdtemp(prefix="mint-dask-store-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Location.of(folder)
