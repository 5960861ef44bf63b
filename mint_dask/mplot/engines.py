"""The table of engines and of the distances that each can compute.

To add an engine or a distance, write a module with one function of the type `Engine`, and give it a row in `ENGINES`.
Such a module imports what is slow or optional only when its function is called.
"""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from mint_dask.errors import InputError
from mint_dask.mplot import cuda_joint, dtw, euclidean, native, phase, scamp
from mint_dask.mplot.windows import whole_number

# (Channels, threads) -> (k, k) distances. DTW also takes the keyword `warp`, if one was given.
Engine = Callable[..., NDArray[np.float32]]

ENGINES: dict[tuple[str, str], Engine] = {
    ("native", "znorm"): native.znorm,
    ("native", "euclidean"): euclidean.euclidean,
    ("native", "dtw"): dtw.dtw,
    ("native", "phase"): phase.phase,
    ("scamp", "znorm"): scamp.of_one_channel,
    ("cuda", "znorm"): cuda_joint.znorm,
    ("cuda", "euclidean"): cuda_joint.euclidean,
}
JOINT_ENGINES = [row for row in ENGINES if row[0] != "scamp"]  # which can join channels


def check_engine(
    engine: str, distance: str = "znorm", warp: int | None = None, *, channels: bool = False
) -> None:
    """Raise an InputError that lists the choices, unless the engine can compute this distance."""
    engines, distances = zip(*ENGINES, strict=True)
    for kind, name, names in (("engine", engine, engines), ("distance", distance, distances)):
        if not isinstance(name, str) or name not in names:
            raise InputError(f"There is no {kind} {name!r}. Choose {_either(names)}.")
    able = [name for name, computed in (JOINT_ENGINES if channels else ENGINES) if computed == distance]
    if engine not in able:
        lack = "cannot join channels" if (engine, distance) in ENGINES else f"lacks the distance {distance!r}"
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
