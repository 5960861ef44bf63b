"""From a file's bytes, packed or not and in any encoding, to UTF-8 in pieces that end with a row."""

import bz2
import codecs
import gzip
import io
import lzma
import re
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.formats.parts import File
from mint_dask.inputs.notes import Notes
from mint_dask.wording import option, size

PIECE_BYTES = 4_000_000

_PACKINGS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda path: pa.input_stream(path, "zstd"),
    rb"\x04\x22\x4d\x18": lambda path: pa.input_stream(path, "lz4"),
    rb"": lambda path: path.open("rb"),
}
# Numbers drown the few words that tell an encoding. Text in UTF-16 has no such runs, and stays whole.
_NUMBERS = re.compile(rb"[-+.,;:\d\s]{2,}")


def on_disk(path: Path) -> File:
    """The file at a path, whatever its name says of its packing."""
    if not path.is_file():
        raise InputError(f"There is no file {str(path)!r}. Check the path.")
    with path.open("rb") as stream:
        start = stream.read(10)
    opener = next(opener for magic, opener in _PACKINGS.items() if re.match(magic, start))
    return File(path, lambda: opener(path), path.stat().st_size)


def pieces(file: File, encoding: str | None, notes: Notes) -> Generator[bytes]:
    """The text as UTF-8 with plain line feeds, a few megabytes at a time."""
    with file.open() as stream:
        blocks = _as_utf8(stream, file.size, encoding, notes)
        held = next(blocks, b"")
        for block in blocks:
            if cut := _last_row_end(held):
                yield _plain_ends(held[:cut])
            held = held[cut:] + block
            if len(held) > limits.MAX_LINE_BYTES and not re.search(rb"[\r\n]", held[: limits.MAX_LINE_BYTES]):
                raise InputError(
                    f"A line is longer than the limit of {size(limits.MAX_LINE_BYTES)}. Check that it is a table."
                )
        yield _plain_ends(held)


def lines(file: File, encoding: str | None, notes: Notes) -> Generator[str]:
    """The same text, line by line."""
    return (line.decode() for piece in pieces(file, encoding, notes) for line in io.BytesIO(piece))


def _plain_ends(piece: bytes) -> bytes:
    return piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in piece else piece


def _as_utf8(stream: Any, packed: int, encoding: str | None, notes: Notes) -> Iterator[bytes]:
    decoder, total = None, 0
    while block := stream.read(PIECE_BYTES):
        total += len(block)
        limits.check_unpacked(total, packed)
        if not encoding and block.isascii() and block.count(0, 0, 4096) <= 8:
            yield block
            continue
        encoding = encoding or _encoding_of(block, notes)
        decoder = decoder or codecs.getincrementaldecoder(encoding)()
        try:
            yield decoder.decode(block).replace("\ufeff", "").encode()
        except UnicodeError as error:
            raise InputError(
                f"The text is not all {encoding} ({error}). Pass the right {option('encoding')}, or save it in one."
            ) from None


def _encoding_of(block: bytes, notes: Notes) -> str:
    import chardet

    words = b" ".join(dict.fromkeys(_NUMBERS.split(block)))
    found = chardet.detect(
        words, encoding_era=chardet.EncodingEra.MODERN_WEB, max_bytes=len(block), prefer_superset=True
    )
    if not found["encoding"]:
        raise InputError(
            "This is not text, nor a format that can be read: CSV, JSON, Parquet, Arrow, xlsx, SQLite, netCDF, Zarr, "
            "HDF5, npy, npz or mat. Unpack or convert it first."
        )
    encoding = codecs.lookup(found["encoding"]).name
    if not encoding.startswith("utf"):
        notes.add(f"Read the text as {encoding}. If names look wrong, pass --encoding.")
    return encoding


def _last_row_end(text: bytes) -> int:
    """Just past the last line end outside quotes. A stray quote makes that the last line end of all."""
    mark = b"\n" if b"\n" in text else b"\r"
    last = cut = text.rfind(mark, 0, len(text) - (mark == b"\r")) + 1
    quotes = text.count(b'"', 0, cut) if b'"' in text else 0
    for _ in range(100):
        if quotes % 2 == 0:
            return cut
        earlier = text.rfind(mark, 0, cut - 1) + 1
        quotes, cut = quotes - text.count(b'"', earlier, cut), earlier
    return last
