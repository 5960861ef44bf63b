"""The errors that users see. Each message is one line with the cause and the remedy.

A message names a setting through `wording.option`, and quotes a user's text with `!r`.
"""

import importlib
import os
import re
from types import ModuleType

_SECRET_NAME = re.compile(r"SECRET|TOKEN|PASSWORD|ACCESS_KEY|ACCOUNT_KEY|^FSSPEC_.*_KEY$")


class MintError(Exception):
    """Base of every error that mint-dask raises on purpose."""


class InputError(MintError, ValueError):
    """Bad input or usage. The command line exits with 2."""


class RunError(MintError, RuntimeError):
    """A run that started and could not finish. The command line exits with 1."""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        prefix = "FORCE_NO_CUDA=1 " if extra == "scamp" else ""
        suffix = " (leave out FORCE_NO_CUDA=1 to build for a GPU)" if prefix else ""
        raise InputError(
            f"This needs {module}, from the extra mint-dask[{extra}]. In the mint-dask source folder, run: "
            f'{prefix}pip install ".[{extra}]"{suffix}'
        ) from error


def describe_error(error: BaseException) -> str:
    """One line about a library's error, without any secret that the environment holds."""
    text = " ".join(f"{type(error).__name__}: {error}".split())
    for name, value in os.environ.items():
        if len(value) >= 6 and _SECRET_NAME.search(name):
            text = text.replace(value, "***")
    return text[:500]
