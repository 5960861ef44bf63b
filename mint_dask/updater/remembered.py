"""The settings that a store was made with, for a run that is given no input and for an update."""

from collections.abc import Mapping
from typing import Any

from mint_dask.errors import InputError
from mint_dask.inputs import calendars
from mint_dask.plan.paper_grid import default_pixels
from mint_dask.settings import Labelling, Reading, Settings
from mint_dask.store import calendar, findings, fits, ledger, manifest, updates
from mint_dask.store.location import Location
from mint_dask.wording import option

Values = dict[str, Any]
READING = set(Reading.model_fields) - {"metadata"}


def settings(store: Location, given: Mapping[str, Any]) -> Values:
    """What the user last asked of this store, with what is `given` now laid over it, apart from how to read."""
    root = manifest.read(store)
    values = (
        root.settings | fits.fit_settings(store) | (root.given or _as_given(root)) | findings.settings(store)
    )
    if values["stride"] or "stride" in given:  # the pixels follow from it
        values["pixels"] = None
    if "distance" in given:  # the band belongs to the old one
        values["warp"] = None
    if given.keys() & {"engine", "gpu"}:  # each implies the other
        values |= {"engine": None, "gpu": None}
    values = {name: value for name, value in values.items() if name in Settings.model_fields}
    return values | {name: value for name, value in given.items() if name not in READING}


def _as_given(root: manifest.Manifest) -> Values:
    """Format 1 has only what the window and the pixels came to. Pixels that equal their default are taken for it."""
    window, pixels = root.settings["window"], root.settings["pixels"]
    return {"pixels": None if pixels == default_pixels(root.fingerprint["samples"], window) else pixels}


def check_nothing_to_read(given: Mapping[str, Any]) -> None:
    for name in sorted(given.keys() & READING):
        raise InputError(
            f"{option(name)} says how to read an input, and there is none. Name the files, or leave it out."
        )


def widened(values: Values, given: Reading) -> Values:
    """The store's settings once it also holds an input that was read with the `given` options."""
    wider = dict(values)
    if values.get("start") and given.start:
        wider["start"] = min(values["start"], given.start, key=_sortable)
    if values.get("end") and given.end:
        wider["end"] = max(
            values["end"], given.end, key=lambda end: _sortable(end) + "~"
        )  # 2020 ends after 2020-03
    return wider


def _sortable(bound: str) -> str:
    return bound.replace("T", " ")


def labelled_by(store: Location, labelling: Labelling) -> calendars.Calendar:
    """The store's calendar and what is given now."""
    place = updates.current(store)
    return calendars.read(labelling, calendar.read(place), bool(ledger.read_labels(place)))
