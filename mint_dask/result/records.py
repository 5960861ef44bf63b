"""The findings as frozen records. Their fields are public keys of the JSON, except in `ClassifiedComponent`."""

import math
from dataclasses import dataclass, is_dataclass
from typing import Any, Literal, NamedTuple

from mint_dask.findings.anomalies import Against, Direction
from mint_dask.findings.events import Kind, Pattern

Moment = str | int
"""An ISO 8601 time on the data's own clock, or a sample position where the data has no times."""


@dataclass(frozen=True)
class SensorLoading:
    """How strongly a sensor shows a component."""

    sensor: str
    loading: float


@dataclass(frozen=True)
class Interval:
    """One of the paper's top pixels, padded by a pixel on each side. Indices are inclusive."""

    start: Moment
    end: Moment
    start_index: int
    end_index: int
    score: float


@dataclass(frozen=True)
class Event:
    """One occasion. It runs from the first to the last sample of the windows that stand out."""

    start: Moment
    peak: Moment
    end: Moment
    start_index: int
    peak_index: int
    end_index: int
    score: float


@dataclass(frozen=True)
class SharedMetadata:
    """Values of a metadata column that `sensor_count` sensors have, `member_count` of them members."""

    column: str
    values: tuple[str, ...]
    member_count: int
    sensor_count: int
    p_value: float


@dataclass(frozen=True, repr=False)
class Component:
    """One pattern: which sensors have it, and when."""

    component: int
    headline: str
    weight: float
    share: float
    stability: float | None
    kind: Kind
    period_samples: float | None
    period: str | None
    top_sensors: tuple[SensorLoading, ...]
    intervals: tuple[Interval, ...]
    events: tuple[Event, ...]
    same_events_as: tuple[int, ...]
    members: tuple[str, ...]
    opposed: tuple[str, ...]
    in_common: tuple[SharedMetadata, ...]

    def __repr__(self) -> str:
        return f"<Component {self.component}, {self.kind}: {self.headline!r}>"


@dataclass(frozen=True)
class Hours:
    """A part of the day, by the local times of its first and its last sample."""

    start: str
    end: str


class AnomalySensor(NamedTuple):
    """A member's mean reading during an anomaly and at comparable times. `change` is `level / usual - 1`.

    There can be a million of these, and a tuple is several times quicker to make than a frozen dataclass.
    """

    sensor: str
    change: float | None
    score: float
    level: float
    usual: float
    channels: tuple[str, ...] = ()  # that moved. The figures are those of the first


@dataclass(frozen=True)
class Anomaly:
    """One occasion on which sensors left their routine together. `present` counts those that had readings."""

    anomaly: int
    headline: str
    kind: Literal["brief", "lasting"]
    start: Moment
    peak: Moment
    end: Moment
    start_index: int
    peak_index: int
    end_index: int
    ongoing: bool
    hours: tuple[Hours, ...]
    score: float
    p_value: float
    direction: Direction
    change: float | None
    present: int
    label: str | None
    new: bool
    in_common: tuple[SharedMetadata, ...]
    sensors: tuple[AnomalySensor, ...]
    channels: tuple[str, ...] = ()
    against: Against = "routine"


@dataclass(frozen=True)
class Times:
    """A stretch of time, with both ends included."""

    start: Moment
    end: Moment
    start_index: int
    end_index: int


@dataclass(frozen=True)
class Group:
    """Sensors with a recurring pattern of their own, and when it shows."""

    group: int
    headline: str
    score: float
    p_value: float
    change: float | None
    hours: tuple[Hours, ...]
    in_common: tuple[SharedMetadata, ...]
    sensors: tuple[SensorLoading, ...]
    times: tuple[Times, ...]
    channels: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Comparison:
    """A sensor's mean reading over a stretch against the usual. `score` is that of its oddest cycle.

    It could be judged in so many `cycles`, left its routine in `odd_cycles`, and held one value in `stuck_cycles`.
    """

    sensor: str
    level: float | None
    usual: float | None
    change: float | None
    score: float | None
    cycles: int
    odd_cycles: int
    stuck_cycles: int
    channel: str | None = None


@dataclass(frozen=True)
class Departure:
    """Odd cycles in a row, or a lasting step, of one sensor. Unlike an anomaly, it is not tested against chance."""

    sensor: str
    kind: Literal["brief", "step"]
    start: Moment
    end: Moment
    start_index: int
    end_index: int
    level: float | None
    usual: float | None
    change: float | None
    score: float
    label: str | None
    channel: str | None = None


@dataclass(frozen=True)
class SensorError:
    """The part of a sensor's slice that the model misses, from 0 to 1."""

    sensor: str
    relative_error: float


@dataclass(frozen=True)
class Diagnostics:
    """How well the model fits. `explained` is the share of the tensor's variance."""

    explained: float
    core_consistency: float | None
    converged: bool
    rounds: int
    unconverged_sensors: tuple[str, ...]
    worst_sensors: tuple[SensorError, ...]


@dataclass(frozen=True)
class Caution:
    """A reason to doubt the findings, with what to try. `code` is stable; the wording of `message` is not."""

    code: str
    message: str
    components: tuple[int, ...] = ()


@dataclass(frozen=True)
class ClassifiedComponent:
    """A component with the pattern found in its time profile, which the sentences draw on."""

    component: Component
    pattern: Pattern


def finite(value: float) -> float | None:
    """JSON has no NaN or infinity."""
    return float(value) if math.isfinite(value) else None


def plain(value: Any) -> Any:
    """The value as JSON holds it: records become dictionaries, and tuples become lists."""
    if isinstance(value, float):
        return finite(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, tuple) and value and isinstance(value[0], AnomalySensor):  # their figures are finite
        return [
            {
                "sensor": sensor,
                "change": change,
                "score": score,
                "level": level,
                "usual": usual,
                "channels": [*channels],
            }
            for sensor, change, score, level, usual, channels in value
        ]
    if is_dataclass(value):
        return {name: plain(getattr(value, name)) for name in value.__dataclass_fields__}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value
