"""What the detector finds. A row is a sensor's position in the input, and times are samples with both ends included."""

from dataclasses import dataclass, fields, replace
from typing import Any, Literal, Self

import numpy as np

Span = tuple[int, int]
"""A first and a last sample."""
Direction = Literal["lower", "higher", "mixed", "shape"]
Against = Literal["routine", "channels", "sensors"]
FaultKind = Literal["missing", "zero", "stuck", "scale", "drift", "spike", "duplicate", "clock"]

ODD = 3.0
"""The standard deviations past which one sensor's cycle counts as odd."""


@dataclass(frozen=True, eq=False)
class Anomaly:
    """One occasion on which sensors left their usual together. The arrays have an entry for each member.

    Members that moved in the anomaly's `direction` come first, and the strongest of those first of all. `level` and
    `usual` are a member's mean reading and mean usual over the `parts`. `present` counts the sensors with readings.
    """

    kind: Literal["brief", "lasting"]
    first: int
    peak: int
    last: int
    score: float
    p_value: float
    present: int
    members: np.ndarray
    scores: np.ndarray
    level: np.ndarray
    usual: np.ndarray
    changes: np.ndarray
    """level / usual − 1, or NaN where a ratio means nothing."""
    direction: Direction
    hours: tuple[Span, ...] = ()
    """Where the same hours of several days in a row moved, their first and last sample on one of those days."""
    channels: tuple[int, ...] = ()
    """Where sensors have channels, those that moved. The direction is that of the first."""
    channel_members: tuple[tuple[int, ...], ...] = ()
    """For each of those, the members in which it moved. A member's figures are those of the first that lists it."""
    against: Against = "routine"
    """Whether the usual during it is the routine, or what other channels or other sensors imply."""
    within: int | None = None
    """The position of the lasting anomaly whose level is the usual during this one."""


@dataclass(frozen=True, eq=False)
class Fault:
    """Something wrong with sensors themselves. `members` and `channels` have an entry for each series.

    `size` is the median member's: the factor for `scale`, `spike` and the end of a `drift` (NaN where a ratio means
    nothing), the samples by which the routine runs late for `clock`, and the value held for `stuck`. For `duplicate`,
    the first member is the original and the others are its copies.
    """

    kind: FaultKind
    first: int
    last: int
    ongoing: bool
    members: np.ndarray
    channels: np.ndarray
    size: float = np.nan


@dataclass(frozen=True)
class Detected:
    """Anomalies come strongest first. Of the faults, the ongoing come first, and then those that cost most readings."""

    anomalies: tuple[Anomaly, ...]
    faults: tuple[Fault, ...]


@dataclass(frozen=True)
class Evidence:
    """What the residuals say of each cycle, as (sensor, cycle) or (sensor, channel, cycle) arrays.

    `level` and `usual_level` are the means of the readings and of the usual at those readings. The scores are in
    standard deviations, and NaN where a cycle has no readings. `amount` has no axis for the cycles.
    """

    level: np.ndarray
    usual_level: np.ndarray
    level_score: np.ndarray
    shape_score: np.ndarray
    step_score: np.ndarray
    stuck: np.ndarray
    amount: np.ndarray

    @property
    def score(self) -> np.ndarray:
        """The larger of the two departures, with the sign of the level's."""
        size = np.fmax(np.abs(self.level_score), np.maximum(self.shape_score, 0))
        return np.where(self.level_score < 0, -size, size)

    @property
    def odd(self) -> np.ndarray:
        return np.abs(self.score) > ODD

    def at(self, index: Any) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[index] for field in fields(self)})
