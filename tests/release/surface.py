"""Everything that a program can depend on, as lines of text. `python -m tests.release.surface` prints them."""

import dataclasses
import inspect
import json
import tempfile

import click
import pandas as pd
from click.testing import CliRunner

import mint_dask
from mint_dask.cli import commands
from mint_dask.settings import Settings
from mint_dask.settings.trials import ValidationSettings
from tests.release.fixture import data, unpacked
from tests.support import sensors


def _flags(command, path):
    yield f"command {path}"
    for parameter in command.params:
        yield from (f"flag {path} {name}" for name in parameter.opts if name.startswith("-"))
    if isinstance(command, click.Group):
        for name, below in command.commands.items():
            yield from _flags(below, f"{path} {name}")


def _arguments(function, path):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is not parameter.VAR_KEYWORD:
            place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else position
            default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
            yield f"argument {path} {place} {parameter.name}{default}"


def _attributes(value, path):
    """Public attributes, and those of the records and tables that they hold."""
    if isinstance(value, pd.DataFrame):
        yield from (f"column {path} {name}" for name in value.columns)
    elif isinstance(value, tuple):
        for item in value:
            yield from _attributes(item, path)
    elif dataclasses.is_dataclass(value) or type(value).__module__.startswith("mint_dask"):
        for name in (name for name in dir(value) if not name.startswith("_")):
            yield f"attribute {path}.{name}"
            held = getattr(value, name)
            yield from (_arguments if inspect.ismethod(held) else _attributes)(held, f"{path}.{name}")


def _keys(value, path):
    if isinstance(value, list):
        for item in value:
            yield from _keys(item, path)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"json {path}.{key}"
            if key not in ("excluded", "relative_error", "errors"):  # these are keyed by the data
                yield from _keys(item, f"{path}.{key}")


def _printed(*words):
    done = CliRunner().invoke(commands, [*map(str, words), "--json"], catch_exceptions=False)
    return _keys(json.loads(done.stdout), words[0] + ("--dry-run" if "--dry-run" in words else ""))


def surface(client):
    lines = set(_flags(commands, "mint-dask"))
    for name in mint_dask.__all__:
        lines.add(f"name {name}")
        if inspect.isfunction(found := getattr(mint_dask, name)):
            lines.update(_arguments(found, name))
    for path, settings in (("run", Settings), ("validate", ValidationSettings)):
        lines.update(
            f"setting {path} {name} = {field.default!r}" for name, field in settings.model_fields.items()
        )
    with tempfile.TemporaryDirectory() as folder:
        store, file = unpacked(folder), f"{folder}/in.parquet"
        data().to_pandas().T.to_parquet(file)
        result = mint_dask.load(store)
        validation = mint_dask.validate(sensors(24, days=20), window=23, trials=1, client=client, quiet=True)
        doubted = mint_dask.run(sensors(3), window=23, rank="2:3", client=client, quiet=True)  # has no knee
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
            lines.update(_attributes(value, path))
        lines.update(_keys(validation.to_dict(), "validate"))
        lines.update(_printed("show", store), _keys(doubted.to_dict(), "show"))
        lines.update(_printed("status", store))
        lines.update(_printed("report", store))
        lines.update(_printed("export", store, "-o", f"{folder}/tables", "--no-figures"))
        lines.update(_printed("project", store, file, "--scheduler", client.scheduler.address))
        lines.update(_printed("run", file, "--window", 23, "--dry-run"))
    return lines


if __name__ == "__main__":
    from mint_dask.clusters import connect
    from mint_dask.settings import Placement

    with connect(Placement()) as pool:
        print("\n".join(sorted(surface(pool.client))))
