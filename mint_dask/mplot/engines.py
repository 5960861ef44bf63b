"""The tables of engines and of the distances that each can compute.

To add an engine or a distance, write a module with one function of the type `JointEngine`, and give it a row in
`JOINT_ENGINES`. A function for one series alone has the type `Engine` and goes in `ENGINES`, where it is preferred.
Such a module imports what is slow or optional only when its function is called.
"""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from mint_dask.errors import InputError
from mint_dask.mplot import cuda_joint, dtw, euclidean, native, phase, scamp
from mint_dask.mplot.pixels import Grid
from mint_dask.mplot.windows import whole_number

# (series, grid, threads) -> (k, k) distances. The series is finite and contiguous, and the grid fits it.
Engine = Callable[[NDArray[np.float64], Grid, int], NDArray[np.float32]]
# (Channels, threads) -> (k, k) distances. DTW also takes the keyword `warp`, if one was given.
JointEngine = Callable[..., NDArray[np.float32]]

ENGINES: dict[tuple[str, str], Engine] = {
    ("scamp", "znorm"): scamp.znorm,
}
JOINT_ENGINES: dict[tuple[str, str], JointEngine] = {
    ("native", "znorm"): native.znorm,
    ("native", "euclidean"): euclidean.euclidean,
    ("native", "dtw"): dtw.dtw,
    ("native", "phase"): phase.phase,
    ("cuda", "znorm"): cuda_joint.znorm,
    ("cuda", "euclidean"): cuda_joint.euclidean,
}


def check_engine(
    engine: str, distance: str = "znorm", warp: int | None = None, *, channels: bool = False
) -> None:
    """Raise an InputError that lists the choices, unless the engine can compute this distance."""
    rows = [*JOINT_ENGINES, *ENGINES]
    engines, distances = zip(*rows, strict=True)
    for kind, name, names in (("engine", engine, engines), ("distance", distance, distances)):
        if not isinstance(name, str) or name not in names:
            raise InputError(f"There is no {kind} {name!r}. Choose {_either(names)}.")
    able = [name for name, computed in (JOINT_ENGINES if channels else rows) if computed == distance]
    if engine not in able:
        lack = "cannot join channels" if (engine, distance) in rows else f"lacks the distance {distance!r}"
        raise InputError(f"The engine {engine!r} {lack}. Choose the engine {_either(able)}.")
    if warp is not None:
        whole_number("warp", warp, 0)
        if distance != "dtw":
            raise InputError(
                f"The distance {distance!r} has no warp. Leave that out, or choose the distance 'dtw'."
            )


def _either(names: Iterable[str]) -> str:
    *others, last = map(repr, dict.fromkeys(names))
    return f"{', '.join(others)} or {last}" if others else last
