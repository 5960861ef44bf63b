"""Public holidays, from the `holidays` package."""

import datetime
import difflib
import functools
import re

import holidays
from holidays.registry import COUNTRIES

from mint_dask.errors import InputError
from mint_dask.inputs.calendars.entry import Entry
from mint_dask.wording import few, option, quoted_names


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()


def checked(place: str) -> str:
    """A country's or a region's code, such as `DE-BY`, from a code or a name in any case."""
    codes = {_key(name): names[1] for names in COUNTRIES.values() for name in names}
    country, region = (*re.split(r"[-_/:]", place.strip(), maxsplit=1), "")[:2]
    # Guinea-Bissau is a country, but AR-E is not ARE.
    if _key(place) in codes and not (region and len(country) <= 3 and _key(country) in codes):
        return codes[_key(place)]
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
    """The holidays of a `checked` place. A country also has those of its regions, each with the regions' names."""
    country, _, region = place.partition("-")
    found = dict.fromkeys(_days(country, region, years), "")
    known = holidays.country_holidays(country)
    spelled = {code: name for name, code in reversed(known.subdivisions_aliases.items())}
    everywhere = {day for day, _ in found}
    keepers: dict[tuple[datetime.date, str], list[str]] = {}
    for code in () if region else known.subdivisions:
        for day, name in _days(country, code, years):
            if day not in everywhere:
                keepers.setdefault((day, name), []).append(spelled.get(code, code))
    for holiday, regions in keepers.items():
        where = few(regions, 3 if len(regions) == 3 else 2)
        found[holiday] = f" in {where}" if len(regions) < len(known.subdivisions) else ""
    return [
        Entry(name + where, day.isoformat(), (day + datetime.timedelta(days=1)).isoformat(), holiday=True)
        for (day, name), where in sorted(found.items())
    ]


@functools.cache
def _days(country: str, region: str, years: range) -> list[tuple[datetime.date, str]]:
    """Their names are in English, whatever the machine's language."""
    days = holidays.country_holidays(country, subdiv=region or None, years=years, language="en_US")
    # Sweden counts each Sunday as a holiday, though that is part of any routine.
    return [(day, name) for day in days for name in days.get_list(day) if name != "Sunday"]
