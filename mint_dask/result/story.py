"""The findings on one screen."""

from html import escape
from typing import TYPE_CHECKING

from mint_dask.feedback import printable

if TYPE_CHECKING:
    from mint_dask.result.result import Result


def text(result: "Result") -> str:
    lines = [result.headline, *(f"{c.component}  {c.headline}" for c in result.components)]
    return "\n".join(printable(line) for line in lines)


def html(result: "Result") -> str:
    return f"<pre>{escape(text(result))}</pre>"
