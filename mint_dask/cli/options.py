"""Flags made from the settings' fields, and the output that every command shares."""

import json
import os
import sys
from collections.abc import Callable
from typing import Any, Literal, TypeVar, get_args, get_origin

import click
import pydantic_core

from mint_dask.settings import Options
from mint_dask.wording import flag

_TWO_WAY = ("cumulative", "channels")  # where neither flag is given, the data decides
Command = TypeVar("Command", bound=Callable[..., Any])
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of text.")
quiet_option = click.option("-q", "--quiet", is_flag=True, default=None, help="Show no progress or notices.")
overwrite_option = click.option(
    "--overwrite",
    is_flag=True,
    default=None,
    help="Start afresh, replacing what an earlier run stored there.",
)
config_option = click.option(
    "-c",
    "--config",
    metavar="FILE.toml",
    help="A workflow file with these options as keys. Flags win over it.",
)


def options_of(
    *groups: type[Options], without: tuple[str, ...] = (), defaults: bool = True
) -> Callable[[Command], Command]:
    """A flag for each field. One that is not given arrives as None, which leaves room for a workflow file."""

    def decorate(command: Command) -> Command:
        fields = [item for group in groups for item in group.model_fields.items() if item[0] not in without]
        for name, field in reversed(fields):
            kinds = (field.annotation, *get_args(field.annotation))
            choices = [str(word) for kind in kinds if get_origin(kind) is Literal for word in get_args(kind)]
            text, form = (
                field.description or "",
                dict[str, Any](metavar=field.title or "|".join(choices) or "TEXT"),
            )
            spelled = flag(name)
            if bool in kinds:
                spelled += f"/{flag(name, False)}" * (name in _TWO_WAY)
                form = {"is_flag": True, "default": None}
            elif tuple[str, ...] in kinds:
                form |= {"multiple": True, "callback": lambda _context, _option, values: values or None}
            elif isinstance(field.default, str | int | float):
                text += f" Default: {field.default}."
            text = text if defaults else text.partition(" Default:")[0]
            command = click.option(spelled, name, help=text, **form)(command)
        return command

    return decorate


def discard_output() -> None:
    """After a failed write, keep Python from trying it again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def print_json(content: Any) -> None:
    try:  # several times quicker than the standard library, which counts with a million members
        click.echo(pydantic_core.to_json(content, indent=1, ensure_ascii=True, inf_nan_mode="null").decode())
    except pydantic_core.PydanticSerializationError:  # a path that is not valid Unicode
        click.echo(json.dumps(content, indent=1, allow_nan=False))


def print_outcome(outcome: Any, as_json: bool) -> None:
    """Print anything that has `to_dict` and `summary`."""
    if as_json:
        print_json(outcome.to_dict())
    else:
        click.echo(outcome.summary())
