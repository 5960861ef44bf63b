"""Sensors with several channels. The reader gives a series for each, named `sensor:channel`, and this gathers them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs.table import NO_VALUES, Table
from mint_dask.wording import counted, option, quoted_names

Pair = tuple[str, str]
"""A sensor and one of its channels."""

_FIGURE = re.compile(r"(-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?%?)")
_MOST_REASONS = 8


def series_names(sensors: Sequence[str], channels: Sequence[str]) -> tuple[str, ...]:
    """A name for each channel of each sensor in turn, or the sensors' own if there are no channels."""
    return tuple(f"{sensor}:{channel}" for sensor in sensors for channel in channels) or tuple(sensors)


def _pairs(names: Sequence[str]) -> list[Pair]:
    """Either part may hold a colon itself, so the cut is the one at which the sensors' channels agree best."""
    cuts = [[cut(name, ":")[::2] for name in names] for cut in (str.rpartition, str.partition)]
    return max(cuts, key=lambda pairs: (len(_parts(pairs)[0]) > 1, _fullness(pairs)))


def _parts(pairs: Sequence[Pair]) -> tuple[tuple[str, ...], ...]:
    return tuple(tuple(dict.fromkeys(part)) for part in zip(*pairs, strict=True))


def _fullness(pairs: Sequence[Pair]) -> float:
    sensors, channels = _parts(pairs)
    return len(pairs) / (len(sensors) * len(channels)) if all(sensors) and all(channels) else 0


def _looks_joined(table: Table) -> bool:
    pairs = _pairs(table.sensors)
    return min(map(len, _parts(pairs))) > 1 and _fullness(pairs) > 1 / 2


def are_plain(table: Table) -> bool:
    """Whether a table is read as devices with channels when no flag says so."""
    return table.of_devices and _looks_joined(table)


def hint(table: Table) -> str | None:
    """What to say of input that looks like sensors with channels, and is not taken as such."""
    if not _looks_joined(table):
        return None
    sensors, channels = _parts(_pairs(table.sensors))
    return (
        f"These look like {counted(len(sensors), 'sensor')} with the channels {quoted_names(channels)}. Each "
        "series counts as a sensor of its own, unless --channels joins them."
    )


def described(table: Table) -> str:
    sensors, channels = counted(len(table.sensors), "sensor"), counted(len(table.channels), "channel")
    return f"Read {sensors} ({quoted_names(table.sensors)}) with {channels} ({quoted_names(table.channels)})."


def reworded(notes: Sequence[str], table: Table, reasons: np.ndarray) -> tuple[str, ...]:
    """Screening judges each channel of each sensor, and counts them as sensors. `reasons` are from `left_out`."""
    kept = [re.sub(r"(?<=\d )sensor", "channel", note) for note in notes if not note.startswith("Left out ")]
    return (*kept, *_left_out_note(table, reasons))


def _left_out_note(table: Table, reasons: np.ndarray) -> list[str]:
    """Each channel that is left out, with its sensors and the reason, in which their figures become a range."""
    alike: dict[tuple[str, str, str], dict[str, str]] = {}
    for channel, column in zip(table.channels, reasons.T, strict=True):
        for sensor, reason in zip(table.sensors, column, strict=True):
            if reason:
                before, figure, after = [*_FIGURE.split(reason, maxsplit=1), "", ""][:3]
                alike.setdefault((channel, before, after), {})[sensor] = figure
    parts = []
    for (channel, before, after), figures in list(alike.items())[:_MOST_REASONS]:
        sizes = sorted(figures.values(), key=lambda figure: float(re.sub("[,%]", "", figure) or 0))
        span = " to ".join(dict.fromkeys((sizes[0], sizes[-1])))
        parts.append(f"{channel!r} of {quoted_names(list(figures))}, {before}{span}{after}")
    if len(alike) > _MOST_REASONS:
        parts.append("and others, which `mint-dask export` lists")
    count = sum(map(len, alike.values()))
    return [f"Left out {count:,} of {reasons.size:,} channels: {'; '.join(parts)}."] if parts else []


def check_named(names: Sequence[str], known: Sequence[str]) -> None:
    """Refuse series that cannot go with a store's `known` ones, because they lack a sensor or a channel."""
    if plain := [name for name in names if ":" not in name]:
        like = next((name for name in known if plain[0] in name.split(":")), known[0])
        raise InputError(
            "The store's series are named by sensor and channel, and this input gives only one of the two "
            f"for {quoted_names(plain)}. Name each in full, as in "
            f"{option('rename', f'{plain[0]}={like}')}, or with {option('names')}."
        )


def by_sensor(table: Table, channels: Sequence[str] = ()) -> Table:
    """The table with (sensor, channel, time) values, and NaN for a channel that a sensor lacks.

    `channels` fixes which there are, and their order.
    """
    if not _fullness(pairs := _pairs(table.sensors)):
        plain = next(name for name, pair in zip(table.sensors, pairs, strict=True) if not all(pair))
        raise InputError(
            f"{option('channels', True)} needs a sensor and a channel for each series, and {plain!r} names "
            "only one. Give a long table with several value columns, two levels of columns or a (sensor, "
            f"channel, time) array, or leave out {option('channels', True)}."
        )
    sensors, found = _parts(pairs)
    if channels and (unknown := [name for name in found if name not in channels]):
        raise InputError(
            f"The fit has no channel {quoted_names(unknown)}. Keep to its own, {quoted_names(channels, 8)}."
        )
    channels, row = tuple(channels or found), {pair: row for row, pair in enumerate(pairs)}
    rows = np.array([[row.get((sensor, channel), -1) for channel in channels] for sensor in sensors])

    def fetch(start: int, stop: int) -> np.ndarray:
        wanted = rows[start:stop].ravel()
        values = np.full((len(wanted), len(table.time)), np.nan)
        places = np.flatnonzero(wanted >= 0)[np.argsort(wanted[wanted >= 0])]
        for run in np.split(places, np.flatnonzero(np.diff(wanted[places]) > 1) + 1) if len(places) else ():
            values[run] = table.rows(wanted[run[0]], wanted[run[-1]] + 1)
        return values.reshape(-1, len(channels), len(table.time))

    # What differs between a sensor's channels, such as their unit, does not describe the sensor.
    first = np.where(rows >= 0, rows, len(pairs)).min(axis=1)
    own = np.where(rows >= 0, rows, first[:, None])
    metadata = {
        name + "_" * (name.lower() == "channel"): values[first]
        for name, values in table.metadata.items()
        if (values[own].astype(str) == values[first, None].astype(str)).all()
    }
    return replace(table, sensors=sensors, fetch=fetch, metadata=metadata, channels=channels)


def left_out(flat: Table, joined: Table, reasons: Mapping[str, str]) -> tuple[dict[str, str], np.ndarray]:
    """Why each sensor with no usable channel is left out, and the (sensor, channel) reasons, "" for a usable one.

    `reasons` are those for the series of the `flat` table.
    """
    known = dict.fromkeys(flat.sensors, "") | dict(reasons)
    names = series_names(joined.sensors, joined.channels)
    each = np.array([known.get(name, NO_VALUES) for name in names], object).reshape(-1, len(joined.channels))
    sensors = {
        sensor: NO_VALUES
        if set(own) == {NO_VALUES}
        else f"no usable channel ({joined.channels[0]!r}: {own[0]})"
        for sensor, own in zip(joined.sensors, each, strict=True)
        if all(own)
    }
    return sensors, each
