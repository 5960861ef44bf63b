"""The frozen records that a `Result` hands out. Their fields are public keys of the JSON."""

import math
from dataclasses import dataclass, is_dataclass
from typing import Any

import numpy as np

from mint_dask.patterns.time_factors import Kind
from mint_dask.plan.clock import Moment

Fields = dict[str, Any]
"""An object of the JSON. A table's row is some of its keys."""


@dataclass(frozen=True)
class SensorLoading:
    """How strongly a sensor shows a component."""

    sensor: str
    loading: float


@dataclass(frozen=True)
class Interval:
    """One of the paper's top pixels, padded by a pixel on each side. Both ends are included."""

    start: Moment
    end: Moment
    start_index: int
    end_index: int
    score: float


@dataclass(frozen=True)
class Event(Interval):
    """One occasion. It runs from the first to the last sample of the windows that stand out."""

    peak: Moment
    peak_index: int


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


def finite(value: float) -> float | None:
    """JSON has no NaN or infinity."""
    return float(value) if math.isfinite(value) else None


def plain(value: Any) -> Any:
    """The value as JSON holds it: records become dictionaries, and tuples become lists."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return finite(value)
    if is_dataclass(value):
        return {name: plain(getattr(value, name)) for name in value.__dataclass_fields__}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value
