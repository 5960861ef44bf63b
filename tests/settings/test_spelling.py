"""Python callers read keywords, the command line reads flags, and users' own text is never respelled."""

import pickle

import pytest
from click.testing import CliRunner

import mint_dask
from mint_dask import InputError
from mint_dask.cli import commands
from mint_dask.settings.spelling import as_keywords
from mint_dask.store import series
from mint_dask.store.location import Location
from tests.support import sensors


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("Raise --pixels, or try another --window.", "Raise pixels=, or try another window=."),
        ("--window 7d is longer (--max-missing 0.5).", "window='7d' is longer (max_missing=0.5)."),
        ("Use --missing mask to keep them.", "Use missing='mask' to keep them."),
        ("Check --start and --end.", "Check start= and end=."),
        (
            "--start 2024-01-02 06:00 comes after --end 2023.",
            "start='2024-01-02 06:00' comes after end=2023.",
        ),
        ("Leave out --gpu, or use --overwrite.", "Leave out gpu=True, or use overwrite=True."),
        ("Pass --decimal ',' or --missing-value=-9999.", "Pass decimal=',' or missing_value=-9999."),
        ("Give --timezone Asia/Taipei or --sheet NAME.", "Give timezone='Asia/Taipei' or sheet=NAME."),
        ("The driver's --top and the sensors' --rank 2:4", "The driver's top= and the sensors' rank='2:4'"),
        ("--sensors 'a --top 3' matches nothing.", "sensors='a --top 3' matches nothing."),
    ],
)
def test_flags_become_keywords(flags, keywords):
    assert as_keywords(flags) == keywords


@pytest.mark.parametrize(
    "text",
    [
        "Sensor '--pixels' failed.",
        'Sensor "it\'s --pixels 3" failed.',
        "There is no /data/--window/a--top.csv or --top.csv.",
        "Run `dask worker --scheduler x`, or pip install --no-deps.",
    ],
)
def test_other_text_stays(text):
    assert as_keywords(text) == text


def test_a_path_stays_whatever_it_holds(tmp_path):
    (file := tmp_path / "old --top 3 run.csv").write_text("just,words\nand,more\nof,them\n")
    for data in (file, [str(file)], tmp_path, str(tmp_path / "*.csv")):
        with pytest.raises(InputError, match=r"old --top 3 run\.csv: .* \w+=") as refusal:
            mint_dask.run(data, dry_run=True)
        assert str(refusal.value).count("--") == 1


@pytest.mark.slow
def test_notices_differ_between_front_ends_and_stores_do_not(client, tmp_path, capsys):
    data = sensors(3).rename(columns={"s00": "--pixels"})
    data.iloc[:600, 0] = None
    data.to_parquet(file := tmp_path / "in.parquet")
    mint_dask.run(file, store=tmp_path / "python", rank=2, client=client)
    assert "'--pixels', missing for 62.5% of the time (max_missing=0.5)" in capsys.readouterr().err
    words = [
        "run",
        str(file),
        "-o",
        str(tmp_path / "cli"),
        "--rank",
        "2",
        "--scheduler",
        client.scheduler.address,
    ]
    assert "(--max-missing 0.5)" in CliRunner().invoke(commands, words, catch_exceptions=False).stderr
    python, cli = (series.read_labels(Location.of(tmp_path / name)) for name in ("python", "cli"))
    assert (python.notes, python.excluded) == (cli.notes, cli.excluded)


def test_public_functions_can_be_sent_to_workers():
    assert pickle.loads(pickle.dumps(mint_dask.mplot)) is mint_dask.mplot
