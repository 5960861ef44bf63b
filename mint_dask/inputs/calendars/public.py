"""Public holidays, from the `holidays` package."""

import datetime
import difflib
import re

import holidays
from holidays.registry import COUNTRIES

from mint_dask.errors import InputError
from mint_dask.inputs.calendars.entry import Entry
from mint_dask.wording import option, quoted_names


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()


def checked(place: str) -> str:
    """A country's or a region's code, such as `DE-BY`, from a code or a name in any case."""
    codes = {_key(name): names[1] for names in COUNTRIES.values() for name in names}
    if _key(place) in codes:
        return codes[_key(place)]
    country, region = (*re.split(r"[-_/:]", place.strip(), maxsplit=1), "")[:2]
    if _key(country) not in codes:
        names = {_key(names[0]): f"{names[1]} ({names[0]})" for names in COUNTRIES.values()}
        close = difflib.get_close_matches(_key(country), names, n=1)
        hint = f"Did you mean {names[close[0]]}?" if close else "Give an ISO 3166 code, such as DE or US-CA."
        raise InputError(f"{option('holidays', place)} names no country whose holidays are known. {hint}")
    code = codes[_key(country)]
    known = holidays.country_holidays(code)
    regions = {_key(name): name for name in known.subdivisions}
    regions |= {_key(alias): name for alias, name in known.subdivisions_aliases.items()}
    if _key(region) not in regions:
        choice = f", or one of {quoted_names(known.subdivisions, 60)} after the dash" if regions else ""
        raise InputError(f"{option('holidays', place)} names no region of {code}. Give {code} alone{choice}.")
    return f"{code}-{regions[_key(region)]}"


def entries(place: str, years: range) -> list[Entry]:
    """The holidays of a `checked` place. Their names are in English, whatever the machine's language."""
    country, _, region = place.partition("-")
    days = holidays.country_holidays(country, subdiv=region or None, years=years, language="en_US")
    return [
        Entry(name, day.isoformat(), (day + datetime.timedelta(days=1)).isoformat(), holiday=True)
        for day in sorted(days)
        for name in days.get_list(day)
        if name != "Sunday"  # which Sweden counts as a holiday, though it is part of any routine
    ]
