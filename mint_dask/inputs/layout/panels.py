"""Long tables without dates, in which one column numbers the sensors and another the steps."""

import itertools

import numpy as np

from mint_dask.inputs.cells import vocabulary
from mint_dask.inputs.cells.kinds import TEXT
from mint_dask.inputs.layout.profile import Profile, distinct, paired

_LEADING = 4  # columns in which ids and steps are looked for, whatever they are called
_STEP_WORDS = ("time", "step", "period", "cycle", "frame", "wave", "sample")


def find_steps(free: list[Profile], sensors: list[Profile]) -> tuple[Profile, Profile] | None:
    """The columns of ids and of steps, if each id's steps count evenly and the ids share them.

    `sensors` are the columns that are known to hold ids.
    """
    leading = [c for c in free if c.position < _LEADING or _is_id(c) or _is_step(c)][: 2 * _LEADING]
    ids = sensors[:1] or [
        c for c in leading if (c.whole or c.kind == TEXT) and not vocabulary.is_calendar(c.name)
    ]
    steps = [
        c for c in leading if c.whole and not _is_id(c) and c.calendar not in ("hour", "minute", "second")
    ]
    pairs = [pair for pair in itertools.product(ids, steps) if pair[0] is not pair[1] and _is_panel(*pair)]
    # Where no name tells, a series is taken to have more steps than there are series.
    return max(
        pairs,
        key=lambda pair: (_is_id(pair[0]) + _is_step(pair[1]) - _is_step(pair[0]), pair[1].distinct),
        default=None,
    )


def _is_id(column: Profile) -> bool:
    return vocabulary.is_sensor(column.name) or column.name.lower() == "unit"


def _is_step(column: Profile) -> bool:
    name = column.name
    return (
        vocabulary.is_plainly_time(name) or bool(column.calendar) or vocabulary.mentions(name, *_STEP_WORDS)
    )


def _is_panel(ids: Profile, steps: Profile) -> bool:
    rows = ids.rows
    if not (1 < ids.distinct <= rows / 3 and 3 <= steps.distinct <= 0.8 * rows):
        return False
    if distinct(paired(ids.codes, steps.codes)) < 0.98 * rows:
        return False
    order = np.lexsort((steps.numbers, ids.codes))
    own = np.diff(steps.numbers[order])[np.diff(ids.codes[order]) == 0]
    return bool((own == np.nanmedian(own)).mean() >= 0.7)
