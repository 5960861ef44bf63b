"""Messages for Python callers, who give keywords where the command line gives flags.

The package writes and stores every message with flags, on the driver and on the workers alike. A message is
respelled only as it leaves a public function, as an error or a notice.
"""

import functools
import glob
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, ParamSpec, TypeVar, get_args, get_origin

from mint_dask import feedback
from mint_dask.errors import MintError
from mint_dask.settings import Settings
from mint_dask.settings.trials import ValidationSettings

P = ParamSpec("P")
R = TypeVar("R")

_KINDS: dict[str, Any] = {
    **{
        name: f.annotation
        for group in (Settings, ValidationSettings)
        for name, f in group.model_fields.items()
    },
    **dict.fromkeys(("overwrite", "dry_run", "quiet", "replace"), bool),
    **dict.fromkeys(("store", "output", "config"), str),
}
# Messages quote users' names as `repr` does, and put commands between backticks. An apostrophe opens no quote.
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*"|`[^`\n]*`)"""
_FLAG = r"(?<![^\s(])--(?P<name>[a-z]+(?:-[a-z]+)*)(?![-\w/]|\.\w)"
_VALUE = rf"{_QUOTED}|\d{{4}}-\d\d-\d\d \d\d:[\d:]*\d|(?:[-+]?\d|[A-Za-z])(?:[-+\w/:.]*\w)?"


def naming_keywords(function: Callable[P, R]) -> Callable[P, R]:
    """Make the function's errors and notices name keywords."""

    @functools.wraps(function)
    def respelled(*args: P.args, **kwargs: P.kwargs) -> R:
        paths = functools.cache(lambda: set(_paths([*args, *kwargs.values()])))

        def spell(text: str) -> str:
            return as_keywords(text, paths()) if "--" in text else text

        try:
            with feedback.spelled(spell):
                return function(*args, **kwargs)
        except MintError as error:
            error.args = (spell(str(error)),)
            raise

    return respelled


def as_keywords(text: str, verbatim: Iterable[str] = ()) -> str:
    """`text` with `pixels=` for `--pixels`, `missing='mask'` for `--missing mask` and `gpu=True` for `--gpu`.

    Quoted text, the `verbatim` texts and other programs' flags stay as they are.
    """
    kept = [*map(re.escape, sorted(verbatim, key=len, reverse=True)), _QUOTED]
    untouched = "|".join(kept)
    return re.sub(rf"{untouched}|{_FLAG}(?P<rest>[ =](?P<value>{_VALUE}))?", _keyword, text)


def _keyword(match: re.Match[str]) -> str:
    name, value, rest = (match["name"] or "").replace("-", "_"), match["value"] or "", match["rest"] or ""
    if name not in _KINDS:
        return match[0]
    kinds = (_KINDS[name], *get_args(_KINDS[name]))
    if bool in kinds:
        return f"{name}=True{rest}"
    if re.fullmatch(r"""['"].*|-?\d+(\.\d+)?|(?!UTC)[A-Z/]{2,}""", value):  # the last is a placeholder
        return f"{name}={value}"
    choices = [word for kind in kinds if get_origin(kind) is Literal for word in get_args(kind)]
    if value in (*choices, "none", "UTC") or re.search(r"[\d/]", value):
        return f"{name}={value!r}"
    return f"{name}={rest}"  # the next word belongs to the sentence


def _paths(arguments: Iterable[Any]) -> Iterator[str]:
    """The paths of a call that could pass for holding a flag. Messages give paths without quotes."""
    for argument in arguments:
        if isinstance(argument, list | tuple):
            yield from _paths(argument)
        elif isinstance(argument, str | os.PathLike):
            texts = [str(argument)]
            with suppress(OSError, ValueError, RuntimeError):  # the argument may be no path at all
                path = Path(argument).expanduser()
                texts += [path.name, str(path.resolve())]
                texts += [Path(match).name for match in glob.iglob(str(path))]  # noqa: PTH207
                texts += [entry.name for entry in path.iterdir()]
            yield from (text for text in texts if re.search(_FLAG, text))
