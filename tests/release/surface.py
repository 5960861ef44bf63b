"""What a program can reach, as pairs of a place and a name there."""

import dataclasses
import inspect
import json
import tempfile

import click
import pandas as pd
from click.testing import CliRunner

import mint_dask
from mint_dask.cli import commands
from tests.detect.fleets import network
from tests.release.fixture import HERE, data, unpacked
from tests.support import sensors


def promised():
    """The pairs in public.txt."""
    lines = (HERE / "public.txt").read_text(encoding="utf-8").splitlines()
    places = (line.split(": ") for line in lines if not line.startswith("#"))
    return {(place, name) for place, names in places for name in names.split()}


def flags(command, path):
    for parameter in command.params:
        yield from ((f"flags of {path}", name) for name in parameter.opts if name.startswith("-"))
    if isinstance(command, click.Group):
        for name, below in command.commands.items():
            yield f"commands of {path}", name
            yield from flags(below, f"{path} {name}")


def _arguments(function, path):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        yield f"arguments of {path}", parameter.name
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"arguments of {path}", f"{position}:{parameter.name}"


def _attributes(value, path):
    """Public attributes, and those of the records and tables that they hold."""
    if isinstance(value, pd.DataFrame):
        yield from ((f"columns of {path}", name) for name in value.columns)
    elif isinstance(value, tuple):
        for item in value:
            yield from _attributes(item, path)
    elif dataclasses.is_dataclass(value) or type(value).__module__.startswith("mint_dask"):
        for name in (name for name in dir(value) if not name.startswith("_")):
            yield f"attributes of {path}", name
            held = getattr(value, name)
            yield from (_arguments if inspect.ismethod(held) else _attributes)(held, f"{path}.{name}")


def _keys(value, path):
    if isinstance(value, list):
        for item in value:
            yield from _keys(item, path)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"keys of {path}", key
            if key not in ("excluded", "relative_error", "errors"):  # these are keyed by the data
                yield from _keys(item, f"{path}.{key}")


def _printed(*words):
    done = CliRunner().invoke(commands, [*map(str, words), "--json"], catch_exceptions=False)
    return _keys(json.loads(done.stdout), words[0] + ("--dry-run" if "--dry-run" in words else ""))


def _with_a_group():
    """Five of 16 sensors, which share their metadata, lose six hours of two days in a row, five times."""
    frame = network(16, 84)
    days = (frame.index - frame.index[0]).days
    frame.iloc[days.isin([9, 10, 24, 25, 39, 40, 57, 58, 72, 73]) & (frame.index.hour // 6 == 2), :5] /= 3
    return {"data": frame, "metadata": pd.DataFrame({"sensor": frame.columns, "side": [*"n" * 5, *"s" * 11]})}


def surface(client):
    found = set(flags(commands, "mint-dask"))
    for name in mint_dask.__all__:
        found.add(("names", name))
        if inspect.isfunction(function := getattr(mint_dask, name)):
            found.update(_arguments(function, name))
    with tempfile.TemporaryDirectory() as folder:
        store, file = unpacked(folder), f"{folder}/in.parquet"
        data().to_pandas().T.to_parquet(file)
        result = mint_dask.load(store)
        validation = mint_dask.validate(sensors(24, days=20), window=23, trials=1, client=client, quiet=True)
        doubted = mint_dask.run(sensors(3), window=23, rank="2:3", client=client, quiet=True)  # has no knee
        grouped = mint_dask.run(**_with_a_group(), rank=2, client=client, quiet=True)
        returned = {
            "Result.warnings": doubted.warnings,
            "Result": result,
            "Result.subsequences()": result.subsequences(),
            "Validation": validation,
            "robust_pca()": mint_dask.robust_pca([[0.0, 1.0], [1.0, 0.0]]),
            "project()": mint_dask.project(store, file, client=client, quiet=True),
            "run(dry_run)": mint_dask.run(file, window=23, dry_run=True, quiet=True),
        }
        for path, value in returned.items():
            found.update(_attributes(value, path))
        found.update(_keys(validation.to_dict(), "validate"))
        found.update(_printed("show", store), _keys(doubted.to_dict(), "show"))
        found.update(_printed("status", store), _keys(grouped.to_dict(), "show"))
        found.update(_printed("report", store))
        found.update(_printed("export", store, "-o", f"{folder}/tables", "--no-figures"))
        found.update(_printed("project", store, file, "--scheduler", client.scheduler.address))
        found.update(_printed("run", file, "--window", 23, "--dry-run"))
    return found
