"""Nights in memory: what the last weeks and a few sensors show is held against a search of all the data."""

from dataclasses import replace

import numpy as np
import pytest

from mint_dask.detect import detector
from mint_dask.detect.found import Detected
from mint_dask.nightly import watch as watching
from mint_dask.nightly.sequel import sequel
from tests.detect.fleets import Fleet, network, scaled

DATA = scaled(network(80, days=108), "2024-01-24", "2024-01-24", slice(0, 40), 0.5)
FIRST_NIGHT = "2024-04-15"


def searched(data):
    return detector.detect(Fleet.of(data), 0.05)[0]


@np.errstate(all="ignore")
def night(fleet, listed, same, seen, stop=None):
    """The findings once the samples from `same` to `stop` are in. The last whole search had `seen` so many."""
    readings, position = fleet.readings[:, :stop], fleet.timeline.position[:stop]
    timeline = replace(
        fleet.timeline, position=position, count=len(position) // 24, learnt=(0, len(position))
    )
    blocks = np.array_split(readings[:, watching.first_needed(timeline, same) :], 3)
    watch = watching.Watch.of(blocks, timeline, 1, np.ones(len(readings), bool), listed, same, seen)
    return sequel(watch, lambda rows, first: readings[rows, first:], 0.05)


def replayed(data, nights=3):
    """The findings after so many last days, or None if one of them needs a whole search."""
    seen = len(data) - 24 * nights
    fleet, listed = Fleet.of(data), searched(data[:seen])
    for same in range(seen, len(data), 24):
        listed = listed and night(fleet, listed, same, seen, same + 24)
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


def test_late_readings_take_back_a_gap_and_leave_other_faults_whole():
    data = DATA.copy()
    data.loc["2024-04-16 20:00":, "s04"] = 77.0
    gappy = data.assign(s02=data.s02[:-48])
    listed, same = searched(gappy), len(data) - 48
    assert len(latest(listed.faults)) == 2
    assert latest(night(Fleet.of(data), listed, same, len(data)).faults) == latest(searched(data).faults)


def test_the_end_of_a_lasting_anomaly_needs_a_whole_search():
    assert replayed(scaled(DATA, "2024-03-01", "2024-04-16", slice(0, 30), 0.6), nights=1) is None


def test_unrelated_sensors_give_no_anomaly_and_seldom_a_doubt():
    fleet, nothing = Fleet.of(network(200, days=105, seed=1)), Detected((), ())
    nights = [night(fleet, nothing, same, same, same + 24) for same in range(75 * 24, 105 * 24, 24)]
    assert nights.count(None) <= 3
    assert not any(found.anomalies or found.faults for found in nights if found)


def test_the_median_of_the_peers_is_numpys():
    peers = np.random.default_rng(0).normal(size=(5, 40, 50))
    peers[np.random.default_rng(1).random(peers.shape) < 0.1] = np.nan
    np.testing.assert_allclose(watching._median(peers), np.nanmedian(peers, axis=0))
