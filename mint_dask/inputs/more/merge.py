"""New samples laid over the stored ones."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs import metadata
from mint_dask.inputs.grid.align import as_run
from mint_dask.inputs.grid.naming import Sensor
from mint_dask.inputs.grid.scratch import Kept, Scratch, stacked
from mint_dask.inputs.grid.stage import Stage, any_reading
from mint_dask.inputs.more import as_before, seam
from mint_dask.inputs.notes import Notes
from mint_dask.inputs.table import Margins, Table, format_time
from mint_dask.inputs.times import zones
from mint_dask.settings import Reading
from mint_dask.wording import counted, option, quoted_names

# Two means of the same readings differ by less than this share, in whichever order they were summed.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Merged:
    """`kept` says of each stored series how many of its first samples are as stored, and on the same times.

    `latest` is the end of the table, which holds all that has changed.
    `lifted` names the store's bounds, `start` or `end`, that no longer hold.
    """

    table: Table
    latest: Table
    kept: Mapping[str, int]
    lifted: tuple[str, ...] = ()

    @property
    def same(self) -> int:
        """The number of samples before the first that is new in any series."""
        return min(self.kept.get(name, 0) for name in self.table.sensors)

    @property
    def adds(self) -> bool:
        return self.same < len(self.table.time)

    def whole(self) -> Table:
        """The table, for several passes over all of it."""
        return self.table if self.table is self.latest else _at_hand(self.table)[0]


def alone(stored: Table, given: Reading) -> Merged:
    """The stored table with nothing more than --metadata."""
    table, notes = _at_hand(stored)[0], Notes()
    if given.metadata is not None:
        columns = metadata.updated(stored.sensors, [(stored.sensors, stored.metadata)], given, notes)
        table = replace(table, metadata=columns, notes=(*notes.lines(), *stored.notes))
    return Merged(table, table, dict.fromkeys(stored.sensors, len(table.time)))


def merge(
    stored: Table,
    data: Any,
    own: Reading,
    given: Reading,
    overrule: bool,
    latest: Table | None = None,
    second_hour: bool = False,
) -> Merged:
    """`own` are the store's reading options. With `overrule`, a new reading replaces a stored one that differs.

    `latest` holds the last weeks of the stored table. An input that lies near their end is compared with them alone.
    """
    sensors, stage = as_before.read(data, stored, own, given, second_hour)
    lifted = seam.lift_bounds(stored, sensors, stage, given)
    zone = stored.timezone
    if zone and not own.timezone:
        zone = zones.followed(zone, stored.time.view("i8"), stage.zones, stage.offsets, stage.notes)
    part = stored
    if latest and _is_near_the_end(stage.span, latest):
        part = replace(
            stored, time=latest.time, fetch=latest.fetch, margins=_margins_from(stored, latest.time[0])
        )
    merged, differences = _laid_over(replace(part, timezone=zone), sensors, stage, given)
    if not np.array_equal(merged.table.time[: len(part.time)], part.time) and part is not stored:
        return merge(stored, data, own, given, overrule, None, second_hour)  # the closed hours have changed
    if differences and not second_hour and zones.in_a_doubled_hour(stage.span, stage.reading.timezone):
        return merge(stored, data, own, given, overrule, latest, second_hour=True)
    if differences and not overrule:
        raise _refusal(merged.table, differences)
    merged = merged if part is stored else _after(stored, len(stored.time) - len(part.time), merged)
    return replace(merged, lifted=lifted)


def _is_near_the_end(span: Sequence[int], latest: Table) -> bool:
    first, last = latest.time[[0, -1]].view("i8").tolist()
    reach = (last - first) // 4
    return last - reach <= span[0] <= span[1] <= last + reach


def _margins_from(table: Table, moment: np.datetime64, before: bool = False) -> Margins:
    """The margins from a moment on, or else those `before` it."""
    kept = {name: (times < moment.astype("i8")) == before for name, (times, _) in table.margins.items()}
    return {name: (times[kept[name]], raw[kept[name]]) for name, (times, raw) in table.margins.items()}


def _after(stored: Table, count: int, merged: Merged) -> Merged:
    """With the first so many stored samples put before the merged ones."""
    later = merged.table

    def fetch(start: int, stop: int) -> np.ndarray:
        rows, known = np.full((stop - start, count + len(later.time)), np.nan), stored.rows(start, stop)
        rows[: len(known), :count], rows[:, count:] = known[:, :count], later.rows(start, stop)
        return rows

    margins = dict(later.margins)
    for name, (times, raw) in _margins_from(stored, later.time[0], before=True).items():
        margins[name] = np.r_[times, margins[name][0]], np.r_[raw, margins[name][1]]
    table = replace(later, time=np.r_[stored.time[:count], later.time], fetch=fetch, margins=margins)
    return replace(merged, table=table, kept={name: count + own for name, own in merged.kept.items()})


def _laid_over(
    stored: Table, sensors: list[Sensor], stage: Stage, given: Reading
) -> tuple[Merged, list[seam.Difference]]:
    """The merged table, and for each sensor that contradicts the store the first place where it does."""
    stored, filled = _at_hand(stored)
    time, pieces, margins = seam.join(stored, filled, sensors, stage)
    new_names = [sensor.name for sensor in sensors]
    names, same_times = tuple(dict.fromkeys((*stored.sensors, *new_names))), np.array_equal(time, stored.time)
    columns, sources = map(as_run, np.intersect1d(time, stored.time, True, return_indices=True)[1:])
    position = {name: row for row, name in enumerate(names)}

    def old_rows(start: int, stop: int) -> np.ndarray:
        known = stored.rows(start, stop)
        if same_times and len(known) == stop - start:
            return known
        rows = np.full((stop - start, len(time)), np.nan)
        rows[: len(known), columns] = known[:, sources]
        return rows

    scratch, patches, within = Scratch(), dict[int, tuple[int, Kept]](), False
    differences: list[seam.Difference] = []
    for piece in pieces:
        row, new = position[piece.name], piece.values
        old = old_rows(row, row + 1)[0]
        changed = np.where(piece.unsure, False, np.abs(new - old) > _ROUNDING * piece.derived * np.abs(old))
        take, differ = changed | (np.isnan(old) & ~np.isnan(new)), np.where(piece.open_bins, False, changed)
        within |= not np.isnan(new[columns]).all()
        found = [(int(time[i].astype("i8")), piece.name, old[i], new[i]) for i in np.flatnonzero(differ)[:1]]
        differences += piece.differences or found
        stage.notes.tally("Stored samples that were replaced", np.count_nonzero(differ), repr(piece.name))
        if (at := np.flatnonzero(take)).size:
            patches[row] = at[0], scratch.keep(np.where(take, new, np.nan)[at[0] : at[-1] + 1])
    if not within and len(names) == len(stored.sensors) + len(new_names):
        raise InputError(
            "This input has none of the store's sensors and none of its times. It has "
            f"{quoted_names(new_names)}, and the store has {quoted_names(stored.sensors)}. If they are the "
            f"same, pass {option('rename')} or {option('names')}."
        )

    def fetch(start: int, stop: int) -> np.ndarray:
        rows = old_rows(start, stop)
        for row in (row for row in range(start, stop) if row in patches):
            first, values = patches[row][0], patches[row][1][:]
            np.copyto(rows[row - start, first : first + len(values)], values, where=~np.isnan(values))
        return rows

    carried = metadata.of_sensors(sensors, Reading.of(), stage.notes)
    known = metadata.updated(
        names, [(stored.sensors, stored.metadata), (new_names, carried)], given, stage.notes
    )
    notes, decisions = stage.notes.lines(), stage.notes.decisions
    table = Table(names, time, fetch, stored.timezone, known, notes, margins=margins, decisions=decisions)
    continued = len(stored.time) if np.array_equal(time[: len(stored.time)], stored.time) else 0
    changed_at = {row: int(first) for row, (first, _) in patches.items()}
    kept = {name: min(changed_at.get(row, continued), continued) for row, name in enumerate(stored.sensors)}
    return Merged(table, table, kept), differences


def _at_hand(stored: Table) -> tuple[Table, np.ndarray]:
    """The table decoded once, for the several passes over it, and which of its samples have any reading."""
    filled = np.zeros(len(stored.time), bool)

    def blocks() -> Iterator[np.ndarray]:
        for _, rows in stored.blocks():
            filled[any_reading(rows)] = True
            yield rows

    fetch, missing = stacked(blocks(), len(stored.sensors), len(stored.time))
    return replace(stored, fetch=fetch, known_missing=missing), filled


def _refusal(stored: Table, differences: list[seam.Difference]) -> InputError:
    time, name, old, new = min(differences, key=lambda one: one[0])
    when = format_time(time, stored.timezone) if stored.time.dtype.kind == "M" else f"sample {time:,}"
    others = f" It differs for {counted(len(differences) - 1, 'other sensor')} too." * (len(differences) > 1)
    return InputError(
        f"This input differs from the store, first for {name!r} at {when}: {float(new)!r}, where the store "
        f"has {float(old)!r}.{others} To use the new readings, pass {option('replace', True)}."
    )
