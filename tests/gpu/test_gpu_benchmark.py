"""The benchmark's figures leave out compilation."""

import pytest

from benchmarks import common, gpu
from mint_dask.mplot.pixels import Grid

pytestmark = pytest.mark.slow


def test_no_kernel_is_compiled_while_a_step_is_timed(standin, monkeypatch, capsys):
    def timed(function, repeats=1):
        before = standin.calls["compiled"]
        found = function()
        assert standin.calls["compiled"] == before
        return 1.0, found

    monkeypatch.setattr(common, "timed", timed)
    gpu.time_steps(Grid.pooled(2000, 95, 60), [2])
    assert standin.calls["compiled"] and "Batch of 2: Mplot 500.00 ms" in capsys.readouterr().out


def test_the_first_run_with_each_set_of_flags_is_not_reported(monkeypatch, tmp_path):
    compiled = set()

    def run(folder, flags):
        seconds = 1 if flags in compiled else 17
        compiled.add(flags)
        return seconds, 2, 2

    monkeypatch.setattr(gpu, "run", run)
    assert gpu.time_runs(tmp_path, 2, 2, {"GPU": ("--gpu",), "CPU": ()}) == [1, 1]
