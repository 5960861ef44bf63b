"""Numbers as people write them."""

import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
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
        column = pc.if_else(matches(text, r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"), text, None)
    return np.asarray(column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


@dataclass
class Numbers:
    """Turns the text of one table's columns into correctly rounded float64, under one decimal mark."""

    names: list[str]  # of the columns
    separator: str | None
    everything: Callable[[], Any]  # yields all their batches, for when the first numbers leave the mark open
    words: Sequence[str]  # for a missing reading
    mark: str | None
    notes: Notes

    def block(self, columns: list[Any], rows: np.ndarray) -> np.ndarray:
        """A (column, row) array. `rows` are their numbers in the table, from 0."""
        out = np.empty((len(columns), rows.size))
        texts = [i for i, column in enumerate(columns) if is_text(column)]
        for i, column in enumerate(columns):
            if not is_text(column):
                out[i] = numbers_of(column)
        if texts and rows.size:
            self.notes.used.add("decimal")
            text = pa.concat_arrays([columns[i] for i in texts])
            numbers, wrong = self._parse(text)
            if wrong:
                column, row = divmod(wrong[0], rows.size)
                raise self._refusal(text[wrong[0]].as_py().strip()[:40], texts[column], rows[row])
            out[texts] = numbers_of(numbers).reshape(-1, rows.size)
        return out

    def _parse(self, text: Any) -> tuple[Any, list[int]]:
        """The numbers, or else the positions of the cells that are none."""
        if self.mark is None and any(mark in text.buffers()[2].to_pybytes() for mark in (b".", b",")):
            self.mark = _shown_mark(text) or self._settle()
        if self.mark != ",":
            with suppress(pa.ArrowInvalid):
                return pc.if_else(pc.equal(text, ""), None, text).cast(pa.float64()), []
        text = as_text(text)
        if self.words and pc.any(pc.and_not(is_missing(text, self.words), is_missing(text, ()))).as_py():
            self.notes.used.add("missing_value")
        text = pc.if_else(is_missing(text, self.words), None, text)
        clean = self._pointed(text)
        if (odd := flags(pc.invert(pc.match_substring_regex(clean, _PLAIN)))).any():
            mended = self._pointed(self._mend(text.filter(odd)))
            if wrong := np.flatnonzero(odd)[~matches(mended, _PLAIN)].tolist():
                return None, wrong
            clean = pc.replace_with_mask(clean, pa.array(odd), mended)
        return clean.cast(pa.float64()), []

    def _pointed(self, text: Any) -> Any:
        if self.mark != ",":
            return text
        return pc.replace_substring(pc.replace_substring(text, ".", "_"), ",", ".")

    def _refusal(self, cell: str, column: int, row: int) -> InputError:
        remedy = f"Correct it, or pass {option('missing_value', cell)} if it stands for a missing reading."
        if not cell.strip("0123456789.,+- "):
            remedy = f"Write all numbers with the same decimal mark, and give {option('decimal')} no other."
        elif len(self.names) > 1:
            remedy += f" To do without that column, choose the others with {option('value_column')}."
        place = f"column {self.names[column]!r}, row {row + 1:,} of the data"
        return InputError(f"{cell!r} in {place}, is not a number. {remedy}")

    def _mend(self, text: Any) -> Any:
        """Plain notation for thousands marks, accountants' minus signs, currency signs and wide digits."""
        if not pc.all(pc.string_is_ascii(text)).as_py():
            signs, cells = str.maketrans({"−": "-", "–": "-", "∞": "inf"}), text.to_pylist()
            text = pa.array([unicodedata.normalize("NFKC", cell).translate(signs) for cell in cells])
        text = pc.replace_substring_regex(text, rf"\s?{_ORNAMENT}\s?", "")
        text = pc.replace_substring_regex(text, r"^\((.*)\)$|^(.*\d)-$", r"-\1\2")
        point, group = (",", rf"[.{_SPACES}]") if self.mark == "," else (r"\.", rf"[,{_SPACES}]")
        grouped = rf"^[-+]?[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}}({point}\d*)?$"
        return pc.if_else(matches(text, grouped), pc.replace_substring_regex(text, group, ""), text)

    def _settle(self) -> str | None:
        example, beside_whole_numbers = "", False
        for columns in self.everything():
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
        if "," in example and self.separator == "," and beside_whole_numbers:
            self.notes.add(f"Took the comma in {example} as a thousands mark. If not, pass --decimal ','.")
        elif "," in example or (beside_whole_numbers and self.separator != ","):
            raise InputError(
                f"The mark in {example} could be a decimal or a thousands mark, and no other number settles "
                f"it. Name the decimal mark: {option('decimal', '.')} or {option('decimal', ',')}."
            )
        elif example and self.separator == ";":
            self.notes.add(f"Took the point in {example} as a decimal mark. If not, pass --decimal ','.")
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
