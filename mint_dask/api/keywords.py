"""The keywords of the public functions with their types, each written once. None means the default."""

import datetime
import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ForwardRef, Literal, TypedDict, TypeVar, get_args

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

Path = str | os.PathLike[str]
Names = str | Sequence[str]
Function = TypeVar("Function", bound=Callable[..., Any])


class MethodKeywords(TypedDict, total=False):
    window: int | str | datetime.timedelta | None
    pixels: int | None
    distance: Literal["znorm", "euclidean", "dtw", "phase"] | None
    warp: int | None
    rank: int | str | tuple[int, int] | range | None
    top: int | None
    score: Literal["deviation", "magnitude"] | None
    missing: Literal["mask", "drop", "interpolate", "noise", "zero"] | None
    max_missing: float | None
    flat: Literal["keep", "drop"] | None
    engine: Literal["native", "scamp", "cuda"] | None
    gpu: bool | None
    seed: int | None


class PlacementKeywords(TypedDict, total=False):
    client: "Client | None"
    workers: int | None
    scheduler: Path | None
    cluster: Path | None


class ReadingKeywords(TypedDict, total=False):
    sensors: Names | None
    exclude: Names | None
    start: str | int | datetime.date | None
    end: str | int | datetime.date | None
    resample: str | datetime.timedelta | None
    timezone: str | datetime.tzinfo | None
    names: Path | None
    rename: Names | Mapping[str, str] | None
    time_column: Names | None
    sensor_column: Names | None
    value_column: Names | None
    sheet: Names | None
    query: str | None
    variable: Names | None
    time_axis: Literal[0, 1] | None
    date_order: Literal["dmy", "mdy", "ymd"] | None
    time_format: str | None
    day_start: int | None
    decimal: Literal[".", ","] | None
    separator: str | None
    encoding: str | None
    header_row: int | None
    missing_value: float | str | Sequence[float | str] | None
    min_value: float | None
    max_value: float | None
    keep_sentinels: bool | None
    keep_flagged: bool | None
    ignore_units: bool | None
    cumulative: bool | None


class ProjectKeywords(PlacementKeywords, ReadingKeywords):
    pass


class ValidateKeywords(MethodKeywords, PlacementKeywords, ReadingKeywords, total=False):
    config: Path | None
    overwrite: bool | None
    quiet: bool | None


class FindingKeywords(TypedDict, total=False):
    stride: int | str | datetime.timedelta | None
    false_alarms: float | None
    baseline: str | tuple[Any, Any] | None
    channels: bool | None
    tucker: str | tuple[int, int] | None
    metadata: "Path | pd.DataFrame | None"
    holidays: Names | None
    calendar: Path | Sequence[Path] | None
    unexplained: bool | None


class RunKeywords(ValidateKeywords, FindingKeywords):
    pass


class UpdateKeywords(MethodKeywords, PlacementKeywords, ReadingKeywords, FindingKeywords):
    pass


def spelled_out(function: Function) -> Function:
    """List the keywords of `**options: Unpack[...]` in the signature that `help` and notebooks show.

    Type checkers read them from the annotation. The catch-all stays, so a misspelt keyword gets a suggestion.
    """
    signature = inspect.signature(function)
    *named, options = signature.parameters.values()
    (keywords,) = get_args(options.annotation)
    for name, kind in keywords.__annotations__.items():
        shown = kind.__forward_arg__ if isinstance(kind, ForwardRef) else kind
        named.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=shown))
    vars(function)["__signature__"] = signature.replace(parameters=[*named, options.replace(annotation=Any)])
    return function
