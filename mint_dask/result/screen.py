"""Summaries for a terminal, in lines of at most `COLUMNS` cells, or for a notebook. Users' names stay text."""

import re
from collections.abc import Callable, Sequence
from html import escape
from typing import NamedTuple, TypeVar

from rich.cells import cell_len, set_cell_size

from mint_dask.feedback import printable
from mint_dask.wording import few

Item = TypeVar("Item")

COLUMNS = 100
INDENT = " " * 4
# What a line break should not part: a date or a street and its number, a flag and its value, the figures in brackets,
# and a word and its change.
_PIECE = re.compile(
    r"\d+ [A-Z]\S*(?: \d{4}\S*| [-+]\d\S*)?|--[a-z]+ \d\S*|\[[\w, ]*\d+% of fit\]|[^ ]+(?: [-+]\d[^ ]*)?"
)


class Section(NamedTuple):
    """Entries of some lines each, under a title or as plain paragraphs. `unlisted` counts those left out."""

    title: str
    entries: Sequence[Sequence[str]]
    unlisted: int = 0

    @property
    def heading(self) -> str:
        return self.title + (f" ({self.unlisted:,} more in --json)" if self.unlisted else "")


def listing(title: str, items: Sequence[Item], most: int, lines: Callable[[Item], list[str]]) -> Section:
    """The first few items as entries."""
    return Section(title, [lines(item) for item in items[:most]], len(items[most:]))


def as_text(sections: Sequence[Section]) -> str:
    """A section without entries is left out."""
    blocks = [[one.heading, *map("\n".join, one.entries)] for one in sections if one.entries]
    return "\n\n".join("\n".join(filter(None, block)) for block in blocks)


def as_html(sections: Sequence[Section]) -> str:
    """A section with a title is a table. No colour or font is set, so the notebook's theme holds."""

    def tag(name: str, *lines: str) -> str:
        words = escape("\n".join(line.strip() for line in lines))
        return f'<{name} style="text-align:left;white-space:pre-line">{words}</{name}>'

    parts, cut = [], len(INDENT)
    for one in sections:
        if not one.title:
            parts += [tag("p", " ".join(lines)) for lines in one.entries]
        elif one.entries:
            rows = [tag("td", first[:cut]) + tag("td", first[cut:], *rest) for first, *rest in one.entries]
            parts.append(
                f"<table><tr>{'</tr><tr>'.join([tag('th') + tag('th', one.heading), *rows])}</tr></table>"
            )
    # The classes stop a notebook from typesetting what lies between two dollar signs in a name.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _one_line(words: str) -> str:
    return printable(words).replace("\n", "\\n")


def fitted(label: str, items: Sequence[str], suffix: str = "", others: int = 0, separator: str = ", ") -> str:
    """One line with as many of the items as it has room for. It counts the rest, and as many `others`."""
    line = ""
    for count in range(min(len(items), COLUMNS // 3), 0, -1):
        line = _one_line(label + few(items, count, others, separator) + suffix)
        if cell_len(line) <= COLUMNS:
            return line
    return set_cell_size(line, COLUMNS)


def continued(
    lines: list[str], label: str, items: Sequence[str], others: int = 0, separator: str = ", ", least: int = 1
) -> list[str]:
    """The items at the end of the last line, if that has room for the `least` of them, or else on one of their own."""
    if lines and cell_len(f"{lines[-1]} {label}{few(items, least, others, separator)}") <= COLUMNS:
        return [*lines[:-1], fitted(f"{lines[-1]} {label}", items, "", others, separator)]
    return [*lines, fitted(INDENT + label, items, "", others, separator)]


def wrapped(words: str | list[str], first: str = "", rest: str = "") -> list[str]:
    """Like `textwrap`, but by the columns that a terminal gives each character. Items of a list stay whole."""
    lines, line, lead = [], "", first
    for word in map(_one_line, _PIECE.findall(words) if isinstance(words, str) else words):
        if line and cell_len(f"{lead}{line} {word}") > COLUMNS:
            lines.append(lead + line)
            line, lead = "", rest
        line = f"{line} {word}" if line else set_cell_size(word, min(cell_len(word), COLUMNS - len(lead)))
    return [*lines, lead + line]


def indented(words: str | list[str], number: int | str = "") -> list[str]:
    return wrapped(words, f"{number:>2}  ", INDENT)
