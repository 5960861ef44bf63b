"""Faults planted in one channel of two of La Haute Borne's turbines, and false alarms on sensors with channels."""

import tomllib
from collections import Counter
from dataclasses import replace

import numpy as np

from benchmarks import common
from tests.detect.fleets import Fleet, found_in

FAULTS = {
    "power cut to 30%": ("P_avg", lambda readings, rng: 0.3 * readings),
    "power replaced by noise": ("P_avg", lambda readings, rng: rng.uniform(0, 2000, readings.shape)),
    "wind speed 30% low": ("Ws_avg", lambda readings, rng: 0.7 * readings),
    "pitch 30° off": ("Ba_avg", lambda readings, rng: readings + 30),
    "yaw 40° off": ("Ya_avg", lambda readings, rng: (readings + 40) % 360),
    "vane 20° off": ("Va_avg", lambda readings, rng: readings + 20),
    "temperature 15 °C high": ("Ot_avg", lambda readings, rng: readings + 15),
    "temperature 5 °C high": ("Ot_avg", lambda readings, rng: readings + 5),
}


def planted(turbines: Fleet, channel: int, fault, days: int, rng: np.random.Generator) -> str:
    """Whether an anomaly has just those turbines, that channel first, and at least half of its days in the fault."""
    day = turbines.timeline.position // turbines.timeline.cycle
    rows, readings = sorted(rng.choice(4, 2, replace=False).tolist()), turbines.readings.copy()
    inside = np.isin(day, rng.integers(10, 355 - days) + np.arange(days))
    for series in (row * turbines.channels + channel for row in rows):
        readings[series, inside] = fault(readings[series, inside], rng)
    found = found_in(replace(turbines, readings=readings))
    then = [one for one in found if inside[one.first : one.last + 1].mean() >= 1 / 2]
    theirs = [one for one in then if sorted(one.members.tolist()) == rows]
    return "found" if any(one.channels[0] == channel for one in theirs) else "missed"


def unrelated(fleet: Fleet, rng: np.random.Generator) -> bool:
    """Whether there is an anomaly once each sensor, with all its channels, is moved round by its own whole weeks."""
    moves = 7 * fleet.timeline.cycle * np.repeat(rng.permutation(52)[: fleet.sensors], fleet.channels)
    readings = np.stack([np.roll(series, move) for series, move in zip(fleet.readings, moves, strict=True)])
    return bool(found_in(replace(fleet, readings=readings)))


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--trials", type=int, default=2, help="of each fault at each length")
    parser.add_argument("--repeats", type=int, default=20, help="unrelated inputs from each data set")
    args, rng = parser.parse_args(), np.random.default_rng(0)
    workflow = tomllib.loads((common.ROOT / "workflows/haute_borne.toml").read_text(encoding="utf-8"))
    options = {key: workflow[key] for key in ("channels", "value_column", "missing_value")}
    turbines = Fleet.of(args.data / "la_haute_borne_2014.csv.gz", **options)
    for name, (channel, fault) in FAULTS.items():
        position, said = options["value_column"].index(channel), []
        for days in (3, 7, 40):
            counts = Counter(planted(turbines, position, fault, days, rng) for _ in range(args.trials))
            said.append(f"{counts['found']} of {args.trials} at {days} days")
        print(f"{name}: {', '.join(said)}", flush=True)
    stations = Fleet.of(args.data / "beijing_air_channels_2015.parquet", channels=True)
    for name, sensors in (("La Haute Borne", turbines), ("Beijing", stations)):
        alarms = sum(unrelated(sensors, rng) for _ in range(args.repeats))
        print(f"{name}, rotated: {alarms} of {args.repeats} inputs gave a finding", flush=True)


if __name__ == "__main__":
    main()
