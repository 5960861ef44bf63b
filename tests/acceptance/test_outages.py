"""A gap is never a finding, and every gap and flat policy works with both engines."""

import numpy as np
import pandas as pd
import pytest

import mint_dask
from tests.support import sensors

OUTAGE = ("2018-08-06T00:00:00", "2018-08-26T23:00:00")
NEW_YEARS = ("2018-02-16T12:00:00", "2019-02-05T12:00:00")


@pytest.fixture(scope="module")
def stations(shared):
    return pd.read_csv(shared / "data/taipei_mrt_entries.csv.gz", index_col=0, parse_dates=True).astype(float)


def with_outage(stations, share, span=OUTAGE):
    hit = np.random.default_rng(0).permutation(stations.columns)[: round(share * stations.shape[1])]
    frame = stations.copy()
    frame.loc[span[0] : span[1], hit] = np.nan
    return frame, set(hit)


def touching(result, start, end):
    return [i for c in result.components for i in c.intervals if i.start <= end and start <= i.end]


def loadings(result):
    return result.factors["sensor_loading"].transpose("sensor", "component").to_numpy()


@pytest.mark.parametrize("share", [0.4, 1.0])
def test_a_three_week_outage_leaves_no_trace(stations, taipei, client, tmp_path, share):
    frame, hit = with_outage(stations, share)
    result = mint_dask.run(frame, window="7d", store=tmp_path / "out.zarr", client=client)
    assert not result.excluded
    assert not touching(result, *OUTAGE)
    assert not [e for c in result.components for e in c.events if OUTAGE[0] <= e.peak <= OUTAGE[1]]
    during = "kind == 'brief' and @OUTAGE[0] <= peak <= @OUTAGE[1]"
    ours, whole = result.anomalies.query(during), taipei.anomalies.query(during)
    assert set(ours.peak.dt.date) <= set(whole.peak.dt.date)  # what the working stations really saw
    # The summer holidays are a lasting anomaly that spans it.
    assert result.anomalies.query(
        "kind == 'lasting' and (@OUTAGE[0] <= start <= @OUTAGE[1] or @OUTAGE[0] <= end <= @OUTAGE[1])"
    ).empty
    assert all(touching(result, day, day) for day in NEW_YEARS)
    # The components are those of the complete data, and none singles out the stations that were hit.
    assert result.rank == taipei.rank
    assert np.abs(loadings(result).T @ loadings(taipei)).max(axis=1).min() > 0.99
    if share < 1:
        was_hit = frame.columns.isin(hit)
        assert max(abs(np.corrcoef(column, was_hit)[0, 1]) for column in loadings(result).T) < 0.3


@pytest.mark.parametrize("policy", ["noise", "interpolate"])
def test_a_filled_outage_does_become_a_finding(stations, client, tmp_path, policy):
    frame, _ = with_outage(stations.iloc[:, ::9], 0.4)
    result = mint_dask.run(frame, window="7d", missing=policy, store=tmp_path / "out.zarr", client=client)
    assert len(touching(result, *OUTAGE)) >= 6
    assert result.anomalies.query("@OUTAGE[0] <= peak <= @OUTAGE[1]").empty  # these never take a filled value


def test_a_short_gap_in_every_station_leaves_no_trace(stations, client, tmp_path):
    whole = stations.iloc[:, ::9]
    frame, _ = with_outage(whole, 1.0, ("2018-04-18 07:00", "2018-04-18 20:00"))
    tensors = [
        mint_dask.run(data, window="7d", store=tmp_path / f"{i}.zarr", client=client).tensor.to_numpy()
        for i, data in enumerate((whole, frame))
    ]
    row_change = np.sqrt(((tensors[1] - tensors[0]) ** 2).mean(axis=(0, 2)))
    assert 0 < row_change.max() < 0.05 * tensors[0].std()


@pytest.mark.parametrize(
    ("missing", "flat", "left_out"),
    [
        ("mask", "keep", set()),
        ("mask", "drop", {"flat"}),
        ("drop", "keep", {"long", "short", "late"}),
        ("interpolate", "keep", set()),
        ("interpolate", "drop", {"flat", "late"}),
        ("noise", "keep", set()),
        ("zero", "keep", set()),
        ("zero", "drop", {"flat", "long", "late"}),
    ],
)
def test_both_engines_agree_under_each_policy(client, tmp_path, missing, flat, left_out):
    frame = sensors(7, days=25).set_axis(["whole", "long", "short", "late", "flat", "other", "dead"], axis=1)
    frame.iloc[100:200, 1] = frame.iloc[50::97, 2] = frame.iloc[:60, 3] = np.nan
    frame.iloc[300:380, 4] = frame["dead"] = 4.0
    native, scamp = (
        mint_dask.run(
            frame,
            window=23,
            rank=2,
            missing=missing,
            flat=flat,
            engine=name,
            store=tmp_path / name,
            client=client,
        )
        for name in ("native", "scamp")
    )
    assert set(native.excluded) == set(scamp.excluded) == left_out | {"dead"}
    ours, theirs = native.tensor.to_numpy(), scamp.tensor.to_numpy()
    assert len(ours) == 6 - len(left_out)
    assert (np.linalg.norm(ours - theirs, axis=(1, 2)) < 5e-3 * np.linalg.norm(ours, axis=(1, 2))).all()
