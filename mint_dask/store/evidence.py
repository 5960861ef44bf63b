"""The `evidence` group: what each sensor's readings and Mplot say about each cycle."""

from dataclasses import asdict, fields

import numpy as np

from mint_dask import __version__
from mint_dask.findings.evidence import Evidence
from mint_dask.findings.implied import Implied
from mint_dask.findings.search import Judged
from mint_dask.plan.routine import Routine, cut, wall_clock
from mint_dask.store import groups, schema, series
from mint_dask.store.location import Location
from mint_dask.store.series import Labels

_COLUMNS = tuple(column.name for column in fields(Evidence))


def write(store: Location, judged: Judged, routine: Routine, labels: Labels) -> None:
    starts = cut(wall_clock(labels.time, labels.timezone), routine.cycle).edges[:-1]
    arrays = {
        "sensor": labels.used_sensors,
        "cycle": labels.time[starts],
        **judged.arrays(),
    }
    arrays |= {"channel": np.array(labels.channels, dtype=object)} if labels.channels else {}
    groups.remove(store / schema.EVIDENCE)
    groups.write_arrays(store, schema.EVIDENCE, arrays, labels.timezone)
    groups.set_attributes(store / schema.EVIDENCE, _made_under(store, routine))


def _made_under(store: Location, routine: Routine) -> dict[str, object]:
    return {"routine": asdict(routine), "timezone": series.read_zone(store) or "", "version": __version__}


def read(store: Location, routine: Routine) -> Judged | None:
    """The group is a cache, so a damaged one counts as absent, and so does one that another release computed."""
    group = store / schema.EVIDENCE
    if groups.attributes(group) != _made_under(store, routine):
        return None
    try:
        for name in ("sensor", "cycle"):  # only other programs use these, and they too are owed a repair
            groups.read_array(group / name)
        arrays = {name: groups.read_array(group / name) for name in (*_COLUMNS, "summary")}
        of_channels = Implied._fields if arrays["level"].ndim == 3 else ()
        return Judged.of(arrays | {name: groups.read_array(group / name) for name in of_channels})
    except groups.DamagedError:
        return None


def read_columns(store: Location) -> Evidence:
    """The evidence of all sensors, without the summaries for the groups."""
    return Evidence(**{name: groups.read_array(store / schema.EVIDENCE / name) for name in _COLUMNS})


def read_implied_levels(store: Location) -> np.ndarray:
    return groups.read_array(store / schema.EVIDENCE / "implied_level")
