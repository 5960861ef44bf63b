"""A table that is read in pieces equals the one that is read at once."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mint_dask import InputError
from mint_dask.inputs import read
from mint_dask.inputs.more.merge import alone, merge
from mint_dask.settings import Reading


def frame(rows=600, freq="h", count=3, start="2024-03-10", tz=None):
    index = pd.date_range(start, periods=rows, freq=freq, name="time", tz=tz)
    values = np.random.default_rng(0).integers(1, 99, (rows, count)) / 7
    return pd.DataFrame(values, index, [f"s{i}" for i in range(count)])


def added(table, data, own=None, overrule=False, **given):
    return merge(table, data, Reading.of(**own or {}), Reading.of(**given), overrule)


def assert_same(table, other):
    assert (table.sensors, table.timezone) == (other.sensors, other.timezone)
    np.testing.assert_array_equal(table.time, other.time)
    np.testing.assert_allclose(table.rows(0, 99), other.rows(0, 99), rtol=1e-12)


def cube(data):
    return xr.DataArray(data.rename_axis(columns="sensor"))


SHOP = frame(1500).between_time("08:00", "19:00")
CASES = {
    "hourly": (frame(), {}),
    "across a clock change": (frame(tz="Europe/Paris"), {}),
    "daily": (frame(200, "D", tz="Europe/Paris"), {}),
    "monthly": (frame(120, "MS"), {}),
    "closed at night": (SHOP, {}),
    "holes": (frame().drop(frame().index[[5, 300, 301, 590]]), {}),
    "means": (frame(900, "10min"), {"resample": "1h"}),
    "daily means": (frame(2000, tz="Europe/Paris"), {"resample": "1d"}),
    "means of a wide array": (frame(500, "10min", 40), {"resample": "1h"}),
    "registers": ((frame(900).cumsum() + 5500) % 10_000, {"cumulative": True}),
    "registers with no flag": ((frame(900).cumsum() + 5500) % 10_000, {}),
    "registers that roll over often": (frame(900).cumsum() % 1000, {}),
    "registers in bins with no flag": (frame(1500, "15min").cumsum(), {"resample": "1h"}),
    "sentinels": (frame().mask(frame() > 13.8, -200), {}),
    "means with gaps": (frame(900, "10min").mask(frame(900, "10min") > 12), {"resample": "1h"}),
    "registers in bins": (frame(1500, "15min").cumsum(), {"cumulative": True, "resample": "1h"}),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_pieces_in_any_order_give_the_whole_and_repeats_add_nothing(case):
    (data, own), rng = CASES[case], np.random.default_rng(1)
    form = cube if "array" in case else pd.DataFrame
    low, high = len(data) // 3 + 1, 2 * len(data) // 3 + 2
    table, pieces = read(form(data[low:high]), Reading.of(**own)), []
    for size in (1, 2, 7, 24, len(data)):
        overlap = rng.choice([0, 0, 1, 9])
        pieces += [data[high - overlap : high + size], data[max(low - size, 0) : low + overlap]]
        low, high = max(low - size, 0), high + size
        for piece in pieces[-2:]:
            table = added(table, form(piece), own).table
        assert_same(table, read(form(data[low:high]), Reading.of(**own)))
    assert [i for i, piece in enumerate(pieces) if added(table, form(piece), own).adds] == []


def test_new_sensors_leave_the_others_unchanged_and_later_time_leaves_none():
    data = frame(count=5)
    table = read(data.iloc[:500, :3], Reading.of())
    assert added(table, data.iloc[:500, 2:]).kept == {"s0": 500, "s1": 500, "s2": 500}
    both = added(table, data.iloc[:, 1:])
    assert (both.same, both.kept["s1"], len(both.table.time)) == (0, 500, 600)
    assert_same(both.table, read(data.assign(s0=data.s0[:500]), Reading.of()))


@pytest.mark.parametrize("own", [{}, {"resample": "2h"}, {"cumulative": True}], ids=str)
@pytest.mark.parametrize("row", [300, 598])
def test_another_reading_is_refused_by_name_unless_it_may_replace(own, row):
    data = frame().cumsum() if "cumulative" in own else frame()
    table, other = read(data, Reading.of(**own)), data.copy()
    other.iloc[row, 1] += 0.125
    with pytest.raises(InputError, match=rf"first for 's1' at {data.index[row]:%Y-%m-%d %H:%M}: .*--replace"):
        added(table, other[280:], own)
    replaced = added(table, other[280:], own, overrule=True)
    assert {name for name, count in replaced.kept.items() if count == len(table.time)} == {"s0", "s2"}
    assert_same(replaced.table, read(other, Reading.of(**own)))


@pytest.mark.parametrize("case", ["across a clock change", "closed at night", "means", "registers in bins"])
def test_an_input_is_compared_with_the_last_weeks_as_with_all(case):
    data, own = CASES[case]
    table = read(data[:-40], Reading.of(**own))
    for piece in (data[-45:-21], data[-21:]):
        first = len(table.time) // 3
        latest = replace(
            table, time=table.time[first:], fetch=lambda i, j, t=table, f=first: t.rows(i, j)[:, f:]
        )
        merged = merge(table, piece, Reading.of(**own), Reading.of(), False, latest)
        assert merged.latest.time[0] == latest.time[0]
        assert merged.kept == added(table, piece, own).kept
        table = merged.table
    assert_same(table, read(data, Reading.of(**own)))


def test_a_gap_is_filled_and_an_empty_cell_erases_nothing():
    data = frame()
    gappy = data.mask(data > 13)
    assert_same(added(read(gappy, Reading.of()), data.mask(data < 2)).table, read(data, Reading.of()))


def test_the_stores_choice_of_sensors_and_times_applies_and_can_be_widened():
    data, own = frame(count=4), {"sensors": ("s0", "s1", "s3"), "exclude": "s3", "end": "2024-03-20"}
    table = read(data, Reading.of(**own))
    assert not added(table, data[["s1", "s2"]], own).adds
    with pytest.raises(InputError, match="--end 2024-03-20 leaves none of it"):
        added(table, data.loc["2024-03-21"], own, end="2024-03-20")
    beyond = added(table, data.loc["2024-03-21"], own)
    assert (beyond.lifted, len(beyond.table.time) - len(table.time)) == (("end",), 24)
    assert_same(added(table, data, own, end="2025").table, read(data[["s0", "s1"]], Reading.of()))
    with pytest.raises(InputError, match="name them with --sensors"):
        added(table, data[["s2"]], own)
    assert added(table, data[["s2"]], own, sensors="s2").table.sensors == ("s0", "s1", "s2")


def test_what_the_first_files_settled_holds_for_one_more(tmp_path):
    data = frame(24 * 24)  # its last day is 02/04/2024, which alone could be in February
    for part, rows in (("2023", data[:-48]), ("2024", data[-48:-24]), ("2025", data[-24:])):
        for name in data:
            rows[name].rename("value").to_csv(tmp_path / f"{name}_{part}.csv", date_format="%d/%m/%Y %H:%M")
    table = added(read(tmp_path / "*2023.csv", Reading.of()), tmp_path / "*2024.csv").table
    for name in data:
        table = added(table, tmp_path / f"{name}_2025.csv").table
    assert_same(table, read(data, Reading.of()))


def test_one_row_of_a_wide_or_a_long_file_is_added(tmp_path):
    data = frame(60, "D")
    data[-2:-1].to_csv(tmp_path / "wide.csv")
    data[-1:].rename_axis(columns="sensor").stack().rename("value").to_csv(tmp_path / "long.csv")
    table = added(read(data[:-2], Reading.of()), tmp_path / "wide.csv").table
    assert_same(added(table, tmp_path / "long.csv").table, read(data, Reading.of()))


def test_series_without_times_keep_their_names_and_are_given_whole(tmp_path):
    values = frame().to_numpy().T
    (tmp_path / "names").write_text("a\nb\nc\n")
    named = Reading.of(names=tmp_path / "names")
    table = read(values[:, :500], named)
    assert_same(added(table, values).table, read(values, named))
    with pytest.raises(InputError, match="give them whole"):
        added(table, values[:, 500:])


def test_metadata_is_kept_and_completed():
    data = cube(frame()).assign_coords(lanes=("sensor", [2, 3, 4]))
    table = read(data[:, :2], Reading.of())
    assert added(table, data[:, 2:]).table.metadata["lanes"].tolist() == [2, 3, 4]
    more = added(table, frame()[["s2"]], metadata=pd.DataFrame({"id": ["s2"], "road": ["A1"]})).table.metadata
    np.testing.assert_array_equal(more["lanes"], [2, 3, np.nan])
    assert more["road"].tolist() == ["", "", "A1"]


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (frame(tz="UTC"), "have a zone"),
        (frame().to_numpy().T, "has dates, and this input has none"),
        (frame(96, "15min", start="2024-04-04"), "Pass --resample 1h"),
        (frame(24, start="2024-04-04").add_prefix("x"), "none of the store's sensors and none of its times"),
    ],
    ids=["zone", "no dates", "finer", "other names"],
)
def test_what_does_not_fit_is_refused(data, reason):
    with pytest.raises(InputError, match=reason):
        added(read(frame(), Reading.of()), data)


def test_a_finer_input_is_added_with_the_resample_that_its_refusal_names():
    table, finer = read(frame(), Reading.of()), frame(96, "15min", start="2024-04-04")
    assert_same(
        added(table, finer, resample="1h").table,
        read(pd.concat([frame(), finer.resample("h").mean()]), Reading.of()),
    )
    with pytest.raises(InputError, match="does not give the store's times"):
        added(table, finer, resample="2h")


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London"])
@pytest.mark.parametrize("start", ["2023-10-10", "2024-03-10"])
def test_a_store_that_began_on_one_offset_follows_the_clock(zone, start, tmp_path):
    data = frame(tz=zone, start=start)
    data[:300].to_csv(tmp_path / "1.csv")
    data[300:].to_csv(tmp_path / "2.csv")
    table = added(read(tmp_path / "1.csv", Reading.of()), tmp_path / "2.csv").table
    assert "/" in table.timezone
    assert_same(table, read(tmp_path, Reading.of()))


@pytest.mark.parametrize(("step", "sizes"), [("h", [1]), ("h", [99]), ("15min", [2, 2, 2]), ("15min", [99])])
def test_a_seam_in_the_hour_that_the_clock_shows_twice(step, sizes):
    data, own = frame(200, step, start="2023-10-28", tz="Europe/Berlin"), {"timezone": "Europe/Berlin"}
    naive = data.tz_localize(None)
    for cut in np.flatnonzero(naive.index.duplicated(keep=False))[:: sizes[0] if sizes[0] < 9 else 1]:
        table = read(naive[:cut], Reading.of(**own))
        for start, stop in itertools.pairwise([cut, *(cut + np.cumsum(sizes)), 999]):
            for _ in range(2 * (start < len(naive))):  # a job may be repeated
                table = added(table, naive[start:stop], own).table
        assert_same(table, read(data, Reading.of()))


@pytest.mark.parametrize("late", [slice(300, 303), slice(880, 900), slice(700, 900), slice(10, 500, 7)])
@pytest.mark.parametrize("alone", [True, False])
def test_late_readings_complete_their_bins(late, alone):
    data, own = frame(900, "10min"), {"resample": "1h"}
    early = data.copy()
    early.iloc[late, 1] = np.nan
    table = added(read(early[:890], Reading.of(**own)), early[890:], own).table
    more = data.iloc[late, [1]] if alone else data
    assert_same(added(table, more, own).table, read(data, Reading.of(**own)))


@pytest.mark.parametrize("own", [{}, {"cumulative": True}], ids=str)
@pytest.mark.parametrize("scale", [1000, 10**4])
def test_a_roll_over_at_the_seam_is_counted_through(own, scale):
    use = frame(1500) * scale / 3000 + scale / 300
    registers = use.cumsum() % scale
    cut = np.flatnonzero(registers.s0.diff() < 0)[-1]
    table = added(read(registers[:cut], Reading.of(**own)), registers[cut : cut + 5], own).table
    np.testing.assert_allclose(table.rows(0, 3).T[1:], use[1 : cut + 5])


@pytest.mark.parametrize("data", [frame(), frame().cumsum()], ids=["levels", "registers"])
def test_more_input_with_two_readings_for_each_time_is_refused(data):
    with pytest.raises(InputError, match="'s0' has different readings for one time"):
        added(read(data[:400], Reading.of()), pd.concat([data[400:], data[400:] + 0.01]))


@pytest.mark.parametrize(
    "zone, hour", [("Europe/Paris", "2024-10-27 02"), ("America/Santiago", "2024-04-06 23")]
)
@pytest.mark.parametrize("registers", [False, True])
def test_both_rounds_of_a_doubled_hour_alone_are_averaged_as_in_a_fresh_run(zone, hour, registers):
    data = frame(2000, "5min", start=pd.Timestamp(hour) - pd.Timedelta(days=6), tz=zone).tz_localize(None)
    data, cut = data.cumsum() if registers else data, 6 * 288
    stored = read(data[:cut], Reading.of())
    assert_same(added(stored, data[cut : cut + 24]).table, read(data[: cut + 24], Reading.of()))
    with pytest.raises(InputError, match="different readings for one time"):
        added(stored, pd.concat([data[cut : cut + 12] + more for more in range(9)]))


def test_a_series_stays_what_the_store_took_it_for():
    data = frame()
    data.iloc[500:, 0] = data.s0[500:].cumsum() + 20
    data["new"] = data.s1[500:].cumsum()
    table = added(read(data.iloc[:500, :3], Reading.of()), data[500:]).table
    np.testing.assert_allclose(table.rows(0, 4).T, data.assign(new=data.new.diff()))


def test_a_unit_that_changes_at_the_seam_is_refused():
    written = frame().round(2).astype(str)
    with pytest.raises(InputError, match="'s0' mixes the units 'Wh' and 'kWh'"):
        added(read(written[:500] + " Wh", Reading.of()), written[500:] + " kWh")


def test_a_stores_own_rename_applies_only_to_files_with_the_old_name():
    data, own = frame(), {"rename": "old=s0"}
    table = read(data[:400].rename(columns={"s0": "old"}), Reading.of(**own))
    table = added(table, data[400:500].rename(columns={"s0": "old"}), own).table
    table = added(table, data[500:].drop(columns="s0"), own).table
    assert_same(added(table, data[500:], own).table, read(data, Reading.of()))


def test_metadata_alone_is_laid_over_the_stored_columns():
    table = read(frame(), Reading.of(metadata=pd.DataFrame({"id": ["s0", "s1", "s2"], "floor": [1, 2, 3]})))
    later = alone(table, Reading.of(metadata=pd.DataFrame({"id": ["s1"], "floor": [7]}))).table
    assert later.metadata["floor"].tolist() == [1, 7, 3]
    assert_same(later, table)
