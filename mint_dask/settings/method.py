"""Settings of the method itself."""

import datetime
import numbers
import re
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from mint_dask.settings.base import Options
from mint_dask.wording import option

MIN_WINDOW = 3
MAX_RANK = 64

_UNIT_SECONDS = {
    **dict.fromkeys(("ms",), 1e-3),
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
    **dict.fromkeys(("w", "week", "weeks"), 604800.0),
}


def parse_duration(text: str) -> datetime.timedelta:
    """Read `7d`, `15min` and the like. A bare `m` is refused: it could be minutes or months."""
    match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?)\s*([a-z]+)", text.strip().lower())
    if not match or match[2] not in _UNIT_SECONDS or not 0 < float(match[1]) * _UNIT_SECONDS[match[2]] < 9e9:
        raise ValueError("write a duration as a positive number and a unit (ms, s, min, h, d or w), like 7d")
    return datetime.timedelta(seconds=float(match[1]) * _UNIT_SECONDS[match[2]])


def duration_as_text(value: Any) -> Any:
    """A Python, pandas or NumPy duration as `parse_duration` reads it. Anything else is returned as it is."""
    if type(value).__name__ == "timedelta64":
        value = value.astype("timedelta64[us]").item()
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():f}".rstrip("0").rstrip(".") + "s"
    return value


def samples_or_duration(value: Any, least: int) -> int | str | None:
    """A length as a number of samples, or as text that `parse_duration` reads."""
    if value is None:
        return None
    value = duration_as_text(value)
    if isinstance(value, str) and not re.fullmatch(r"[-+]?\d+", value.strip()):
        parse_duration(value)
        return value.strip()
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral) or int(value) < least:
        raise ValueError(f"give a whole number of samples, {least} or more, or a duration like 7d")
    return int(value)


class Method(Options):
    """How slices are made, and how the tensor is fitted and read."""

    window: int | str | None = Field(
        None,
        title="SAMPLES|DURATION",
        description="Pattern length, in samples (146) or as a duration (7d). Default: the dominant period.",
    )
    pixels: int | None = Field(
        None, ge=2, title="K", description="Side of each Mplot. Default: three for each window, up to 1,500."
    )
    distance: Literal["znorm", "euclidean", "dtw", "phase"] = Field(
        "znorm",
        description="What the Mplots compare: shapes, the readings as they are, shapes that may run early or "
        "late, or dynamics.",
    )
    warp: int | None = Field(
        None,
        ge=0,
        title="SAMPLES",
        description="How early or late dtw lets a shape run. Default: a tenth of the window.",
    )
    rank: tuple[int, int] = Field(
        (2, 8),
        title="R|LOW:HIGH",
        description="Number of components, or a range to choose from. Default: 2:8.",
    )
    top: int = Field(
        6, ge=1, title="S", description="How many sensors, intervals and events a component lists."
    )
    score: Literal["deviation", "magnitude"] = Field(
        "deviation",
        description="Pick the top intervals by distance from the usual level, or by size as the paper does.",
    )
    missing: Literal["mask", "drop", "interpolate", "noise", "zero"] = Field(
        "mask", description="What to do about gaps. Only mask keeps an outage out of the findings."
    )
    max_missing: float = Field(
        0.5,
        ge=0,
        le=1,
        title="SHARE",
        description="Leave out a sensor that is missing or flat for more than this.",
    )
    flat: Literal["keep", "drop"] = Field(
        "keep", description="Keep a sensor that is flat for a whole window, or drop it as the paper does."
    )
    engine: Literal["native", "scamp", "cuda"] = Field(
        "native", description="What computes the Mplots. cuda does robust PCA too, and implies --gpu."
    )
    gpu: bool = Field(
        False, description="Make the slices on GPUs, with the engine cuda unless scamp is named."
    )
    seed: int = Field(0, ge=0, lt=2**32, title="N", description="Seed of everything random.")

    @field_validator("window", mode="before")
    @classmethod
    def _window(cls, value: Any) -> int | str | None:
        return samples_or_duration(value, MIN_WINDOW)

    @field_validator("rank", mode="before")
    @classmethod
    def _rank(cls, value: Any) -> tuple[int, int]:
        if isinstance(value, range) and value.step == 1 and value:
            value = (value[0], value[-1])
        ends = [
            str(end).strip() for end in (value if isinstance(value, list | tuple) else str(value).split(":"))
        ]
        if not (len(ends) in (1, 2) and all(end.isdecimal() for end in ends)):
            raise ValueError("give a number like 4, or a range like 2:8")
        if not 1 <= int(ends[0]) <= int(ends[-1]) <= MAX_RANK:
            raise ValueError(f"ranks run from 1 to {MAX_RANK}, and a range starts with the lower one")
        return int(ends[0]), int(ends[-1])

    @model_validator(mode="before")
    @classmethod
    def _gpu_means_cuda(cls, values: dict[str, Any]) -> dict[str, Any]:
        if values.get("engine") == "cuda":
            return values | {"gpu": True}
        return {"engine": "cuda", **values} if values.get("gpu") is True else values

    @model_validator(mode="after")
    def _native_has_no_gpu(self) -> Self:
        if self.gpu and self.engine == "native":
            raise ValueError(
                f"The native engine has no use for a GPU: leave out {option('engine', 'native')}, or leave "
                f"out {option('gpu', True)}"
            )
        return self

    @model_validator(mode="after")
    def _engine_has_the_distance(self) -> Self:
        if (self.distance, self.warp) != ("znorm", None):
            from mint_dask.mplot.engines import check_engine

            check_engine(self.engine, self.distance, self.warp)
        return self
