"""Which country a code names, and the holidays of its regions."""

import numpy as np
import pytest

from mint_dask.inputs import calendars
from mint_dask.inputs.calendars import public


@pytest.mark.parametrize(
    ("given", "place"),
    [("AR-E", "AR-E"), ("ar-m", "AR-M"), ("ARE", "AE"), ("Guinea-Bissau", "GW"), ("de_by", "DE-BY")],
)
def test_a_region_is_not_taken_for_another_country(given, place):
    assert public.checked(given) == place


def test_a_country_has_the_holidays_of_its_regions_and_names_them():
    days = {entry.start: entry.name for entry in public.entries("GB", range(2024, 2025))}
    assert days["2024-04-01"] == "Easter Monday in England, Northern Ireland, Wales"
    assert days["2024-12-25"] == "Christmas Day"
    assert "2024-04-01" not in {entry.start for entry in public.entries("GB-SCT", range(2024, 2025))}


def test_a_year_without_known_holidays_is_named(capsys):
    calendars.check_dated(np.array(["1989-06-01", "1992-06-01"], "M8[ns]"), ["DE"])
    assert "No holidays of DE are known for 1989" in capsys.readouterr().err
