"""JSON as loggers, services and Prometheus write it."""

import json

import numpy as np
import pytest

from mint_dask.errors import InputError
from mint_dask.inputs.formats import frames
from tests.inputs.forms import assert_same, daily_cycles, load

FRAME = daily_cycles(600)
SECONDS = FRAME.index.as_unit("s").asi8.tolist()
RECORDS = [{"time": str(time), **row} for time, row in FRAME.to_dict("index").items()]


def test_records_may_differ_in_their_keys_and_types(lines, monkeypatch):
    monkeypatch.setattr(frames, "BATCH_CELLS", 5000)
    records = [dict(record) for record in RECORDS]
    for record in records[:550]:
        del record["Ridge"]
    records[3]["Mill"], records[4]["Mill"], records[5]["Mill"] = None, "n/a", str(records[5]["Mill"])
    expected = FRAME.copy()
    expected.iloc[:550, 2] = expected.iloc[3:5, 0] = np.nan
    assert_same(lines(map(json.dumps, records)), expected)


def test_nested_records_in_a_wrapper_keep_their_offset(tmp_path):
    times = FRAME.index.tz_localize("+02:00")
    rows = [
        {"at": time.isoformat(), "tags": {"site": name}, "fields": {"flow": value}}
        for name in FRAME
        for time, value in zip(times, FRAME[name], strict=True)
    ]
    (tmp_path / "answer.json").write_text(json.dumps({"count": len(rows), "data": rows}), "utf-16")
    assert_same(table := load(tmp_path), FRAME.set_axis(times))
    assert table.timezone == "+02:00"


def test_json_beside_other_data_only_describes_it(tmp_path):
    FRAME.to_csv(tmp_path / "data.csv")
    (tmp_path / "about.json").write_text('{"licence": "CC0"}')
    assert_same(load(tmp_path), FRAME)


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        (
            [{"instance": f"node{i}:9100", "le": "0.5"} for i in range(3)],
            ["node0:9100", "node1:9100", "node2:9100"],
        ),
        (
            [{"code": code, "instance": at} for at, code in (("a", "200"), ("a", "500"), ("b", "200"))],
            ["a:200", "a:500", "b:200"],
        ),
        ([{"instance": "a"}], ["a"]),
    ],
)
def test_prometheus_series_are_named_by_the_labels_that_differ(lines, labels, names):
    result = [
        {
            "metric": {"__name__": "load", **own},
            "values": list(zip(SECONDS, FRAME[name].astype(str), strict=True)),
        }
        for own, name in zip(labels, FRAME, strict=False)
    ]
    table = lines(json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}}))
    assert_same(table, FRAME.iloc[:, : len(names)].set_axis(names, axis=1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"data": {"resultType": "vector", "result": []}}', "range query"),
        ('{"data": {"resultType": "matrix", "result": []}}', "no rows"),
        (FRAME.reset_index(drop=True).to_json(), "not one list of records"),
        ('{"a": 1}\n{"a": 2}\n{"a": ', "line 3 is not JSON"),
        ('[{"a": 1},\n{"a": ', "cannot be read"),
    ],
    ids=range(5),
)
def test_other_json_is_refused(lines, text, message):
    with pytest.raises(InputError, match=message):
        lines(text)
