"""Numbers as people write them."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mint_dask.errors import InputError
from mint_dask.inputs.cells.arrow import as_text, flags, is_text, matches
from mint_dask.inputs.notes import Notes
from mint_dask.wording import option

_MISSING_WORDS = (
    *("", "na", "n/a", "n.a.", "n.a", "n/e", "nan", "-nan", "nat", "<na>", "null", "(null)", "none", "nil"),
    *("missing", "no data", "nodata", "nd", "n.d.", "k.a.", "undefined", "\\n", "-", "--", "---", "–", "—"),
    *(".", "..", "...", "?", "#n/a", "#na", "#n/a n/a", "#nv", "#div/0!", "#value!", "#ref!", "#num!"),
    *("#name?", "#null!", "1.#qnan", "-1.#ind", "unavailable", "unknown"),
)
_SPACES = r"\x{a0}\x{202f}\x{2009} '’"
_ORNAMENT = r"[%$€£¥]"
LOOKS_NUMERIC = (
    rf"(?i)^[-+−(]?{_ORNAMENT}?[-−]?\s?(([0-9０-９]+([.,{_SPACES}]\d{{2,3}})*([.,．][0-9０-９]*)?|[.,]\d+)"
    rf"(e[-+−]?\d+)?|inf|infinity|∞)[\s\x{{a0}}]?{_ORNAMENT}?[-)]?$"
)
_PLAIN = r"(?i)^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"
_EITHER_WAY = r"^\D*[1-9]\d{0,2}[.,]\d{3}\D*$"


def is_missing(text: Any, words: Sequence[str]) -> Any:
    """Which trimmed strings stand for a missing reading, as an Arrow mask."""
    known = pa.array([*_MISSING_WORDS, *(word.strip().lower() for word in words)])
    return pc.is_in(pc.utf8_lower(text), known)


def numbers_of(column: Any) -> np.ndarray:
    """float64, with NaN for whatever is no number."""
    if is_text(column):
        text = pc.replace_substring(as_text(column), ",", ".")
        column = pc.if_else(matches(text, r"^[-+]?\d+\.?\d*([eE][-+]?\d+)?$"), text, None)
    return np.asarray(column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


class NotANumber(Exception):
    """Its arguments are the position and the text of a cell."""


class Numbers:
    """Turns one file's text into correctly rounded float64, under one decimal mark.

    `everything` yields all the file's readings, a list of columns at a time. It is only called when the first
    numbers with a mark, such as 1,234, could be read either way.
    """

    def __init__(
        self,
        mark: str | None,
        missing_words: Sequence[str],
        separator: str | None,
        everything: Callable[[], Iterable[list[Any]]],
        notes: Notes,
    ) -> None:
        self._mark, self._words, self._separator = mark, missing_words, separator
        self._everything, self._notes = everything, notes

    def block(self, columns: list[Any]) -> np.ndarray:
        """A (column, row) array. `NotANumber` counts its position along the flattened array."""
        rows = len(columns[0])
        out = np.empty((len(columns), rows))
        texts = [i for i, column in enumerate(columns) if is_text(column)]
        for i, column in enumerate(columns):
            if not is_text(column):
                out[i] = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        if texts and rows:
            self._notes.used.add("decimal")
            try:
                out[texts] = self._parse(pa.concat_arrays([columns[i] for i in texts])).reshape(-1, rows)
            except NotANumber as error:
                at, cell = error.args
                raise NotANumber(texts[at // rows] * rows + at % rows, cell) from None
        return out

    def _parse(self, text: Any) -> np.ndarray:
        if self._mark is None and any(mark in text.buffers()[2].to_pybytes() for mark in (b".", b",")):
            self._mark = _shown_mark(text) or self._settle()
        text = pc.if_else(pc.equal(text, ""), None, text)
        if self._mark != ",":
            try:
                return np.asarray(text.cast(pa.float64()).to_numpy(zero_copy_only=False))
            except pa.ArrowInvalid:
                pass
        text = as_text(text)
        if self._words and pc.any(pc.and_not(is_missing(text, self._words), is_missing(text, ()))).as_py():
            self._notes.used.add("missing_value")
        text = pc.if_else(is_missing(text, self._words), None, text)
        clean = text
        if self._mark == ",":
            clean = pc.replace_substring(pc.replace_substring(text, ".", "_"), ",", ".")
        odd = flags(pc.invert(pc.match_substring_regex(clean, _PLAIN)))
        if odd.any():
            mended = self._mend(text.filter(odd))
            if (bad := np.flatnonzero(~matches(mended, _PLAIN))).size:
                at = int(np.flatnonzero(odd)[bad[0]])
                raise NotANumber(at, text[at].as_py())
            clean = pc.replace_with_mask(clean, pa.array(odd), mended)
        return np.asarray(clean.cast(pa.float64()).to_numpy(zero_copy_only=False))

    def _mend(self, text: Any) -> Any:
        """Plain notation for thousands marks, accountants' minus signs, currency signs and wide digits."""
        if not pc.all(pc.string_is_ascii(text)).as_py():
            signs = str.maketrans({"−": "-", "–": "-", "∞": "inf"})
            text = pa.array(
                [unicodedata.normalize("NFKC", cell).translate(signs) for cell in text.to_pylist()]
            )
        text = pc.replace_substring_regex(text, rf"\s?{_ORNAMENT}\s?", "")
        text = pc.replace_substring_regex(text, r"^\((.*)\)$|^(.*\d)-$", r"-\1\2")
        point, group = (",", rf"[.{_SPACES}]") if self._mark == "," else (r"\.", rf"[,{_SPACES}]")
        grouped = rf"^[-+]?[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}}({point}\d*)?$"
        text = pc.if_else(matches(text, grouped), pc.replace_substring_regex(text, group, ""), text)
        if self._mark == ",":
            return pc.replace_substring(pc.replace_substring(text, ".", "_"), ",", ".")
        return text

    def _settle(self) -> str | None:
        example, beside_whole_numbers = "", False
        for columns in self._everything():
            if not (texts := [column for column in columns if is_text(column)]):
                continue
            text = pa.concat_arrays(texts)
            if mark := _shown_mark(text):
                return mark
            doubtful = matches(text, _EITHER_WAY)
            if doubtful.any():
                example = example or text[int(doubtful.argmax())].as_py().strip()
                whole = matches(text, r"^\s*-?[1-9]\d{0,2}\s*$").reshape(len(texts), -1).any(axis=1)
                beside_whole_numbers |= bool((whole & doubtful.reshape(len(texts), -1).any(axis=1)).any())
        if "," in example and self._separator == "," and beside_whole_numbers:
            self._notes.add(f"Took the comma in {example} as a thousands mark. If not, pass --decimal ','.")
        elif "," in example or (beside_whole_numbers and self._separator != ","):
            raise InputError(
                f"The mark in {example} could be a decimal or a thousands mark, and no other number settles "
                f"it. Name the decimal mark: {option('decimal', '.')} or {option('decimal', ',')}."
            )
        elif example and self._separator == ";":
            self._notes.add(f"Took the point in {example} as a decimal mark. If not, pass --decimal ','.")
        return "."


def _shown_mark(text: Any) -> str | None:
    """The decimal mark that most of the telling numbers show."""
    for sample in (text.take(np.arange(0, len(text), max(1, len(text) // 2000))), text):
        telling = sample.filter(matches(sample, r"\d[.,]\d|^\s*-?[.,]\d") & ~matches(sample, _EITHER_WAY))
        point = matches(telling, r"^[^.]*\.\d+[^.,]*$|^[^.]*,\d+,\d{3}\D*$").sum()
        comma = matches(telling, r"^[^,]*,\d+[^.,]*$|^[^,]*\.\d+\.\d{3}\D*$").sum()
        if point or comma:
            return "." if point >= comma else ","
    return None
