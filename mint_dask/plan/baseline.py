"""The period that the usual is learnt from, where the user chooses one."""

import numpy as np

from mint_dask.detect.found import Span
from mint_dask.errors import InputError
from mint_dask.plan.clock import Clock
from mint_dask.plan.routine import Routine, cut
from mint_dask.plan.when import span_of
from mint_dask.wording import option

_WEEKS, _CYCLES = 2, 4  # at least, so that each sample in it has a peer


def baseline_span(
    baseline: str | None, time: np.ndarray, timezone: str | None, routine: Routine
) -> Span | None:
    """Its first and last sample."""
    if baseline is None:
        return None
    clock, said = Clock(time, timezone, 1), option("baseline", baseline)
    try:
        first, last = span_of(clock, baseline)
    except InputError as error:
        raise InputError(f"{said}: {error}") from None
    cycles = cut(clock.wall, routine.cycle, routine.week)
    needed = max(_WEEKS * routine.week, _CYCLES)
    if cycles.cycle[last] - cycles.cycle[first] + 1 < needed:
        least = clock.span(needed * cycles.length)
        raise InputError(f"{said} is too short to learn the routine from. Give a period of {least} or more.")
    return first, last
