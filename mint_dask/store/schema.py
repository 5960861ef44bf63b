"""Format 3: every group and variable of a store. What a release has written here must stay readable."""

from typing import Any, NamedTuple

GENERATOR = "mint-dask"
FORMAT_VERSION = 3  # format 1 has only `input`, `tensor` and `factors`, and format 2 no usual and no faults

INPUT, TENSOR, COMPRESSED, FACTORS, LEASE = "input", "tensor", "compressed", "factors", "lease"
EVIDENCE, FINDINGS, MANIFEST, MARGINS, CALENDAR = "evidence", "findings", "manifest", "margins", "calendar"
TUCKER, LEDGER, RECENT = "tucker", "ledger", "recent"
# Each comes before those that it is derived from.
GROUPS = (FACTORS, TUCKER, FINDINGS, EVIDENCE, RECENT, COMPRESSED, TENSOR, INPUT, MARGINS, CALENDAR, LEDGER)
DRAFT = "draft"  # a folder for the groups that a refit is about to put in place
UPDATE, FINISHED = (
    "update",
    "finished",
)  # the store that an update builds, and the mark in it that it is whole
EARLIER = "earlier"  # inside an update: the input of one that was stopped, until this one has stored its own
UNTOLD = "untold"  # the mark that an update's news has not reached its caller yet
METADATA_FILE = "zarr.json"


class Variable(NamedTuple):
    dims: tuple[str, ...]
    long_name: str

    def fitting(self, ndim: int) -> "Variable":
        """The variable for an array with so many dimensions. One more is that of the channels, after the sensors."""
        return (
            self._replace(dims=(self.dims[0], "channel", *self.dims[1:])) if ndim > len(self.dims) else self
        )


COORDINATES = {
    "sensor": Variable(("sensor",), "sensor name"),
    "time": Variable(("time",), "time of the sample"),
    "time_a": Variable(("time_a",), "time at the centre of the samples that the pixel covers"),
    "time_b": Variable(("time_b",), "time at the centre of the samples that the pixel covers"),
    "component": Variable(("component",), "component, by falling weight"),
    "rank": Variable(("rank",), "number of components fitted"),
}

# Each sensor's figures, as (value until its slice is made, meaning). `done` is last, so it is written last.
FIGURES: dict[str, tuple[Any, str]] = {
    "iterations": (0, "rounds of robust PCA"),
    "converged": (False, "whether robust PCA met its tolerance"),
    "noise": (float("nan"), "noise level of the Mplot, as estimated for robust PCA"),
    "mean": (float("nan"), "mean that was subtracted from the low-rank part"),
    "masked_pixels": (0, "pixels left out because their windows touch a gap"),
    "seconds": (float("nan"), "time taken by the Mplot and robust PCA"),
    "engine": ("", "engine that computed the Mplot"),
    "device": ("", "device that computed the Mplot"),
    "rpca_device": ("", "device that ran robust PCA"),
    "mplot_worker": ("", "worker that computed the Mplot"),
    "rpca_worker": ("", "worker that ran robust PCA"),
    "error": ("", "why the slice could not be made"),
    "done": (False, "whether the slice is written"),
}

COMPUTED = ("iterations", "converged", "noise", "mean", "masked_pixels")
"""The figures that follow from the readings. The others only say where and how quickly the slice was made."""

VARIABLES = {
    INPUT: {
        "series": Variable(("sensor", "time"), "values as read, NaN where missing"),
        "excluded": Variable(("sensor",), "why the sensor was left out, or empty"),
    },
    TENSOR: {
        "low_rank": Variable(("sensor", "time_a", "time_b"), "mean-centred low-rank part of the Mplot"),
        **{name: Variable(("sensor",), meaning) for name, (_, meaning) in FIGURES.items()},
    },
    COMPRESSED: {
        "basis": Variable(("pixel", "vector"), "leading eigenvectors of the sum of the squared slices"),
        "coefficients": Variable(("sensor", "pair"), "packed upper triangle of each slice in that basis"),
        "energy": Variable(("sensor",), "squared Frobenius norm of the slice"),
    },
    FACTORS: {
        "weight": Variable(("component",), "weight in the tensor scaled to norm 1"),
        "sensor_loading": Variable(("sensor", "component"), "factor A, unit norm"),
        "time_a_loading": Variable(("time_a", "component"), "factor B, unit norm"),
        "time_b_loading": Variable(("time_b", "component"), "factor C, unit norm"),
        "relative_error": Variable(("rank",), "Frobenius error of the fit, relative to the tensor"),
        "stability": Variable(("component",), "mean match with the fits from random starts, 0 to 1"),
        "sensor_error": Variable(("sensor",), "Frobenius error of the fit, relative to the sensor's slice"),
    },
}

RESERVED = {
    *COORDINATES,
    *(name for group in VARIABLES.values() for name in group),
    *(dim for group in VARIABLES.values() for variable in group.values() for dim in variable.dims),
}
"""Names that a metadata column cannot have. The groups below carry no metadata, so they take none away."""

VARIABLES[TUCKER] = {
    "core": Variable(("sensor_set", "profile_a", "profile_b"), "weights in the tensor scaled to norm 1"),
    "sensor_loading": Variable(("sensor", "sensor_set"), "factor A, with orthonormal columns"),
    "time_a_loading": Variable(("time_a", "profile_a"), "factor B, with orthonormal columns"),
    "time_b_loading": Variable(("time_b", "profile_b"), "factor C, with orthonormal columns"),
}
VARIABLES[INPUT] |= {
    "channel": Variable(("channel",), "channel name"),
    "channel_excluded": Variable(("sensor", "channel"), "why the channel was left out, or empty"),
}
TUCKER_ARRAYS = tuple(VARIABLES[TUCKER])
VARIABLES[TUCKER] |= {
    dim: Variable((dim,), "number, by falling share of the core") for dim in VARIABLES[TUCKER]["core"].dims
}

VARIABLES[MARGINS] = {
    "count": Variable(("sensor",), "number of the sensor's readings here"),
    "moment": Variable(("reading",), "time of the reading, in nanoseconds since 1970"),
    "value": Variable(("reading",), "reading before any mean or difference was taken"),
}
# A row for each member of each anomaly, group and fault. The attributes describe the findings themselves.
VARIABLES[FINDINGS] = {
    "anomaly": Variable(("member",), "number of the anomaly, from 1"),
    "row": Variable(("member",), "the member's position in the input"),
    "score": Variable(("member",), "the member's departure from its usual, in standard deviations"),
    "level": Variable(("member",), "the member's mean reading during the anomaly"),
    "usual": Variable(("member",), "the member's mean usual during the anomaly"),
    "change": Variable(("member",), "level / usual - 1, or NaN where a ratio means nothing"),
    "response": Variable(
        ("member",), "position of the member's response, or -1 if it moved in other channels only"
    ),
    "first_sample": Variable(("member",), "the member's own start"),
    "last_sample": Variable(("member",), "the member's own end"),
    "order": Variable(("member",), "the member's place in starting, from 1, or 0 if no order is claimed"),
    "group": Variable(("group_member",), "number of the group, from 1"),
    "group_row": Variable(("group_member",), "the member's position in the input"),
    "loading": Variable(("group_member",), "how strongly the member shows the group's pattern"),
    "group_change": Variable(("group_member",), "level / usual - 1 in the group's hours, or NaN"),
    "fault": Variable(("fault_member",), "number of the fault, from 1"),
    "fault_row": Variable(("fault_member",), "the member's position in the input"),
    "fault_channel": Variable(("fault_member",), "position of the member's channel, or 0"),
}
