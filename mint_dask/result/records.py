"""The findings as frozen records. Their fields are public keys of the JSON."""

import math
from dataclasses import dataclass, is_dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from mint_dask.detect.found import Against, Direction, FaultKind
from mint_dask.patterns.time_factors import Kind
from mint_dask.plan.clock import Moment


@dataclass(frozen=True)
class Stretch:
    """A stretch of time, with both ends included. `Source.stretch` gives these fields."""

    start: Moment
    end: Moment
    start_index: int
    end_index: int


@dataclass(frozen=True)
class Tracked:
    """What an anomaly and a fault have, so that they can be followed from update to update."""

    id: str
    headline: str
    label: str | None
    ongoing: bool
    new: bool


@dataclass(frozen=True)
class SensorLoading:
    """How strongly a sensor shows a component."""

    sensor: str
    loading: float


@dataclass(frozen=True)
class Interval(Stretch):
    """One of the paper's top pixels, padded by a pixel on each side."""

    score: float


@dataclass(frozen=True)
class Event(Stretch):
    """One occasion. It runs from the first to the last sample of the windows that stand out."""

    peak: Moment
    peak_index: int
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
    """One term of the fit: which sensors have it, and when. Terms of one pattern have the first one's `pattern`."""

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
    pattern: int
    group: int | None
    anomalies: tuple[int, ...]

    def __repr__(self) -> str:
        return f"<Component {self.component}, {self.kind}: {self.headline!r}>"


@dataclass(frozen=True)
class Hours:
    """A part of the day, by the local times of its first and its last sample."""

    start: str
    end: str


class AnomalySensor(NamedTuple):
    """A member's mean reading and mean usual during an anomaly, and its own times. `change` is `level / usual - 1`.

    There can be a million of these, and a tuple is several times quicker to make than a frozen dataclass.
    """

    sensor: str
    change: float | None
    score: float
    level: float
    usual: float
    start: Moment
    end: Moment
    start_index: int
    end_index: int
    order: int | None
    channels: tuple[str, ...] = ()  # that moved. The figures are those of the first


@dataclass(frozen=True)
class Curve:
    """Some sensors' mean readings and mean usual. Each point starts at one of the `times`, or times of day."""

    times: tuple[Moment, ...]
    level: tuple[float, ...]
    usual: tuple[float, ...]


@dataclass(frozen=True)
class Response:
    """Members that moved in one shape. `change` is the median one's, and `peak_change` its change in the `hours`."""

    headline: str
    sensors: tuple[str, ...]
    change: float | None
    hours: tuple[Hours, ...]
    peak_change: float | None
    curve: Curve


@dataclass(frozen=True)
class Precedent(Stretch):
    """Another stretch of time, with the anomaly and the label that it has."""

    distance: float
    anomaly: int | None
    label: str | None


@dataclass(frozen=True)
class Anomaly(Stretch, Tracked):
    """One occasion on which sensors left their routine together. `present` counts those that had readings."""

    anomaly: int
    kind: Literal["brief", "lasting"]
    peak: Moment
    peak_index: int
    hours: tuple[Hours, ...]
    score: float
    p_value: float
    direction: Direction
    change: float | None
    present: int
    in_common: tuple[SharedMetadata, ...]
    sensors: tuple[AnomalySensor, ...]
    channels: tuple[str, ...]
    against: Against
    family: int | None
    group: int | None
    like: tuple[Precedent, ...]
    looked: str | None
    responses: tuple[Response, ...]
    spread: str | None

    def response_numbers(self) -> list[int | None]:
        """For each member, the number of its response."""
        numbers = {name: n for n, response in enumerate(self.responses, 1) for name in response.sensors}
        return [numbers.get(member.sensor) for member in self.sensors]


@dataclass(frozen=True)
class Family:
    """Anomalies that are alike, strongest first. It is named after their labels, if they have any."""

    family: int
    name: str | None
    anomalies: tuple[int, ...]


@dataclass(frozen=True)
class FaultSensor:
    sensor: str
    channel: str | None


@dataclass(frozen=True)
class Fault(Stretch, Tracked):
    """Something that is wrong with sensors themselves."""

    fault: int
    kind: FaultKind
    sensors: tuple[FaultSensor, ...]


@dataclass(frozen=True)
class Times(Stretch):
    """One of the times at which a group's pattern shows."""

    label: str | None


@dataclass(frozen=True)
class GroupSensor:
    """How strongly a member shows a group's pattern, and its change in the group's hours."""

    sensor: str
    loading: float
    change: float | None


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
    sensors: tuple[GroupSensor, ...]
    times: tuple[Times, ...]
    channels: tuple[str, ...]
    label: str | None
    anomalies: tuple[int, ...]
    curve: Curve | None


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
class Departure(Stretch):
    """Odd cycles in a row, or a lasting step, of one sensor. Unlike an anomaly, it is not tested against chance."""

    sensor: str
    kind: Literal["brief", "step"]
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


def name_of(finding: Anomaly | Group | Fault | Component) -> tuple[str, int]:
    """The finding's kind and its number, such as ("anomaly", 3)."""
    kind = type(finding).__name__.lower()
    return kind, getattr(finding, kind)


def finite(value: float) -> float | None:
    """JSON has no NaN or infinity."""
    return float(value) if math.isfinite(value) else None


def plain(value: Any) -> Any:
    """The value as JSON holds it: records become dictionaries, and tuples become lists."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return finite(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, tuple) and value and isinstance(value[0], AnomalySensor):  # their figures are finite
        return [
            dict(zip(member._fields, member, strict=True), channels=[*member.channels]) for member in value
        ]
    if is_dataclass(value):
        return {name: plain(getattr(value, name)) for name in value.__dataclass_fields__}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value
