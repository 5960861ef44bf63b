"""Readings that are not bare numbers: those with a unit after them, and words for true and false."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mint_dask.inputs.cells.arrow import as_text, fields, flags, is_text, matches
from mint_dask.inputs.cells.numbers import LOOKS_NUMERIC, is_missing

WITH_UNIT, BOOLEAN = "with a unit", "boolean"

_LETTER = r"A-Za-zµº\x{c0}-\x{52f}\x{2126}\x{3300}-\x{9fff}"  # \pL takes far longer to compile than to match
MEASURE = (
    r"^(?P<number>[-+−]?(?:\d+(?:[.,'’\x{a0}\x{202f} ]\d+)*|[.,]\d+)(?:[eE][-+]?\d+)?|-{2,3}|(?i:nan|n/a))"
    rf"(?P<gap>[\s\x{{a0}}\x{{202f}}]*)(?P<unit>[{_LETTER}°%‰℃℉][{_LETTER}°%²³/·^()]{{0,11}}"
    r"(?:[-^]?[123])?(?:/[A-Za-z]{1,4}[²³23]?)?(?: [A-Za-z]{1,3})?)$"
)
_KNOWN_UNIT = (
    r"(?i)^(?:[°º%‰℃℉].*|deg.*|pp[mb]|rpm|lx|lux|db.*|psi|mph|kph|kn|kts?|ft|in|gal|therms?|[cm]cf|(kilo|mega)?watt.*|lit(er|re)s?|gallons?|celsius|fahrenheit|kelvin|percent"
    r"|cf[ms]|gpm|min|[cfkh]|.*/.*"
    r"|[nµμumcdhkgt]?(?:w[hp]?|v|var?h?|ah?|hz|pa|bar|m|g|l|s|j|i?b|bps|nm?|ω|ohm|t|mol|sv)[²³23]?)$"
)
_TRUTHS = {"true": "false", "wahr": "falsch", "vrai": "faux", "yes": "no", "on": "off", "open": "closed"}
_ALWAYS_BOOLEAN = {"true", "false"}  # NO alone may be Norway, and ON Ontario
_MANY = 10  # distinct numbers. A few with a letter after them, like 1A and 2A, are names.


def spelling_of(column: Any, missing_words: Sequence[str] = ()) -> str | None:
    """WITH_UNIT or BOOLEAN if a column of text holds such readings."""
    text = as_text(column)
    text = text.filter(pc.invert(is_missing(text, missing_words)))
    numeric = matches(text, LOOKS_NUMERIC)  # a long table can have both switches and meters
    words = set(pc.utf8_lower(text.filter(~numeric)).unique()[:3].to_pylist())
    if words in map(set, _TRUTHS.items()) or (words and words <= _ALWAYS_BOOLEAN and not numeric.any()):
        return BOOLEAN
    found, groups = fields(text, MEASURE)
    bare = numeric & ~found
    if not found.any() or found.mean() < 0.2 or (found | bare).mean() < 0.5:
        return None
    number, gap, unit = (groups[name].filter(found) for name in ("number", "gap", "unit"))
    known = matches(unit, _KNOWN_UNIT)
    plainly = known & (matches(gap, ".") | matches(unit, r"..|[^A-Za-z]"))
    varied = matches(number, r"[.,]").mean() >= 0.5 or len(number.unique()) >= _MANY
    throughout = found.sum() >= 0.9 * (~matches(text, r"^0([.,]0*)?$")).sum()
    few_units = len(unit.unique()) <= 3 and not matches(unit, "^(st|nd|rd|th)").any()
    likely = varied and few_units and (known.all() or throughout)
    return WITH_UNIT if plainly.mean() >= 0.5 or likely else None


def as_numbers(column: Any, spelling: str | None, missing_words: Sequence[str] = ()) -> tuple[Any, Any]:
    """A column written as bare numbers, and each cell's unit if it has units. Other cells stay as they are."""
    if spelling is None or not is_text(column):
        return column, None
    text = as_text(column)
    missing = flags(is_missing(text, missing_words))
    if spelling == BOOLEAN:
        place = pc.index_in(pc.utf8_lower(text), pa.array([*_TRUTHS, *_TRUTHS.values()]))
        digits = pc.if_else(pc.less(place, len(_TRUTHS)), "1", "0")
        return pc.if_else(flags(place.is_valid()) & ~missing, digits, text), None
    found, groups = fields(text, MEASURE)
    found = np.asarray(found & ~missing & ~matches(text, r"^[^A-Za-z]*[eE][-+]?\d+$"))
    return pc.if_else(found, groups["number"], text), pc.if_else(found, groups["unit"], "")


def are_units(words: Any) -> bool:
    """Whether most of some words are units of measurement."""
    return bool(2 * matches(words, _KNOWN_UNIT).sum() >= len(words))
