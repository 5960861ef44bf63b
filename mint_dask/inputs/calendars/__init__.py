"""Public holidays and users' calendars: the named stretches of time that label anomalies.

Each source has a module, which is imported only when it is used.
"""

from collections.abc import Sequence

import numpy as np

from mint_dask import feedback
from mint_dask.errors import InputError
from mint_dask.inputs.calendars.rules import Calendar, Entry
from mint_dask.settings import Labelling
from mint_dask.wording import listed, option

__all__ = ["Calendar", "Entry", "check_dated", "read"]


def read(labelling: Labelling, stored: Calendar | None = None, own_labels: bool = False) -> Calendar:
    """Check the places and read the files. They add to the `stored` calendar, and to the user's `own_labels`."""
    calendar = stored or Calendar()
    for places in labelling.holidays:
        from mint_dask.inputs.calendars import public

        calendar += Calendar(holidays=tuple(map(public.checked, places.split(","))))
    for path in labelling.calendar:
        from mint_dask.inputs.calendars import file

        calendar += file.read(path)
    if labelling.unexplained and not calendar and not own_labels:
        raise InputError(
            f"{option('unexplained', True)} needs labels to go by. Add {option('holidays')} or "
            f"{option('calendar')}, or label a finding."
        )
    return calendar


def check_dated(time: np.ndarray, places: Sequence[str] = ()) -> None:
    """Refuse data without dates, and say in which of its years the holidays of some `places` are not known."""
    if time.dtype.kind != "M":
        raise InputError(
            f"The data has no dates, so nothing can be labelled. Leave out {option('holidays')} and "
            f"{option('calendar')}."
        )
    first, last = (int(year) + 1970 for year in time[[0, -1]].astype("M8[Y]").astype(int))
    for place in (place for some in places for place in some.split(",")):
        from mint_dask.inputs.calendars import public

        if years := public.years_without(public.checked(place), range(first, last + 1)):
            when = (
                listed(years)
                if len(years) <= 3
                else f"{len(years)} of the years from {years[0]} to {years[-1]}"
            )
            feedback.notice(f"No holidays of {place} are known for {when}, so none label the findings there.")
