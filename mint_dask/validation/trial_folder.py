"""The output folder: which experiment it belongs to, and a row for each finished trial.

validation.json      the settings and a fingerprint of the input
trials/0001.json     one trial's row, written in one step
trials.csv           the rows' verdicts as a table
lock/, trial-store/  only while a run lasts: its lease, and the current trial's store
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from mint_dask import feedback
from mint_dask.errors import InputError
from mint_dask.settings.trials import Trials
from mint_dask.store import groups, lease, manifest
from mint_dask.store.location import PARTIAL, Location, storage_errors
from mint_dask.store.manifest import Manifest
from mint_dask.validation.criteria import CRITERIA
from mint_dask.validation.trial import Row
from mint_dask.wording import option

COLUMNS = ("trial", *CRITERIA, "rank", "knee_found", "error")
_ROOT, _ROWS, _TABLE, _LOCK, _SCRATCH = "validation.json", "trials", "trials.csv", "lock", "trial-store"
_ROW_FILE = re.compile(r"(\d{4,6})\.json")

KIND = manifest.Kind(
    noun="validation",
    generator="mint-dask validate",
    format_version=1,
    settings=(Trials,),
    root=lambda folder: (folder / _ROOT).read_json(),
    is_first_trace=lambda folder, name: _is_draft(name) or _is_lock(folder, name),
    foreign="holds something other than a validation",
    remedy="Choose a new or empty folder for the output.",
)


@contextmanager
def hold(folder: Location) -> Iterator[lease.Lease]:
    """Take the folder for one run, and leave no store in it afterwards."""
    manifest.find(folder, KIND)
    made = folder.path is not None and not folder.path.exists()
    with ExitStack() as stack:
        stack.enter_context(storage_errors(folder, "Finished trials are kept."))
        if made:
            stack.callback(_remove_if_empty, folder)
        stack.callback(_remove_if_empty, folder / _LOCK)  # the lease removes only a folder that it made
        try:
            held = stack.enter_context(lease.hold(folder / _LOCK))
        except InputError as error:
            text = str(error).replace(str(folder / _LOCK), str(folder))
            raise InputError(text.replace("another store", "another folder")) from None
        yield held


def begin(folder: Location, wanted: Manifest, overwrite: bool, numbers: Iterable[int]) -> dict[int, Row]:
    """Claim the folder for this experiment, and return the rows that it already has.

    Unfinished trials resume even under `overwrite`: repeating the command that began them must lose nothing.
    """
    stored = manifest.find(folder, KIND)
    differences = _differences(wanted, stored) if stored else []
    if differences and not overwrite:
        raise InputError(
            f"{folder} was made with {'; '.join(differences)}. Repeat its input and settings to resume it, "
            f"choose another folder, or replace it with {option('overwrite', True)}."
        )
    (folder / _SCRATCH).remove()
    for place in (folder, folder / _ROWS):
        place.remove_files([name for name in place.names() if _is_draft(name)])
    if stored and not differences:
        rows = _read_rows(folder)
        if not (overwrite and rows.keys() >= set(numbers)):
            return rows
    # The old rows go before the new settings come, so that no kill can leave them under the wrong ones.
    (folder / _ROWS).remove_files([name for name in (folder / _ROWS).names() if _ROW_FILE.fullmatch(name)])
    (folder / _TABLE).remove()
    (folder / _ROOT).write_json(KIND.stamped(wanted))
    return {}


@contextmanager
def scratch_store(folder: Location) -> Iterator[Location]:
    """A new address each time, since a shared cluster lets a killed run's tasks finish."""
    try:
        yield folder / _SCRATCH / f"{groups.new_token()[:12]}.zarr"
    finally:
        with suppress(Exception):  # must not hide why the run ended; the next run removes it
            (folder / _SCRATCH).remove()


def write_row(folder: Location, row: Row) -> None:
    (folder / _ROWS / f"{row['trial']:04}.json").write_json(row)


def write_table(folder: Location, rows: dict[int, Row]) -> None:
    """A cell never starts with a user's text, which a spreadsheet could take for a formula."""
    text = io.StringIO()
    table = csv.DictWriter(text, COLUMNS, extrasaction="ignore", lineterminator="\n")
    table.writeheader()
    table.writerows(rows[number] for number in sorted(rows))
    (folder / _TABLE).write(text.getvalue().encode(errors="backslashreplace"))


def _is_draft(name: str) -> bool:
    return bool(re.fullmatch(rf"(validation|trials|\d+)\.[0-9a-f]{{32}}{re.escape(PARTIAL)}", name))


def _is_lock(folder: Location, name: str) -> bool:
    return name == _LOCK and not (folder / name).is_file() and set((folder / name).names()) <= {"lease"}


def _differences(wanted: Manifest, stored: Manifest) -> list[str]:
    def label(value: object) -> object:
        ends = list(dict.fromkeys(value)) if isinstance(value, list) else [value]
        return ends[0] if len(ends) == 1 else ":".join(map(str, ends))

    return wanted.differences(stored) + [
        f"{option(name, label(stored.settings[name]))}, not {label(value)}"
        for name, value in wanted.settings.items()
        if name not in wanted.slice_settings and stored.settings[name] != value
        if name != "sample" or wanted.fingerprint == stored.fingerprint
    ]


def _read_rows(folder: Location) -> dict[int, Row]:
    rows = {}
    for name in (folder / _ROWS).names():
        if match := _ROW_FILE.fullmatch(name):
            row = (folder / _ROWS / name).read_json() or {}
            whole = row.keys() >= {*COLUMNS, "components"} and all(isinstance(row[p], bool) for p in CRITERIA)
            if whole and row["trial"] == int(match[1]):
                rows[row["trial"]] = row
            else:
                feedback.notice(f"The row of trial {int(match[1])} is damaged, and counts as not done.")
    return rows


def _remove_if_empty(folder: Location) -> None:
    if folder.path:
        with suppress(OSError):
            folder.path.rmdir()
