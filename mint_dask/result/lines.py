"""Text for a terminal: lines of at most `COLUMNS` cells, in which users' names stay plain text."""

import re
from collections.abc import Iterator, Sequence

from rich.cells import cell_len, set_cell_size

from mint_dask.feedback import printable

COLUMNS = 100
INDENT = " " * 4
# What a line break should not part: a date, a flag and its value, the figures in brackets, a word and its change.
_PIECE = re.compile(
    r"\d\d? [A-Z][a-z]{2} \d{4}\S*|--[a-z]+ \d\S*|\[[\w, ]*\d+% of fit\]|[^ ]+(?: [-+]\d[^ ]*)?"
)


def one_line(words: str) -> str:
    return printable(words).replace("\n", "\\n")


def fitted(label: str, items: Sequence[str], suffix: str = "", others: int = 0, separator: str = ", ") -> str:
    """One line with as many of the items as it has room for. It counts the rest, and as many `others`."""
    line = ""
    for count in range(min(len(items), COLUMNS // 3), 0, -1):
        more = f" and {len(items) + others - count:,} more" if count < len(items) + others else ""
        line = one_line(f"{label}{separator.join(items[:count])}{more}{suffix}")
        if cell_len(line) <= COLUMNS:
            return line
    return set_cell_size(line, COLUMNS)


def wrapped(words: str | list[str], first: str = "", rest: str = "") -> Iterator[str]:
    """Like `textwrap`, but by the columns that a terminal gives each character. Items of a list stay whole."""
    line, lead = "", first
    for word in map(one_line, _PIECE.findall(words) if isinstance(words, str) else words):
        if line and cell_len(f"{lead}{line} {word}") > COLUMNS:
            yield lead + line
            line, lead = "", rest
        line = f"{line} {word}" if line else set_cell_size(word, min(cell_len(word), COLUMNS - len(lead)))
    yield lead + line


def indented(words: str) -> list[str]:
    return list(wrapped(words, INDENT, INDENT))


def listing(label: str, items: Sequence[str], suffix: str = "", others: int = 0) -> list[str]:
    """All of the items after a label, on as many lines as they need. It counts as many `others`."""
    more = f"and {others:,} more" if others else ""
    pieces = [*(f"{item}," for item in items[:-1]), *items[-1:], *filter(None, [more, suffix.strip()])]
    return list(wrapped(pieces, INDENT + label, INDENT + " " * len(label)))


def section(title: str, lines: list[str], unlisted: int = 0) -> list[str]:
    """The lines under their title, with a blank line after them. Without lines there is no section."""
    more = f" ({unlisted:,} more in --json)" if unlisted > 0 else ""
    return [title + more, *lines, ""] if lines else []
