"""Nights in memory: what the last weeks and a few sensors show is held against a search of all the data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mint_dask.detect import detector
from mint_dask.detect.found import Detected
from mint_dask.nightly import apart
from mint_dask.nightly import sequel as sequels
from mint_dask.nightly import watch as watching
from tests.detect.fleets import Fleet, network, scaled

DATA = scaled(network(80, days=108), "2024-01-24", "2024-01-24", slice(0, 40), 0.5)
FIRST_NIGHT = "2024-04-15"


@pytest.fixture(autouse=True)
def searches(monkeypatch):
    """The shapes of what the detector is given. A jury is a part of these fleets, as it is of large ones."""
    shapes, search = [], apart.search

    def noted(read, *others):
        return search(lambda *part: shapes.append((values := read(*part)).shape) or values, *others)

    monkeypatch.setattr(apart, "search", noted)
    monkeypatch.setattr(sequels, "JURY_READINGS", 0)
    return shapes


def searched(data, channels=False):
    return detector.detect(Fleet.of(data, channels=channels), 0.05)[0]


@np.errstate(all="ignore")
def night(fleet, listed, same, seen, stop=None):
    """The findings once the samples from `same` to `stop` are in. The last whole search had `seen` so many."""
    readings, position = fleet.readings[:, :stop], fleet.timeline.position[:stop]
    timeline = replace(
        fleet.timeline, position=position, count=len(position) // 24, learnt=(0, len(position))
    )
    blocks = np.array_split(readings[:, watching.first_needed(timeline, same) :], 3)
    watch = watching.Watch.of(
        blocks, timeline, fleet.channels, np.ones(len(readings), bool), listed, same, seen
    )
    by_sensor = readings.reshape(fleet.sensors, fleet.channels, -1)
    return sequels.sequel(
        watch, lambda rows, first: np.concatenate(by_sensor[rows, :, first:]), 0.05, max(same, seen)
    )


def replayed(data, nights=3, channels=False):
    """The findings after so many last days."""
    seen = len(data) - 24 * nights
    fleet, listed = Fleet.of(data, channels=channels), searched(data[:seen], channels)
    for same in range(seen, len(data), 24):
        listed = night(fleet, listed, same, seen, same + 24)
    return listed


def latest(findings):
    """Those that reach into the last three days, dated to the day."""
    late = (one for one in findings if one.last >= len(DATA) - 72)
    return sorted((one.kind, one.first // 24, one.last // 24, sorted(one.members.tolist())) for one in late)


EVENTS = {
    "a day of all": (FIRST_NIGHT, FIRST_NIGHT, slice(None), 0.5),
    "three days of some": (FIRST_NIGHT, None, slice(10, 40), 1.6),
    "most of a day": ("2024-04-17 04:00", "2024-04-17 21:00", slice(0, 80, 4), 0.5),
    "two hours of a few": ("2024-04-16 10:00", "2024-04-16 11:00", slice(50, 58), 3),
    "a lasting one": ("2024-03-01", None, slice(0, 30), 0.6),
}


@pytest.mark.parametrize("event", EVENTS)
def test_an_anomaly_has_the_days_members_and_size_of_a_whole_search(event):
    data = scaled(DATA, *EVENTS[event])
    (ours,), strongest_first = (
        [one for one in found.anomalies if latest([one])] for found in (replayed(data), searched(data))
    )
    theirs, planted = strongest_first[0], set(range(80)[EVENTS[event][2]])
    assert latest([ours])[0][:3] == latest([theirs])[0][:3]
    assert set(ours.members) == planted <= set(theirs.members)
    assert ours.direction == theirs.direction
    assert np.median(ours.changes) == pytest.approx(np.median(theirs.changes), rel=0.1)


def test_faults_begin_go_on_and_end_as_in_a_whole_search():
    data = DATA.copy()
    data.loc["2024-02-01":, "s01"] = 0
    data.loc["2024-04-10":"2024-04-15", "s02"] = np.nan
    data.loc["2024-04-16":, "s03"] = np.nan
    data.loc["2024-04-15 12:00":, "s04"] = 77.0
    data.loc["2024-04-17 09:00", "s05"] *= 50
    data["s06"] = data.s07
    found = replayed(data)
    assert latest(found.faults) == latest(searched(data).faults)
    assert (len(latest(found.faults)), latest(found.anomalies)) == (6, [])


@pytest.mark.parametrize("sensors", [slice(None), slice(3, 60, 3)])
def test_a_short_blackout_of_bursty_sensors_is_told_on_its_night(sensors):
    data = DATA.copy()
    data[:] = np.rint(np.random.default_rng(0).lognormal(3, 1.2, data.shape)) + 1
    data = scaled(data, "2024-04-16 09:00", "2024-04-16 11:00", sensors, 0)
    assert latest(replayed(data).faults) == [("zero", 106, 106, list(range(80)[sensors]))]


def test_late_readings_take_back_a_gap_and_leave_other_faults_whole():
    data = DATA.copy()
    data.loc["2024-04-16 20:00":, "s04"] = 77.0
    gappy = data.assign(s02=data.s02[:-48])
    listed, same = searched(gappy), len(data) - 48
    assert len(latest(listed.faults)) == 2
    assert latest(night(Fleet.of(data), listed, same, len(data)).faults) == latest(searched(data).faults)


@pytest.mark.parametrize("first, last, nights", [("2024-03-01", "2024-04-14", 4), ("2024-03-25", None, 5)])
def test_a_lasting_anomaly_ends_and_a_brief_one_becomes_lasting_as_in_a_whole_search(first, last, nights):
    data = scaled(DATA, first, last, slice(0, 30), 0.6)
    ours, theirs = (
        [one for one in found.anomalies if one.last > 24 * 100]
        for found in (replayed(data, nights), searched(data))
    )
    assert [(one.kind, one.first // 24, one.last // 24, set(one.members)) for one in ours] == [
        ("lasting", theirs[0].first // 24, theirs[0].last // 24, set(range(30)))
    ]


def test_an_anomaly_in_two_channels_has_all_its_members_in_each():
    x = scaled(DATA.iloc[:, :40], "2024-04-17", None, slice(0, 30), 0.4).add_suffix(":x")
    y = scaled(network(40, days=108, seed=1), "2024-04-17", None, slice(0, 30, 2), 0.4).add_suffix(":y")
    found = replayed(pd.concat([x, y], axis=1).sort_index(axis=1), 1, channels=True)
    (one,) = (one for one in found.anomalies if latest([one]))
    for members, planted in zip(one.channel_members, (range(30), range(0, 30, 2)), strict=True):
        assert set(members) >= set(planted) and len(members) <= 1.1 * len(planted)


def test_a_doubt_is_settled_by_a_jury_and_the_last_year(searches):
    data = scaled(network(80, days=418), "2024-01-24", "2024-01-24", slice(0, 40), 0.5)
    same = len(data) - 24
    data.iloc[same:] *= 0.93
    (found,) = night(Fleet.of(data), Detected((), ()), same, same).anomalies
    assert (found.first // 24, found.direction) == (417, "lower")
    assert 32 <= searches[-1][0] < 48 and {samples for _, samples in searches} == {24 * 364}


def test_every_four_weeks_all_sensors_are_searched_for_slow_changes():
    data, seen = DATA.copy(), len(DATA) - 24 * 28
    data.iloc[seen - 24 * 20 :, 70] *= 3
    data.iloc[seen - 24 :, 40:60] *= 0.9
    fleet, listed = Fleet.of(data), searched(DATA[:seen])
    found = night(fleet, listed, len(data) - 24, seen)
    whole = searched(data)
    assert latest(found.anomalies) == latest(whole.anomalies) != []
    assert latest(found.faults) == latest(whole.faults) != []


def test_unrelated_sensors_give_no_anomaly_and_seldom_a_doubt(searches):
    fleet, nothing = Fleet.of(network(200, days=105, seed=1)), Detected((), ())
    nights = [night(fleet, nothing, same, same, same + 24) for same in range(75 * 24, 105 * 24, 24)]
    assert sum(sensors >= 32 for sensors, _ in searches) <= 3
    assert not any(found.anomalies or found.faults for found in nights)


def test_a_time_whose_peers_are_all_hidden_keeps_its_usual():
    values = np.tile([3.0, 7.0], (1, 12))
    values[:, 10:] = np.nan
    np.testing.assert_array_equal(watching._from_peers(values, 2), np.tile([3.0, 7.0], (1, 7)))


def test_the_median_of_the_peers_is_numpys():
    peers = np.random.default_rng(0).normal(size=(5, 40, 50))
    peers[np.random.default_rng(1).random(peers.shape) < 0.1] = np.nan
    np.testing.assert_allclose(watching._median(peers), np.nanmedian(peers, axis=0))
