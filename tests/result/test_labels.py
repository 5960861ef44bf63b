import json

import pandas as pd
import pytest

import mint_dask
from mint_dask import InputError
from mint_dask.inputs import calendars
from mint_dask.settings import Labelling
from tests.result.stores import anomaly, with_findings
from tests.support import cli, sensors

ENTRIES = [("Fair, large", "2024-01-20T00:00:00", "2024-01-23T00:00:00")]
ENTRIES += [("Föhn", "2024-02-05T00:00:00", "2024-02-06T00:00:00")]


def written(folder, text, name="days.csv", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def events(*bodies):
    inner = "".join(f"BEGIN:VEVENT\nUID:{i}\n{body}\nEND:VEVENT\n" for i, body in enumerate(bodies))
    return f"BEGIN:VCALENDAR\nVERSION:2.0\n{inner}END:VCALENDAR\n".replace("\n", "\r\n")


def labels(store, **options):
    return mint_dask.load(store, **options).anomalies.label.tolist()


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """From 1 January 2024 in Berlin: that day, 6 January, 21 January 08:00 to 10:00, and from 26 January on."""
    spans = [(0, 23), (120, 143), (488, 489)]
    anomalies = [anomaly(*span) for span in spans] + [anomaly(600, 959, kind="lasting")]
    frame = sensors().tz_localize("Europe/Berlin")
    return with_findings(tmp_path_factory.mktemp("labels"), anomalies, frame=frame).store


@pytest.mark.slow
@pytest.mark.parametrize(
    ("place", "second"),
    [
        ("DE-BE", None),
        ("deu-be", None),
        ("Germany/Berlin", None),
        ("de-by", "Epiphany"),
        (["DE-BE", "AT"], "Epiphany"),
    ],
)
def test_holidays_label_their_days_and_change_nothing_else(store, place, second):
    plain, labelled = (mint_dask.load(store, holidays=given).to_dict() for given in (None, place))
    assert [one.pop("label") for one in labelled["anomalies"]] == ["New Year's Day", second, None, None]
    assert [one.pop("label") for one in plain["anomalies"]] == [None] * 4
    assert labelled == plain


def test_holidays_have_english_names_on_any_machine(store, monkeypatch):
    monkeypatch.setenv("LANGUAGE", "de")
    assert labels(store, holidays="DE")[0] == "New Year's Day"


def test_unexplained_keeps_the_other_anomalies_numbers(store, tmp_path):
    result = mint_dask.load(store, holidays="DE-BE", unexplained=True)
    assert result.anomalies.anomaly.tolist() == [2, 3, 4]
    assert set(result.anomaly_sensors.anomaly) == {2, 3, 4}
    assert result.headline.startswith("6 Jan 2024")
    assert "leaves out 1" in result.headline
    everything = written(tmp_path, "2024-01-01,2024-03-01,Winter")
    assert "Every anomaly has a label" in str(mint_dask.load(store, calendar=everything, unexplained=True))


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("2024-01-21,,x", [2]),
        ("2024-01-21 09:30,2024-01-21 12:00,x", [2]),
        ("2024-01-21 10:00,2024-01-21 12:00,x", []),
        ("2024-01-21T07:00Z,2024-01-21T07:30Z,x", [2]),
        ("2024-01-21T09:00Z,2024-01-21T10:00Z,x", []),
        ("2024-01-02,2024-01-05,x", []),
        ("2024-01-05 22:00,2024-01-06 00:00,x", []),
        ("2024-01-02,2024-01-06,x", [1]),
        ("2024-01-25,,x", [3]),  # a lasting change, announced the day before
        ("2024-02-02,,x", []),  # one day in the middle does not explain it
        ("2024-02-01,2024-02-09,x", [3]),
    ],
)
def test_an_entry_labels_what_it_explains(store, tmp_path, row, expected):
    given = labels(store, calendar=written(tmp_path, f"start,end,name\n{row}\n"))
    assert [i for i, label in enumerate(given) if label] == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "peak", "label"), [("brief", 30, True), ("brief", 200, False), ("lasting", 0, False)]
)
def test_a_holiday_explains_a_long_anomaly_only_at_its_peak(tmp_path, kind, peak, label):
    result = with_findings(tmp_path, [anomaly(0, 239, kind=kind, peak=peak)])
    assert labels(result.store, holidays="FR") == ["New Year's Day" if label else None]


