"""From a file's bytes, packed or not and in any encoding, to UTF-8 in pieces that end with a row."""

import bz2
import codecs
import gzip
import lzma
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.notes import Notes
from mint_dask.wording import option, size

PIECE_BYTES = 4_000_000

Opener = Callable[[], AbstractContextManager[Any]]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMMON_ENCODINGS = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp874", "koi8_r"),
    *("cp932", "euc_jp", "gb18030", "cp950", "cp949"),
]


def open_unpacked(path: Path) -> Any:
    """A binary stream of what `path` holds, whatever its name says of its packing."""
    with path.open("rb") as file:
        magic = file.read(10)
    if magic.startswith(b"\x1f\x8b"):
        return gzip.open(path)
    if re.match(rb"BZh\d(1AY&SY|\x17rE8P)", magic):
        return bz2.open(path)
    if magic.startswith(b"\xfd7zXZ"):
        return lzma.open(path)
    if magic.startswith((b"\x28\xb5\x2f\xfd", b"\x04\x22\x4d\x18")):
        import pyarrow as pa

        return pa.CompressedInputStream(path.open("rb"), "zstd" if magic[0] == 0x28 else "lz4")
    return path.open("rb")


def pieces(opener: Opener, packed: int, encoding: str | None, notes: Notes) -> Iterator[bytes]:
    """The text as UTF-8, with plain line feeds."""
    only_ascii = True
    with opener() as stream:
        first = stream.read(max(PIECE_BYTES, 1024))
        if wide := _wide_encoding(first, encoding):
            encoding = "utf-8"
        elif first.count(b"\0", 0, 4096) > 8:
            raise InputError(
                "This is not text, nor a format that can be read: CSV, Parquet, Arrow, xlsx, netCDF, Zarr, "
                "HDF5, npy, npz or mat. Unpack or convert it first."
            )
        for piece in whole_rows(_blocks(stream, first, packed, wide)):
            if not piece.isascii():
                encoding = encoding or _detect(piece, notes)
                try:
                    piece = piece.decode(encoding).replace("\ufeff", "").encode()
                except UnicodeError as error:
                    hint = f"Pass the right {option('encoding')}" if only_ascii else "Save it in one encoding"
                    raise InputError(f"The text is not all {encoding} ({error}). {hint}.") from None
                only_ascii = False
            yield piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in piece else piece


def _wide_encoding(head: bytes, given: str | None) -> str | None:
    """UTF-16 or UTF-32, where a byte that looks like a line end need not be one."""
    if given:
        return given if given.startswith(("utf-16", "utf-32")) else None
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[0:1000:2], head[1:1000:2]
    if odd.count(0) > 0.5 * len(odd) and even.count(0) < 0.05 * len(even):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > 0.5 * len(even) and odd.count(0) < 0.05 * len(odd) else None


def _blocks(stream: Any, block: bytes, packed: int, wide: str | None) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(wide)() if wide else None
    total = 0
    while block:
        total += len(block)
        limits.check_unpacked(total, packed)
        yield decoder.decode(block).encode() if decoder else block
        block = stream.read(PIECE_BYTES)


def whole_rows(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """The same text in pieces that end with a row."""
    held = next(blocks, b"")
    for block in blocks:
        if cut := _last_row_end(held):
            yield held[:cut]
        elif len(held) > limits.MAX_LINE_BYTES:
            raise InputError(
                f"A line is longer than the limit of {size(limits.MAX_LINE_BYTES)}. Check that it is a table."
            )
        held = held[cut:] + block
    if held:
        yield held


def _last_row_end(text: bytes) -> int:
    """Just past the last line end outside quotes. A stray quote makes that the last line end of all."""
    mark = b"\n" if b"\n" in text else b"\r"
    last = cut = text.rfind(mark, 0, len(text) - (mark == b"\r")) + 1
    quotes = text.count(b'"', 0, cut)
    for _ in range(100):
        if quotes % 2 == 0:
            return cut
        earlier = text.rfind(mark, 0, cut - 1) + 1
        quotes, cut = quotes - text.count(b'"', earlier, cut), earlier
    return last


def _detect(piece: bytes, notes: Notes) -> str:
    try:
        piece.decode()
    except UnicodeDecodeError:
        pass
    else:
        return "utf-8"
    # The digits around them would drown the few words that tell.
    words = list(dict.fromkeys(word for word in re.split(rb"[,;\t\r\n\"]", piece) if not word.isascii()))
    sample = b"\n".join(words[:2000])
    high = len(re.findall(rb"[\x80-\xff]", sample))
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    letters = len(re.findall(rb"[A-Za-z]", sample))
    # Detectors cannot tell Latin code pages apart on a few words, and Western is by far the commonest.
    encoding = "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", piece) else "cp1252"
    if in_runs > 0.3 * high or (high > 2 * letters and high > 3):
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=_COMMON_ENCODINGS).best():
            encoding = best.encoding
    notes.add(f"Read the text as {encoding}. If names look wrong, pass --encoding.")
    return encoding
