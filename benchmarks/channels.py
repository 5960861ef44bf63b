"""Faults planted in one channel of two of La Haute Borne's turbines, and false alarms on sensors with channels."""

import tomllib
from collections import Counter

import numpy as np

from benchmarks import common
from tests.findings.searching import Judgement, judgement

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


def planted(turbines: Judgement, channel: int, fault, days: int, rng: np.random.Generator) -> str:
    """Whether an anomaly has just those turbines, that channel first, and at least half of its days in the fault."""
    day, rows = turbines.cut[0].cycle, sorted(rng.choice(4, 2, replace=False).tolist())
    inside = np.isin(day, rng.integers(10, 355 - days) + np.arange(days))

    def change(values: np.ndarray) -> None:
        values[channel, inside] = fault(values[channel, inside], rng)

    found = turbines.changed(rows, change).search().anomalies
    then = [one for one in found if inside[one.first : one.last + 1].mean() >= 1 / 2]
    theirs = [one for one in then if sorted(one.members.tolist()) == rows]
    return "found" if any(one.channels[0] == channel for one in theirs) else "missed"


def unrelated(sensors: Judgement, rng: np.random.Generator) -> bool:
    """Whether anything is found once each sensor, with all its channels, is moved round by its own whole weeks."""
    week, moves = 7 * sensors.cut[0].length, iter(rng.permutation(52))

    def change(values: np.ndarray) -> None:
        values[:] = np.roll(values, week * next(moves), axis=1)

    found = sensors.changed(range(len(sensors.names)), change).search()
    return bool(found.anomalies or found.groups)


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--trials", type=int, default=2, help="of each fault at each length")
    parser.add_argument("--repeats", type=int, default=20, help="unrelated inputs from each data set")
    args, rng = parser.parse_args(), np.random.default_rng(0)
    workflow = tomllib.loads((common.ROOT / "workflows/haute_borne.toml").read_text(encoding="utf-8"))
    options = {key: workflow[key] for key in ("channels", "value_column", "missing_value")}
    turbines = judgement(args.data / "la_haute_borne_2014.csv.gz", **options)
    for name, (channel, fault) in FAULTS.items():
        position, said = options["value_column"].index(channel), []
        for days in (3, 7, 40):
            counts = Counter(planted(turbines, position, fault, days, rng) for _ in range(args.trials))
            said.append(f"{counts['found']} of {args.trials} at {days} days")
        print(f"{name}: {', '.join(said)}", flush=True)
    stations = judgement(args.data / "beijing_air_channels_2015.parquet", channels=True)
    for name, sensors in (("La Haute Borne", turbines), ("Beijing", stations)):
        alarms = sum(unrelated(sensors, rng) for _ in range(args.repeats))
        print(f"{name}, rotated: {alarms} of {args.repeats} inputs gave a finding", flush=True)


if __name__ == "__main__":
    main()
