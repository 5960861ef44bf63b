"""Public holidays and users' calendars: the named stretches of time that label anomalies.

Each source has a module, which is imported only when it is used.
"""

from collections.abc import Sequence

import numpy as np

from mint_dask import feedback
from mint_dask.errors import InputError
from mint_dask.inputs.calendars.rules import Calendar
from mint_dask.settings import Labelling
from mint_dask.wording import listed, option


def read(labelling: Labelling, stored: Calendar | None = None, own_labels: bool = False) -> Calendar:
    """Check the places and read the files. They add to the `stored` calendar, and to the user's `own_labels`."""
    calendar = (stored or Calendar()) + Calendar(holidays=_checked(labelling.holidays))
    for path in labelling.calendar:
        from mint_dask.inputs.calendars import file

        calendar += file.read(path)
    if labelling.unexplained and not calendar and not own_labels:
        raise InputError(
            f"{option('unexplained', True)} needs labels to go by. Add {option('holidays')} or "
            f"{option('calendar')}, or label a finding."
        )
    return calendar


def _checked(places: Sequence[str]) -> tuple[str, ...]:
    if not places:
        return ()
    from mint_dask.inputs.calendars import public

    return tuple(map(public.checked, ",".join(places).split(",")))


def check_dated(time: np.ndarray, places: Sequence[str] = ()) -> None:
    """Refuse data without dates, and say in which of its years the holidays of some `places` are not known."""
    if time.dtype.kind != "M":
        flags = f"{option('holidays')} and {option('calendar')}"
        raise InputError(f"The data has no dates, so nothing can be labelled. Leave out {flags}.")
    first, last = time[[0, -1]].astype("M8[D]").tolist()
    for place in _checked(places):
        covered = {int(entry.start[:4]) for entry in Calendar((place,)).around(first, last)}
        if years := [year for year in range(first.year, last.year + 1) if year not in covered]:
            when = f"{len(years)} of the years from {years[0]} to {years[-1]}" if years[3:] else listed(years)
            feedback.notice(f"No holidays of {place} are known for {when}, so none label the findings there.")
