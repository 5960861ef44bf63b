"""Generated road traffic in the shape of LargeST, with planted findings to check a run against.

Each detector counts vehicles every five minutes. Weekdays have two rush hours, weekends one hump, and six
public holidays a late-morning and an evening peak that every region shares. Three of the four regions have
incidents: a week of roadworks that close lanes twice a day. On top come counting noise, dropped
readings, outages and dead detectors.

At the paper's window and pixels, a pixel is a third of a day wide, so the time of day alone takes four
components and the error curve has no knee below rank 8. Rank 8 leaves one for each region with incidents
and one for the holidays.
"""

import datetime
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mint_dask.errors import InputError, require

START = datetime.date(2019, 1, 1)
SETTINGS = {"window": 95, "pixels": 1107, "rank": 8}  # for a year of 15-minute means
DATA_FILE, METADATA_FILE, TRUTH_FILE = "ca_his_raw_2019.h5", "ca_meta.csv", "truth.json"

_SLOTS = 288  # five-minute readings a day
_HOURS = (np.arange(_SLOTS) + 0.5) / 12
# District, county, latitude, longitude, freeway. The last region has no incidents.
_REGIONS = (
    (4, "Alameda", 37.8, -122.1, "I880"),
    (7, "Los Angeles", 34.1, -118.3, "I405"),
    (11, "San Diego", 32.9, -117.1, "I15"),
    (3, "Sacramento", 38.6, -121.3, "US50"),
)
_INCIDENTS_A_YEAR = 6
_INCIDENT_DAYS = 7
_CLOSED = np.exp(-(((np.abs(_HOURS - 12.5) - 2.5) / 1.6) ** 4))  # near 1 around 10:00 and 15:00
_DEAD_SHARE = 0.025
_DROPPED_SHARE = 0.002
_OUTAGE_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Traffic:
    """15-minute means as a (time, sensor) frame, the sensors' metadata, what was planted, and run settings."""

    data: pd.DataFrame
    metadata: pd.DataFrame
    truth: dict[str, Any]
    settings: dict[str, Any]


@dataclass(frozen=True, eq=False)
class _Network:
    """Everything about the detectors that holds for the whole span. Arrays have one entry a detector."""

    seed: int
    days: int
    metadata: pd.DataFrame
    region: NDArray[np.intp]
    shapes: dict[str, NDArray[np.float32]]  # kind of day to its (slot, detector) mean counts
    holidays: dict[int, str]  # day to name
    incidents: list[list[int]]  # for each region, the first day of each
    exposure: NDArray[np.float32]  # the share of its traffic that a closure takes away
    outages: NDArray[np.int64]  # rows of (detector, first slot, stop slot)
    dead: NDArray[np.int64]  # rows of (detector, first slot, 1 if it then reads zero and 0 if nothing)


