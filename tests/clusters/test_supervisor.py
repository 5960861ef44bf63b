"""The supervisor's decisions over hours, with a scripted queue and clock. Real jobs are in test_slurm.py."""

from types import SimpleNamespace

import pytest

from mint_dask.clusters import supervisor
from mint_dask.clusters.queues import RefusedError
from mint_dask.clusters.systems import State
from mint_dask.errors import RunError


class Site:
    def __init__(self, folder, count, max_wait):
        self.now, self.limit, self.queries = 0.0, 99, 0
        self.queue, self.notices = {}, []
        self.boss = supervisor.Supervisor("cpu", count, self, str, folder, self.notices.append, max_wait)

    def submit(self, script):
        if sum(state.phase != "ended" for state in self.queue.values()) >= self.limit:
            raise RefusedError("QOSMaxSubmitJobPerUserLimit")
        self.queue[script.stem] = State("waiting", "PENDING, Priority")
        return script.stem

    def states(self, ids):
        self.queries += 1
        return {job: self.queue[job] for job in ids}

    def cancel(self, ids):
        self.queue |= dict.fromkeys(ids, State("ended", "CANCELLED"))

    def run(self, seconds):
        for _ in range(seconds):
            self.now += 1
            self.boss.step()

    def start(self, name, **facts):
        self.queue[name] = State("running", "RUNNING")
        vars(self.boss.jobs[name]).update(workers=1, joined=self.now, **facts)

    def end(self, name, **facts):
        self.queue[name] = State("ended", "COMPLETED")
        vars(self.boss.jobs[name]).update(workers=0, **facts)
        self.run(35)


@pytest.fixture
def make_site(tmp_path, monkeypatch):
    def make(count=1, max_wait=None):
        clock = SimpleNamespace(monotonic=lambda: 0.0)
        monkeypatch.setattr(supervisor, "time", clock)
        site = Site(tmp_path, count, max_wait)
        clock.monotonic = lambda: site.now
        site.run(count)
        return site

    return make


def test_a_long_wait_is_explained_now_and_then_without_pestering_the_queue(make_site):
    site = make_site()
    site.run(7200)
    assert 3 <= len(site.notices) <= 12
    assert all("PENDING, Priority" in notice for notice in site.notices)
    assert site.queries < 300


def test_max_wait_ends_the_wait(make_site):
    site = make_site(max_wait=600)
    site.run(590)
    with pytest.raises(RunError, match=r"waited 10 min .*Priority"):
        site.run(60)


def test_a_partition_that_goes_down_in_mid_run_is_waited_for(make_site):
    site = make_site()
    site.start("cpu-0", tried=True, finished=True)
    site.run(100)
    site.end("cpu-0", retired=True)
    site.queue["cpu-1"] = State("stuck", "PENDING, PartitionDown")
    site.run(3600)
    assert "PartitionDown" in site.notices[-1]


@pytest.mark.parametrize("busy", [True, False])
def test_retiring_jobs_are_replaced_for_ever_and_need_no_query_while_they_work(make_site, busy):
    site = make_site()
    for number in range(10):
        site.start(f"cpu-{number}", tried=busy, finished=busy)
        queries = site.queries
        site.run(100)
        assert site.queries == queries
        site.end(f"cpu-{number}", retired=True)
    assert list(site.boss.jobs) == ["cpu-10"]
    assert not site.boss.keep_logs


def test_a_walltime_shorter_than_one_task_does_not_loop_for_ever(make_site):
    site = make_site()
    with pytest.raises(RunError, match="Raise walltime"):
        for number in range(3):
            site.start(f"cpu-{number}", tried=True)
            site.run(100)
            site.end(f"cpu-{number}", retired=True)


def test_a_bad_node_does_not_end_a_run_that_other_jobs_carry(make_site):
    site = make_site(count=2)
    site.start("cpu-0", tried=True, finished=True)
    for number in (1, 2, 3):
        site.end(f"cpu-{number}")
    assert "The run goes on with the other jobs" in site.notices[-1]
    assert list(site.boss.jobs) == ["cpu-0"]
    site.run(300)
    assert list(site.boss.jobs) == ["cpu-0", "cpu-4"]


def test_one_mishap_that_takes_every_job_is_survived(make_site):
    site = make_site(count=5)
    for number in range(5):
        site.start(f"cpu-{number}", tried=True)
    site.run(10)
    for job in site.boss.jobs.values():
        job.workers = 0
    site.cancel(list(site.queue))
    site.run(60)
    assert list(site.boss.jobs) == [f"cpu-{number}" for number in range(5, 10)]


def test_a_job_that_runs_and_never_connects_is_cancelled(make_site):
    site = make_site()
    site.queue["cpu-0"] = State("running", "RUNNING")
    site.run(700)
    assert site.queue["cpu-0"].reason == "CANCELLED"
    assert "without workers" in site.notices[0]


def test_a_submit_limit_shrinks_the_pool_and_only_a_lasting_refusal_ends_the_run(make_site):
    site = make_site()
    site.limit, site.boss.count = 1, 3
    site.start("cpu-0", tried=True, finished=True)
    site.run(3600)
    assert len(site.notices) == 1
    assert "QOSMaxSubmitJobPerUserLimit. The run goes on with 1 of 3" in site.notices[0]
    site.limit = 0
    site.end("cpu-0", retired=True)
    with pytest.raises(RunError, match="No job is left"):
        site.run(800)


@pytest.mark.parametrize("recovers", [True, False])
def test_a_job_whose_workers_hung_gets_a_moment_to_replace_them(make_site, recovers):
    site = make_site()
    site.start("cpu-0", tried=True, finished=True)
    site.run(100)
    vars(site.boss.jobs["cpu-0"]).update(workers=0)
    site.run(10)
    if recovers:
        site.start("cpu-0")
    site.run(10)
    assert list(site.boss.jobs) == ["cpu-0" if recovers else "cpu-1"]
