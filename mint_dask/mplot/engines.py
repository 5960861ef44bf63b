"""The table of engines and of the distances that each can compute.

To add an engine or a distance, write a module with one function of the type `Engine`, and give it a row in
`ENGINES`. Such a module imports what is slow or optional only when its function is called.
"""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from mint_dask.errors import InputError
from mint_dask.mplot import cuda, native, scamp
from mint_dask.mplot.pixels import Grid

# (series, grid, threads) -> (k, k) distances. The series is finite and contiguous, and the grid fits it.
Engine = Callable[[NDArray[np.float64], Grid, int], NDArray[np.float32]]

ENGINES: dict[tuple[str, str], Engine] = {
    ("native", "znorm"): native.znorm,
    ("scamp", "znorm"): scamp.znorm,
    ("cuda", "znorm"): cuda.znorm,
}


def find_engine(engine: str, distance: str = "znorm") -> Engine:
    """The function with which an engine computes a distance, or an InputError that lists the choices."""
    engines, distances = zip(*ENGINES, strict=True)
    for kind, name, names in (("engine", engine, engines), ("distance", distance, distances)):
        if not isinstance(name, str) or name not in names:
            raise InputError(f"There is no {kind} {name!r}. Choose {_either(names)}.")
    if (engine, distance) not in ENGINES:
        able = _either(name for name, computed in ENGINES if computed == distance)
        raise InputError(f"The engine {engine!r} lacks the distance {distance!r}. Choose the engine {able}.")
    return ENGINES[engine, distance]


def _either(names: Iterable[str]) -> str:
    *others, last = map(repr, dict.fromkeys(names))
    return f"{', '.join(others)} or {last}" if others else last
