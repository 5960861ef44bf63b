"""Users' text in Matplotlib: drawn as written, in whichever installed fonts have its characters."""

import functools
from typing import Any

from matplotlib import font_manager, rcParams

from mint_dask.feedback import printable


@functools.cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # removed since Matplotlib listed it, or unreadable
        return frozenset()


def _has(families: list[str], character: str) -> bool:
    return ord(character) in _characters(font_manager.findfont(font_manager.FontProperties(family=families)))


@functools.cache
def _fallback(character: str) -> str | None:
    """Last Resort has a placeholder for every character, which is no use in a name."""
    fonts = font_manager.fontManager.ttflist
    regular = [f for f in fonts if f.style == "normal" and f.weight == 400 and "Last Resort" not in f.name]
    for font in sorted(regular, key=lambda f: ("Sans" not in f.name, "Mono" in f.name, f.name)):
        if ord(character) in _characters(font.fname) and _has([font.name], character):
            return font.name
    return None


def literal(text: str, most: int = 90) -> tuple[str, dict[str, Any]]:
    """One line of `text`, and the Text properties to draw it with. A character in no font is spelled \\uXXXX."""
    text = printable(text).replace("\n", " ")
    text = text if len(text) <= most else f"{text[: most // 2]}…{text[-(most // 2 - 1) :]}"
    own, added, letters = list(rcParams["font.family"]), dict[str, None](), []
    for character in text:
        if not _has(own, character):
            if family := _fallback(character):
                added[family] = None
            else:
                character = ascii(character)[1:-1]
        letters.append(character)
    return "".join(letters), {"family": [*own, *added], "parse_math": False, "usetex": False}