@pytest.mark.parametrize(
    "text",
    [
        'start,end,name\n2024-01-20,2024-01-22,"Fair, large"\n2024-02-05,,Föhn\n',
        '2024-01-20,2024-01-22,"Fair, large"\n2024-02-05,2024-02-05,Föhn',
        "Our days\r\n\r\nOrt;Event;Bis;Von\r\nA;Fair, large;22.01.2024;20.01.2024\r\n\r\nB;Föhn;;05.02.2024\r\n",
        "label\tstartDate\tendDate\nFair, large\t1/20/2024\t1/22/2024\nFöhn\t2/5/2024\t2/5/2024\n",
        "date;until;title\n2024-01-20 00:00:00;2024-01-22 00:00:00;Fair, large\n2024-02-05 00:00:00;NA;Föhn\n",
        "```\nstart;end;name\n45311.0;45313.0;Fair, large\n45327.0;45327.0;Föhn\n```",
        "start;end;name\n20240120;20240122;Fair, large\n20240205;20240205;Föhn\n",
        "Subject;Start Date;Start Time;End Date;End Time;All day event\n"
        "Fair, large;1/20/2024;12:00:00 AM;1/23/2024;12:00:00 AM;True\nFöhn;2/5/2024;;2/5/2024;;True\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_tables_as_people_save_them(tmp_path, text, encoding):
    calendar = calendars.read(Labelling.of(calendar=written(tmp_path, text, encoding=encoding)))
    assert [entry[:3] for entry in calendar.entries] == ENTRIES


def test_entries_without_a_name_take_the_files(tmp_path):
    calendar = calendars.read(
        Labelling.of(calendar=written(tmp_path, "date,name\n2024-01-20,\n", "strikes.csv"))
    )
    assert [entry.name for entry in calendar.entries] == ["strikes"]


def test_icalendar_has_zones_rules_and_exclusive_ends(store, tmp_path):
    text = events(
        "SUMMARY:Market\nDTSTART;VALUE=DATE:20190105\nRRULE:FREQ=WEEKLY\nDESCRIPTION:a secret",
        "SUMMARY:Eve\nDTSTART;VALUE=DATE:20231231\nDTEND;VALUE=DATE:20240101",
        "SUMMARY:Race\\, short\nDTSTART;TZID=America/New_York:20240121T020000\nDURATION:PT1H",
        "SUMMARY:Off\nDTSTART;VALUE=DATE:20240101\nSTATUS:CANCELLED",
        "SUMMARY:Skipped\nDTSTART;VALUE=DATE:20200101\nRRULE:FREQ=YEARLY\nEXDATE;VALUE=DATE:20240101",
    )
    path = written(tmp_path, text, "export.txt")
    assert labels(store, calendar=path)[:3] == [None, "Market", "Race, short"]
    assert "secret" not in repr(calendars.read(Labelling.of(calendar=path)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no dates"),
        ("date,name\n01/02/2024,x\n", "day or the month first"),
        ("date,name\n2024-01-01,x\n2024-02-30,y\n", "'2024-02-30' is not a date"),
        ("date,name\n2024-01-01,x\n2024-01-02,x\nsoon,y\n", "'soon' is not a date"),
        ("date,name\nsoon,y\n2024-01-01,x\n2024-01-02,x\n", "'soon' is not a date"),
        ("date,name\n2024-01-01,x\n,y\n", "'y' has no date"),
        ("start,end,name\n2024-01-02,2024-01-01,x\n", "ends before it starts"),
        ("a,b,name\n2024-01-01,2024-01-02,x\n", "not clear which"),
        (events(), "no events"),
        (events("SUMMARY:x\nDTSTART:20240101T000000")[:-30], "cut short|cannot be read"),
        (events("SUMMARY:x\nDTSTART:tomorrow"), "'x' has no readable DTSTART"),
        (events("SUMMARY:x\nDTSTART:20240101T000000\nRRULE:FREQ=OFTEN"), "RRULE|cannot be read"),
    ],
)
def test_a_bad_calendar_is_refused_with_its_name(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"days\.csv: .*({message})"):
        calendars.read(Labelling.of(calendar=written(tmp_path, text)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"holidays": "Germny"}, "Did you mean DE"),
        ({"holidays": "DE-XX"}, "'BY'"),
        ({"holidays": ""}, "ISO 3166"),
        ({"calendar": "absent.ics"}, "no file"),
        ({"unexplained": True}, "unexplained=True needs labels"),
    ],
)
def test_bad_options_are_refused_before_a_run_writes(store, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        mint_dask.load(store, **options)
    with pytest.raises(InputError, match=message):
        mint_dask.run(sensors(), store=tmp_path / "new.zarr", **options)
    assert not (tmp_path / "new.zarr").exists()


@pytest.mark.slow
def test_data_without_dates_cannot_be_labelled(tmp_path):
    result = with_findings(tmp_path / "old", [], frame=sensors().reset_index(drop=True))
    with pytest.raises(InputError, match="no dates"):
        mint_dask.load(result.store, holidays="DE")
    with pytest.raises(InputError, match="no dates"):
        mint_dask.run(sensors().to_numpy().T, store=tmp_path / "new.zarr", holidays="DE", quiet=True)
    assert not (tmp_path / "new.zarr/input").exists()


@pytest.mark.slow
def test_a_runs_labels_outlive_the_file(client, tmp_path):
    path, store = written(tmp_path, "date,name\n2024-01-21,Race\n"), tmp_path / "run.zarr"
    ran = mint_dask.run(sensors(), store=store, rank=2, calendar=path, holidays="DE", client=client)
    path.unlink()
    shown = json.loads(cli("show", store, "--json").stdout)
    assert ran.anomalies.label[0] == shown["anomalies"][0]["label"] == "Race"
    assert not any(str(tmp_path) in file.read_text() for file in store.rglob("zarr.json"))
    more = written(tmp_path, "2024-01-21,Rain")
    assert labels(store, calendar=more)[0] == "Race; Rain"
    bare = mint_dask.run(sensors(), store=store, rank=2, client=client)
    assert (bare.computed, labels(store)[0]) == (0, None)
    pd.testing.assert_frame_equal(bare.anomalies.drop(columns="label"), ran.anomalies.drop(columns="label"))


def test_a_label_in_a_sentence_has_no_brackets_within_its_brackets(store, tmp_path):
    days = written(tmp_path, "2024-01-21,Race (postponed)")
    said = " ".join(str(mint_dask.load(store, holidays="DE", calendar=days)).split())
    assert "6 Jan 2024 (Epiphany in Baden-Württemberg, Bayern and 2 more):" in said
    assert "(Race, postponed):" in said
    assert labels(store, calendar=days)[2] == "Race (postponed)"
