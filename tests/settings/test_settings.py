import datetime

import numpy as np
import pytest

from mint_dask import InputError
from mint_dask.settings import Settings, workflow


@pytest.mark.parametrize(
    ("name", "given", "kept"),
    [
        ("window", "146", 146),
        ("window", np.int64(146), 146),
        ("window", "7d", "7d"),
        ("window", datetime.timedelta(minutes=100), "6000s"),
        ("window", np.timedelta64(3 * 10**12, "ns"), "3000s"),
        ("rank", "4", (4, 4)),
        ("rank", 4, (4, 4)),
        ("rank", "2:8", (2, 8)),
        ("rank", [3, 5], (3, 5)),
        ("rank", range(2, 9), (2, 8)),
        ("max_missing", "0.25", 0.25),
        ("sensors", "MT_*", ("MT_*",)),
        ("missing_value", -999, ("-999",)),
        ("holidays", "DE", ("DE",)),
    ],
)
def test_spellings(name, given, kept):
    assert getattr(Settings.of(**{name: given}), name) == kept


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"window": "2"}, "--window cannot be '2'.*3 or more"),
        ({"window": 14.5}, "whole number"),
        ({"window": "5m"}, "min, h, d or w"),
        ({"rank": "8:2"}, "starts with the lower"),
        ({"rank": "many"}, "like 2:8"),
        ({"max_missing": 50}, "--max-missing cannot be 50"),
        ({"max_missing": "nan"}, "--max-missing"),
        ({"score": "size"}, "'deviation' or 'magnitude'"),
        ({"gpu": True, "engine": "native"}, "native engine has no use for a GPU"),
        ({"workers": 2, "scheduler": "s.json"}, "only one"),
        ({"pixel": 3}, "Did you mean 'pixels'"),
    ],
)
def test_bad_values_get_one_line(values, message):
    with pytest.raises(InputError, match=message) as refusal:
        Settings.of(**values)
    assert "\n" not in str(refusal.value)


def test_flags_win_over_a_workflow_and_one_place_replaces_another(tmp_path):
    file = tmp_path / "w.toml"
    file.write_text('window = "7d"\ntop = 3\nmax-missing = 0.1\ncluster = "p.toml"\nstore = "x"\n')
    merged = workflow.merged(file, {"top": 9, "workers": 2, "window": None})
    assert merged == {"window": "7d", "top": 9, "max_missing": 0.1, "workers": 2, "store": "x"}


def test_bad_workflows(tmp_path):
    with pytest.raises(InputError, match="Cannot read the workflow"):
        workflow.merged(tmp_path / "absent.toml", {})
    (tmp_path / "w.toml").write_text("window = 7d")
    with pytest.raises(InputError, match=r"not valid TOML.*line 1"):
        workflow.merged(tmp_path / "w.toml", {})
    with pytest.raises(InputError, match="true or false"):
        workflow.switch({"overwrite": "false"}, "overwrite")