def traffic(sensors: int = 40, days: int = 365, seed: int = 0, strength: float = 1.0) -> Traffic:
    """The traffic of `write_traffic` in memory, as the means of the readings in each 15 minutes.

    `strength` scales the share of the traffic that incidents take away.
    """
    network = _network(sensors, days, seed)
    network = replace(network, exposure=np.float32(strength) * network.exposure)
    means = np.empty((days, _SLOTS // 3, sensors))
    for day, counts in enumerate(_readings(network)):
        thirds = counts.reshape(-1, 3, sensors)
        seen = np.isfinite(thirds).sum(axis=1)
        means[day] = np.nansum(thirds, axis=1) / np.where(seen, seen, np.nan)
    time = pd.date_range(START, periods=days * _SLOTS // 3, freq="15min", name="time")
    data = pd.DataFrame(means.reshape(-1, sensors), index=time, columns=_names(network), copy=False)
    settings = {key: value for key, value in SETTINGS.items() if key != "pixels" or days == 365}
    return Traffic(data, network.metadata, _truth(network), settings)


def write_traffic(
    folder: Path, sensors: int, days: int = 365, seed: int = 0, advance: Callable[[int], None] | None = None
) -> dict[str, Any]:
    """Write the five-minute counts, the metadata and the truth into `folder`, and return the truth.

    One day is in memory at a time, and `advance(1)` is called after each. No existing file is replaced.
    """
    h5py = require("h5py", "formats")
    network = _network(sensors, days, seed)
    for name in (DATA_FILE, METADATA_FILE, TRUTH_FILE):
        if (folder / name).exists():
            raise InputError(f"{folder / name} already exists. Delete it, or choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    # Rows not yet written read as zeros, so an interrupted file must not carry the final name.
    partial = folder / f"{DATA_FILE}.partial"
    try:
        with h5py.File(partial, "w") as file:
            values = _pandas_fixed_frame(file, _names(network), days * _SLOTS)
            for day, counts in enumerate(_readings(network)):
                values[day * _SLOTS : (day + 1) * _SLOTS] = counts.astype(np.float64)
                if advance:
                    advance(1)
        partial.rename(folder / DATA_FILE)
    finally:
        partial.unlink(missing_ok=True)
    truth = _truth(network)
    network.metadata.to_csv(folder / METADATA_FILE, index=False)
    (folder / TRUTH_FILE).write_text(json.dumps(truth), encoding="utf-8")
    return truth


def _pandas_fixed_frame(file: Any, names: list[str], samples: int) -> Any:
    """Lay out what `DataFrame.to_hdf(key="t")` would, less its pickled attributes. Returns the values."""

    def label(node: Any, **texts: str) -> None:
        for key, text in texts.items():
            node.attrs.create(
                key, text.encode(), dtype=require("h5py", "formats").string_dtype("utf-8", len(text))
            )

    label(file, CLASS="GROUP", VERSION="1.0", PYTABLES_FORMAT_VERSION="2.1")
    frame = file.create_group("t")
    label(frame, CLASS="GROUP", VERSION="1.0", pandas_type="frame", pandas_version="0.15.2")
    label(frame, encoding="UTF-8", errors="strict")
    label(frame, **{f"{axis}_variety": "regular" for axis in ("axis0", "axis1", "block0_items")})
    frame.attrs.update(ndim=2, nblocks=1)
    for axis in ("axis0", "block0_items"):
        label(frame.create_dataset(axis, data=np.array(names, dtype="S")), kind="string")
    time = np.datetime64(START, "ns") + np.arange(samples) * np.timedelta64(5, "m")
    label(frame.create_dataset("axis1", data=time.view(np.int64)), kind="datetime64", index_class="datetime")
    values = frame.create_dataset("block0_values", (samples, len(names)), dtype=np.float64)
    for array in frame.values():
        label(array, CLASS="ARRAY", VERSION="2.4", FLAVOR="numpy")
        array.attrs["transposed"] = np.uint8(1)
    return values


def _network(sensors: int, days: int, seed: int) -> _Network:
    if sensors < 1 or days < 1 or seed < 0:
        raise InputError("Traffic needs at least one sensor and one day, and a seed of 0 or more.")
    # The calendar has its own stream, so a small trial and a full-size run share their incidents.
    calendar, rng = np.random.default_rng([seed, 0]), np.random.default_rng([seed, 1])
    region = np.arange(sensors) * len(_REGIONS) // sensors
    lanes, inbound = rng.integers(2, 6, sensors), rng.random(sensors) < 0.5
    holidays = _holidays(days)
    failing = rng.permutation(sensors)
    dead, rest = np.split(failing, [round(_DEAD_SHARE * sensors)])
    out = rest[: round(_OUTAGE_SHARE * sensors)]
    out_from = rng.integers(0, days * _SLOTS, out.size)
    out_for = np.exp(rng.uniform(np.log(_SLOTS / 8), np.log(3 * _SLOTS), out.size)).astype(np.int64)
    dies = rng.integers(0, days * _SLOTS * 2 // 5, dead.size) * (rng.random(dead.size) < 0.5)
    return _Network(
        seed=seed,
        days=days,
        metadata=_metadata(region, lanes, inbound, rng),
        region=region,
        shapes=_day_shapes(lanes, inbound, rng),
        holidays=holidays,
        incidents=_incidents(days, holidays, calendar),
        exposure=rng.uniform(0.7, 0.95, sensors).astype(np.float32),
        outages=np.column_stack([out, out_from, np.minimum(out_from + out_for, days * _SLOTS)]),
        dead=np.column_stack([dead, dies, np.arange(dead.size) % 2]),
    )


def _metadata(
    region: np.ndarray, lanes: np.ndarray, inbound: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    district, county, latitude, longitude, freeway = (
        np.array(c)[region] for c in zip(*_REGIONS, strict=True)
    )
    position, direction = np.arange(region.size), np.where(inbound, "N", "S")
    return pd.DataFrame(
        {
            "ID": district * 10 ** max(5, len(str(region.size))) + position,
            "Lat": (latitude + rng.normal(0, 0.12, region.size)).round(6),
            "Lng": (longitude + rng.normal(0, 0.08, region.size)).round(6),
            "District": district,
            "County": county,
            "Fwy": [f"{road}-{way}" for road, way in zip(freeway, direction, strict=True)],
            "Lanes": lanes,
            "Type": "Mainline",
            "Direction": direction,
            "ID2": position,
        }
    )


def _day_shapes(lanes: np.ndarray, inbound: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
    hours = _HOURS[:, None] + rng.normal(0, 0.3, lanes.size)
    peak = lanes * rng.uniform(70, 130, lanes.size)
    morning = np.where(inbound, 0.3, 0.15) + rng.normal(0, 0.03, lanes.size)

    def hump(centre: float, width: float) -> np.ndarray:
        return np.exp(-0.5 * (((hours - centre + 12) % 24 - 12) / width) ** 2)

    daytime = hump(10, 3.2) + hump(16.5, 3.6)
    weekday = 0.05 + 0.52 * daytime + morning * hump(7.5, 1.3) + (0.45 - morning) * hump(17, 1.6)
    shapes = {
        "weekday": weekday,
        "weekend": 0.03 + 0.4 * weekday + 0.35 * hump(14.5, 4.8),
        "holiday": 0.07 + 0.55 * hump(10.5, 1.7) + 0.1 * hump(15, 3) + 0.55 * hump(20, 1.7),
    }
    return {kind: (peak * shape).astype(np.float32) for kind, shape in shapes.items()}


def _holidays(days: int) -> dict[int, str]:
    found: dict[int, str] = {}
    for day in range(days):
        date = START + datetime.timedelta(day)
        rules = {
            "New Year's Day": (date.month, date.day) == (1, 1),
            "Memorial Day": (date.month, date.weekday()) == (5, 0) and date.day >= 25,
            "Independence Day": (date.month, date.day) == (7, 4),
            "Labor Day": (date.month, date.weekday()) == (9, 0) and date.day <= 7,
            "Thanksgiving": (date.month, date.weekday()) == (11, 3) and 22 <= date.day <= 28,
            "Christmas Day": (date.month, date.day) == (12, 25),
        }
        found.update((day, name) for name, applies in rules.items() if applies)
    return found


def _incidents(days: int, holidays: dict[int, str], rng: np.random.Generator) -> list[list[int]]:
    """First days, far enough from each other and from the holidays that no window touches two."""
    free = np.ones(days, dtype=bool)
    for day in holidays:
        free[max(day - 2, 0) : day + 3] = False
    starts: list[list[int]] = [[] for _ in _REGIONS]
    for _ in range(max(1, round(_INCIDENTS_A_YEAR * days / 365))):
        for own in starts[:-1]:
            room = [day for day in range(days - _INCIDENT_DAYS) if free[day : day + _INCIDENT_DAYS].all()]
            if room:
                own.append(int(rng.choice(room)))
                free[max(own[-1] - 2, 0) : own[-1] + _INCIDENT_DAYS + 2] = False
    return [sorted(own) for own in starts]


def _readings(network: _Network) -> Iterator[NDArray[np.float32]]:
    """Each day's (slot, detector) counts, with NaN where a detector reported nothing."""
    for day in range(network.days):
        rng = np.random.default_rng([network.seed, 2, day])
        weekend = (START + datetime.timedelta(day)).weekday() >= 5
        kind = "holiday" if day in network.holidays else "weekend" if weekend else "weekday"
        season = 1 + 0.06 * np.sin(2 * np.pi * (day - 110) / 365)
        rate = network.shapes[kind] * rng.normal(season, 0.02, network.region.size).astype(np.float32)
        for region, starts in enumerate(network.incidents):
            if any(start <= day < start + _INCIDENT_DAYS for start in starts):
                hit = network.region == region
                rate[:, hit] *= 1 - _CLOSED[:, None] * network.exposure[hit]
        # Poisson's mean and variance from a normal draw, which is several times quicker.
        counts = np.rint(np.maximum(rate + np.sqrt(rate) * rng.standard_normal(rate.shape, np.float32), 0))
        _break_detectors(counts, network, day * _SLOTS, rng)
        yield counts


def _break_detectors(counts: np.ndarray, network: _Network, offset: int, rng: np.random.Generator) -> None:
    drops = rng.binomial(counts.size, _DROPPED_SHARE / 3)
    slot, detector = rng.integers(0, _SLOTS, drops), rng.integers(0, counts.shape[1], drops)
    for lost in range(5):
        lasts = slice(drops * (5 - lost) // 5)
        counts[np.minimum(slot[lasts] + lost, _SLOTS - 1), detector[lasts]] = np.nan
    today = (network.outages[:, 1] < offset + _SLOTS) & (network.outages[:, 2] > offset)
    for column, first, stop in network.outages[today]:
        counts[max(first - offset, 0) : stop - offset, column] = np.nan
    column, first, reads_zero = network.dead.T
    gone = offset + np.arange(_SLOTS)[:, None] >= first
    counts[:, column] = np.where(gone, np.where(reads_zero, 0, np.nan), counts[:, column])


def _names(network: _Network) -> list[str]:
    return [str(number) for number in network.metadata["ID"]]


def _truth(network: _Network) -> dict[str, Any]:
    """What was planted, ready for JSON. A span's `end` is the time of its last reading."""
    names = _names(network)

    def span(first: int, stop: int) -> dict[str, str]:
        start, end = np.datetime64(START, "s") + np.array([first, stop - 1]) * np.timedelta64(5, "m")
        return {"start": str(start), "end": str(end)}

    return {
        "seed": network.seed,
        "regions": [
            {
                "name": f"District {_REGIONS[region][0]}",
                "sensors": [names[i] for i in np.flatnonzero(network.region == region)],
                "incidents": [span(day * _SLOTS, (day + _INCIDENT_DAYS) * _SLOTS) for day in starts],
            }
            for region, starts in enumerate(network.incidents)
        ],
        "holidays": [
            {"name": name, **span(day * _SLOTS, (day + 1) * _SLOTS)} for day, name in network.holidays.items()
        ],
        "outages": [{"sensor": names[i], **span(first, stop)} for i, first, stop in network.outages],
        "dead": sorted(names[i] for i in network.dead[:, 0]),
    }
