"""Format 1: every group and variable of a store. What a release has written here must stay readable."""

from typing import Any, NamedTuple

GENERATOR = "mint-dask"
FORMAT_VERSION = 1

INPUT, TENSOR, COMPRESSED, FACTORS, LEASE = "input", "tensor", "compressed", "factors", "lease"


class Variable(NamedTuple):
    dims: tuple[str, ...]
    long_name: str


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
    "mplot_worker": ("", "worker that computed the Mplot"),
    "rpca_worker": ("", "worker that ran robust PCA"),
    "error": ("", "why the slice could not be made"),
    "done": (False, "whether the slice is written"),
}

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
