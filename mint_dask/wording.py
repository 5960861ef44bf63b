"""Options, counts, lists, times and sizes as they read in a sentence."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

_KEYWORDS: ContextVar[bool] = ContextVar("keywords", default=False)
_PLAIN_WORD = re.compile(r"[-+]?\w[-+\w:./=]*")


def flag(name: str, value: object = None) -> str:
    """An option on the command line: `--pixels`, `--missing mask`, and `--gpu` for the value True."""
    dashed = name.replace("_", "-")
    if value is None or isinstance(value, bool):
        return f"--no-{dashed}" if value is False else f"--{dashed}"
    text = str(value)
    shown = text if _PLAIN_WORD.fullmatch(text) else repr(text)
    return f"--{dashed}={shown}" if text.startswith("-") else f"--{dashed} {shown}"


def keyword(name: str, value: object = None) -> str:
    """An option in Python: `pixels=`, `missing='mask'`, `gpu=True`."""
    return f"{name}=" if value is None else f"{name}={value!r}"


def option(name: str, value: object = None) -> str:
    """An option as the caller writes it: a keyword inside a public function, and otherwise a flag."""
    return keyword(name, value) if _KEYWORDS.get() else flag(name, value)


def option_both_ways(name: str, value: object = None) -> str:
    """An option for a message from a worker, which cannot tell who called."""
    return f"{flag(name, value)} ({keyword(name, value)} in Python)"


@contextmanager
def naming_keywords() -> Iterator[None]:
    """Make `option` name keywords inside the block, or inside the function that this decorates."""
    token = _KEYWORDS.set(True)
    try:
        yield
    finally:
        _KEYWORDS.reset(token)


def few(items: Sequence[str], most: int, others: int = 0, separator: str = ", ") -> str:
    """`a, b and 3 more`: the first few items, and a count of the rest and of as many `others`."""
    rest = len(items[most:]) + others
    return separator.join(items[:most]) + (f" and {rest:,} more" if rest else "")


def quoted_names(names: Sequence[str], most: int = 3) -> str:
    """The first few of `names` in quotes, and how many more there are."""
    shown = [repr(name if len(name) <= 60 else name[:59] + "…") for name in names[:most]]
    return few(shown, most, len(names) - len(shown))


def counted(count: int, noun: str) -> str:
    """`1 row`, `2 rows`, `3 anomalies`."""
    plural = re.sub(r"(?<=[^aeou])y$", "ie", noun) + "s"
    return f"{count:,} {noun if count == 1 else plural}"


def capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def listed(items: Sequence[object], word: str = "and") -> str:
    """`a`, `a and b`, `a, b and c`."""
    texts = [str(item) for item in items]
    return f" {word} ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def duration(seconds: float) -> str:
    """A time span as a person would round it."""
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def size(nbytes: float) -> str:
    """A byte count in decimal units."""
    return f"{nbytes / 1e9:,.1f} GB" if nbytes >= 1e9 else f"{max(nbytes / 1e6, 1):.0f} MB"
