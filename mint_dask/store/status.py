"""How far a run has come, read without disturbing it."""

from dataclasses import dataclass, field, replace
from typing import Literal

from mint_dask.store import fits, groups, lease, manifest, schema, tensor, updates
from mint_dask.store.location import Location


@dataclass(frozen=True)
class Status:
    """`done`, `left` and `failed` count slices, and add up to `total`. `errors` is by sensor name.

    With `update`, the rest describes an update, and the findings from before it can be read.
    """

    state: Literal["running", "interrupted", "finished"]
    stage: Literal["input", "slices", "decomposition", "findings"]
    process: str | None
    total: int = 0
    done: int = 0
    left: int = 0
    failed: int = 0
    errors: dict[str, str] = field(default_factory=dict)
    update: bool = False


def read(store: Location) -> Status:
    """Slices are counted by their files. Their checksums are left to the next run."""
    found = manifest.find(store)
    process = lease.holder(store)
    if found is None and schema.LEASE not in store.names():
        manifest.read(store)  # says that there is no store
    if not updates.is_begun(store) and not updates.untold(store):
        return _progress(store, process)
    new = updates.read_steadily(
        store, lambda _: _progress(updates.folder(store) if updates.is_begun(store) else store, process)
    )
    return replace(new, state="running" if process else "interrupted", update=True)


def _progress(store: Location, process: str | None) -> Status:
    state: Literal["running", "interrupted"] = "running" if process else "interrupted"
    if not tensor.exists(store):
        return Status(state, "input", process)
    sensors, written = groups.read_array(store / schema.TENSOR / "sensor"), tensor.written(store)
    reasons = tensor.read_figures(store, "error")["error"]
    errors = {sensors[i]: reason for i, reason in enumerate(reasons) if reason and i not in written}
    counts = (len(sensors), len(written), len(sensors) - len(written) - len(errors), len(errors), errors)
    if len(written) < len(sensors):
        return Status(state, "slices", process, *counts)
    if process or not fits.has_fit(store):
        return Status(state, "decomposition", process, *counts)
    return Status("finished", "findings", None, *counts)
