"""Whole runs find what is known to be in the data."""

from itertools import pairwise

import pandas as pd
import pytest

import mint_dask
from mint_dask.datasets.synthetic import synthetic as make_synthetic
from mint_dask.datasets.traffic import traffic

LUNAR_NEW_YEARS = ("2018-02-16", "2019-02-05")


def holding(stretches, day):
    noon = f"{day}T12:00:00"
    return [stretch for stretch in stretches if stretch.start <= noon <= stretch.end]


def days_off(event, day):
    return abs(pd.Timestamp(event.peak).tz_localize(None) - pd.Timestamp(f"{day} 12:00")) / pd.Timedelta("1D")


def test_taipei_has_two_weekly_components_without_dates(taipei):
    weekly = [c for c in taipei.components if c.kind == "periodic"]
    assert [(c.period, c.period_samples, c.events) for c in weekly] == [("7 days", 147, ())] * 2
    assert taipei.warnings == ()


def test_taipei_lists_each_new_year_once(taipei):
    first, second = (c for c in taipei.components if c.kind == "events")
    assert (first.same_events_as, second.same_events_as) == ((second.component,), (first.component,))
    for component in (first, second):
        assert all(holding(component.intervals, day) for day in LUNAR_NEW_YEARS)
        for day in (*LUNAR_NEW_YEARS, "2018-12-31"):
            (event,) = (e for e in component.events if days_off(e, day) < 10)
            assert days_off(event, day) < 2
            assert holding([event], day)
    assert first.headline.startswith(f"{len(first.members)} of 108 sensors") and len(first.members) > 97
    assert all(date in first.headline for date in ("Feb 2018", "Dec 2018", "Feb 2019"))


def test_taipei_has_each_new_year_as_one_anomaly_on_the_papers_grid_too(taipei):
    for day in LUNAR_NEW_YEARS:
        (found,) = taipei.anomalies.query(f"kind == 'brief' and start <= '{day}' <= end").itertuples()
        assert (found.members > 90, found.direction) == (True, "lower")


@pytest.mark.parametrize("group", "ABC")
def test_each_synthetic_group_has_a_component_of_its_own(synthetic, group):
    truth = make_synthetic()
    names, spans = {name for name, own in truth.groups.items() if own == group}, truth.spans[group]
    (component,) = (c for c in synthetic.components if set(c.members) == names)

    assert {entry.sensor for entry in component.top_sensors} <= names
    assert len(component.intervals) == 6
    for interval in component.intervals:
        assert any(interval.start_index <= last and first <= interval.end_index for first, last in spans)
    hit = [[s for s in spans if s[0] <= event.peak_index <= s[1]] for event in component.events]
    assert len({span for (span,) in hit}) == 6
    in_order = sorted(component.events, key=lambda event: event.start_index)
    assert all(one.end_index < two.start_index for one, two in pairwise(in_order))


def test_the_synthetic_story_is_three_groups_and_no_warning(synthetic):
    assert synthetic.headline.startswith("20 of 60 sensors share a pattern")
    truth = make_synthetic().groups
    found = [[truth[name] for name in names] for names in synthetic.groups.sensors]
    assert sorted((names[0], names.count(names[0])) for names in found) == [("A", 20), ("B", 20), ("C", 20)]
    assert max(map(len, found)) <= 21
    assert synthetic.warnings == ()


def test_european_load_has_seasons_christmas_and_a_degenerate_fit(shared, client, tmp_path):
    files = sorted((shared / "data/entsoe_load").glob("*.csv.gz"))
    result = mint_dask.run(files, window=167, pixels=300, store=tmp_path / "load.zarr", client=client)

    assert any(c.kind == "periodic" and c.period == "1 year" for c in result.components)
    years = [[y for y in range(2015, 2020) if holding(c.events, f"{y}-12-25")] for c in result.components]
    assert max(map(len, years)) >= 2
    assert result.components[0].weight > 2
    assert "degenerate" in [caution.code for caution in result.warnings]


def test_generated_traffic_gives_each_district_its_incidents_despite_outages(client, tmp_path):
    example = traffic(sensors=16, days=180)
    options = {"window": 95, "pixels": 179, "rank": 4}
    result = mint_dask.run(example.data, store=tmp_path / "traffic.zarr", client=client, **options)

    holidays = [holiday["start"][:10] for holiday in example.truth["holidays"]]
    for region in example.truth["regions"][:3]:
        used = set(region["sensors"]) - set(result.excluded)
        (component,) = (c for c in result.components if set(c.members) == used)
        incidents = [e for e in component.events if min(days_off(e, day) for day in holidays) > 1]
        assert len(incidents) == len(region["incidents"])
        assert all(any(i["start"] <= e.peak <= i["end"] for e in incidents) for i in region["incidents"])
