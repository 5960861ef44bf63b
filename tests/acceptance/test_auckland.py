import pandas as pd

import mint_dask
from mint_dask.datasets.auckland import LOCKDOWN_STARTS, auckland


def test_the_demo_finds_the_lockdowns(client, tmp_path):
    example = auckland()
    result = mint_dask.run(example.data, store=tmp_path / "auckland.zarr", client=client, **example.settings)
    assert result.window == 167
    assert {name: reason.split()[0] for name, reason in result.excluded.items()} == {
        "107 Quay Street": "flat",
        "188 Quay Street Lower Albert (EW)": "no",
        "188 Quay Street Lower Albert (NS)": "no",
    }
    intervals = [interval for component in result.components for interval in component.intervals]
    covered = [day for day in LOCKDOWN_STARTS if any(i.start[:10] <= day <= i.end[:10] for i in intervals)]
    assert len(covered) >= 4, covered
    # Intervals that covered most of the three years would pass by chance.
    samples = {sample for i in intervals for sample in range(i.start_index, i.end_index + 1)}
    assert len(samples) < 0.3 * example.data.sizes["time"]

    leading = result.anomalies.head(6).query("change < -0.5")
    for day in map(pd.Timestamp, LOCKDOWN_STARTS):
        assert (leading.start - day).abs().min() <= pd.Timedelta("2D")
    surges = result.anomalies.query("change > 3")
    for night in ("2020-01-01 01:00", "2021-01-01 01:00"):  # each within the lull of the summer holidays
        assert ((surges.start <= night) & (night <= surges.end)).sum() == 1
    assert "May 2020 (lasting)" in result.headline
    assert result.warnings == ()
