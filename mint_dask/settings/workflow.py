"""Workflow files: the options of a command, kept in TOML."""

import os
import tomllib
from pathlib import Path
from typing import Any

from mint_dask.errors import InputError
from mint_dask.settings.placement import Placement


def merged(config: "str | os.PathLike[str] | None", given: dict[str, Any]) -> dict[str, Any]:
    """The file's keys under the options that were given, where None means not given."""
    given = {name: value for name, value in given.items() if value is not None}
    if config is None:
        return given
    try:
        found = tomllib.loads(Path(config).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read the workflow {config}: {error.strerror}. Check the path.") from None
    except ValueError as error:
        raise InputError(f"The workflow {config} is not valid TOML: {error}. Correct it there.") from None
    values = {key.replace("-", "_"): value for key, value in found.items()}
    for key in values.keys() & {"data", "inputs", "client", "config"}:
        raise InputError(f"The workflow {config} cannot set {key!r}. Its files go under the key input.")
    if (
        given.keys() & Placement.model_fields.keys()
    ):  # these exclude each other, so one flag replaces them all
        values = {name: value for name, value in values.items() if name not in Placement.model_fields}
    return values | given


def switch(values: dict[str, Any], name: str) -> bool:
    """Take out an option that is on or off. Text is refused, since "false" would count as on."""
    value = values.pop(name, False)
    if value not in (True, False):
        raise InputError(f"{name} cannot be {value!r}: it should be true or false.")
    return bool(value)
