"""Following findings from night to night: their ids, their news and their ends. A sample is a day here."""

from dataclasses import replace

import numpy as np
import pytest

from mint_dask import novelty
from mint_dask.plan.routine import Routine
from mint_dask.store import findings, ledger
from mint_dask.store.location import Location
from mint_dask.store.series import Labels
from tests.result.stores import anomaly, fault


class Job:
    """A run that lists nothing up to day 99, and its updates. The ledger goes through a real store."""

    def __init__(self, folder):
        self.store = Location.of(folder)
        ledger.write(self.store, novelty.opened(*self.listing(99, ())))

    def listing(self, day, found, sensors=range(12), since=0):
        time = (np.datetime64("2024-01-01") + np.arange(since, day + 1)).astype("M8[ns]")
        anomalies = tuple(one for one in found if hasattr(one, "score"))
        faults = tuple(one for one in found if not hasattr(one, "score"))
        stored = findings.StoredFindings(anomalies, (), (), faults, (), Routine("1d", 7, "7d"), 0.05, 0)
        return stored, Labels(tuple(f"s{i}" for i in sensors), time, None, {}, {}, ())

    def night(self, day, *found, owed=None, announce=True, **input):
        listing = self.listing(day, found, **input)
        marked, later = novelty.followed(*listing, ledger.read(self.store), owed, announce)
        ledger.write(self.store, later)
        return marked


@pytest.fixture
def job(tmp_path):
    return Job(tmp_path)


STORM = "2024-04-10-a"  # day 100


@pytest.mark.parametrize(
    ("day", "later", "keeps_id", "new"),
    [
        (101, anomaly(100, 101, (0, 1, 2)), True, False),
        (101, anomaly(98, 101, (1, 2, 3, 4)), True, False),
        (102, anomaly(102, 102, (0, 1, 2)), False, True),
        (140, anomaly(99, 140, (0, 1, 2), kind="lasting"), True, False),
        (101, anomaly(100, 101, range(9)), True, True),
        (101, anomaly(100, 100, range(9)), True, False),
        (101, anomaly(100, 101, (0, 1, 2), change=-0.9), True, True),
        (101, anomaly(100, 101, (5, 6, 7)), False, True),
        (101, anomaly(100, 101, (0, 1, 2), change=0.4), False, True),
        (108, fault("zero", 100, 108, (0, 1, 2)), True, False),
        (101, fault("zero", 100, 101, (0,)), False, True),
    ],
    ids=[
        "longer",
        "dated afresh",
        "after a break",
        "now lasting",
        "spreads",
        "gains members in hindsight",
        "deepens",
        "other sensors",
        "the other way",
        "now a fault",
        "a member dies",
    ],
)
def test_what_becomes_of_an_announced_anomaly(job, day, later, keeps_id, new):
    assert job.night(100, anomaly(100, 100, (0, 1, 2))).new_ids == [STORM]
    marked = job.night(day, later)
    assert (marked.ids == (STORM,), bool(marked.new_ids)) == (keeps_id, new)


def test_only_what_reaches_the_new_days_or_the_three_before_is_news(job):
    spans = [(20, 21), (96, 96), (97, 97), (105, 105), (40, 130)]
    found = [anomaly(first, last, (2 * i, 2 * i + 1)) for i, (first, last) in enumerate(spans)]
    assert job.night(130, *found).new == (2, 3, 4)


def test_a_faint_anomaly_is_news_as_it_comes_but_not_in_hindsight(job):
    earlier, today = anomaly(99, 99, (0, 1)), anomaly(100, 100, (4, 5))
    assert job.night(100, replace(earlier, score=3.0), replace(today, score=3.0)).new == (1,)
    assert job.night(101, earlier, today).new == (0,)


def test_a_finding_that_leaves_the_list_and_returns_is_not_new_and_lapses_once(job):
    nights = [job.night(day, *[fault("drift", 60, day)] * (day % 2 == 0)) for day in range(100, 106)]
    assert [len(one.new_ids) for one in nights] == [1, 0, 0, 0, 0, 0]
    assert [len(one.ended) for one in nights] == [0, 1, 0, 0, 0, 0]
    assert {name for one in nights for name in one.ids} == {"2024-03-01-a"}


def test_pieces_of_an_anomaly_are_not_new_and_it_ends_with_the_last_of_them(job):
    job.night(101, anomaly(100, 101, range(8)))
    split = job.night(102, anomaly(100, 101, range(8)), anomaly(101, 102, range(6)))
    assert (split.ids, split.new, split.ended) == ((STORM, "2024-04-11-a"), (), ())
    assert job.night(103, anomaly(100, 102, range(8))).ended == ("2024-04-11-a",)


def test_a_storm_in_a_lockdown_is_new(job):
    job.night(150, anomaly(100, 150, kind="lasting"))
    assert job.night(151, anomaly(150, 150), anomaly(100, 151, kind="lasting")).new == (0,)
    job.night(200, anomaly(190, 200, (7, 8)))
    nested = replace(anomaly(200, 200, (7, 8)), within=0)
    assert job.night(201, anomaly(190, 201, (7, 8)), nested).new == (1,)


def test_a_fault_is_new_once_again_when_it_doubles_and_then_ends(job):
    members = [(5,), (5,), (5, 6), (5, 6, 7)]
    nights = [job.night(100 + i, fault("zero", 100, 100 + i, own)) for i, own in enumerate(members)]
    nights += [job.night(day, fault("zero", 100, 103, (5, 6, 7))) for day in (104, 105)]
    assert [len(one.new_faults) for one in nights] == [1, 0, 1, 0, 0, 0]
    assert [one.ended for one in nights] == [(), (), (), (), (STORM,), ()]


def test_ids_follow_names_and_times_when_sensors_and_earlier_days_are_added(job):
    job.night(100, anomaly(100, 100, (0, 1)))
    wider = job.night(101, anomaly(110, 111, range(10)), sensors=[*range(20, 28), *range(12)], since=-10)
    assert (wider.ids, wider.new) == ((STORM,), ())


def test_news_that_is_owed_stays_news_however_old_and_a_refit_announces_nothing(job):
    first = job.night(100, anomaly(100, 100))
    assert job.night(120, anomaly(100, 100), owed=first).new == (0,)
    assert job.night(120, anomaly(120, 120, (7, 8)), announce=False).new == ()
    assert job.night(121, anomaly(120, 120, (7, 8))).new == (0,)


@pytest.mark.parametrize("seed", range(5))
def test_ids_are_distinct_and_a_repeated_night_changes_nothing(job, seed):
    rng = np.random.default_rng(seed)
    for day in range(100, 115):
        firsts = rng.integers(day - 6, day + 1, 4).tolist()
        found = [
            anomaly(first, min(first + int(rng.integers(4)), day), rng.permutation(12)[: rng.integers(2, 9)])
            for first in firsts
        ]
        marked, again = job.night(day, *found), job.night(day, *found)
        assert len(set(marked.ids)) == 4
        assert (again.ids, again.new, again.ended) == (marked.ids, (), ())
