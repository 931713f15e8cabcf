"""The one place where text is decompressed and decoded. Readers see UTF-8 with \\n line ends."""

import bz2
import codecs
import gzip
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from sarahlab.core.errors import SarahLabError
from sarahlab.data.sheet import MAX_GROWTH, MAX_LINE_BYTES, NotWhole, bad_line, check_growth, check_size

CHUNK = 2**20
_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError)
_MARKS = {  # UTF-32 first, as its little-endian mark starts with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


_WESTERN = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]


def read_chunks(path: Path, encoding: str | None) -> Iterator[tuple[int, bytes]]:
    """Whole lines, each chunk with the number of its first line."""
    line, rest = 1, bytearray()
    for block in _utf8_blocks(path, encoding):
        rest += block
        if len(rest) > MAX_LINE_BYTES + CHUNK:
            raise bad_line(path, line, f"the line is longer than the limit of {MAX_LINE_BYTES >> 20} MiB")
        if block and b"\n" not in block and b"\r" not in block:
            continue
        text = bytes(rest)
        if block:
            # A final \r may be half of a \r\n, so it waits for the next block.
            end = max(text.rfind(b"\n"), text.rfind(b"\r", 0, len(text.rstrip(b"\r")))) + 1
            text, rest = text[:end], rest[end:]
        elif text := text.rstrip(b"\x1a"):  # DOS ends a file with Ctrl-Z
            text += b"\n"
        if b"\r" in text:
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if not text.isascii():
            text = plain(_decode(text)).encode()
        if b"\0" in text:
            cause = "a NUL byte: the file is damaged, or is not text (if it is, set dataset.encoding)"
            raise bad_line(path, line + text.count(b"\n", 0, text.index(b"\0")), cause)
        if text:
            yield line, text
            line += text.count(b"\n")


def read_lines(path: Path, encoding: str | None) -> Iterator[str]:
    return (line + "\n" for _, text in read_chunks(path, encoding) for line in text.decode().split("\n")[:-1])


def opener_of(path: Path) -> Callable[..., Any]:
    with path.open("rb") as probe:
        magic = probe.read(6)
    return next((opener for start, opener in _OPENERS.items() if magic.startswith(start)), open)


def first_bytes(path: Path) -> bytes:
    """Once unpacked. Empty if that fails, which reading will explain."""
    with suppress(*_DAMAGE), opener_of(path)(path, "rb") as stream:
        return bytes(stream.read(512))
    return b""


def is_text(start: bytes) -> bool:
    """A stray control character, or zeros after whole lines, are damage to a text."""
    lines = start.rstrip(b"\0") if b"\n\0" in start else start
    return bool(_wide_encoding(start)) or len(re.findall(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]", lines)) < 3


def _decode(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        # Numbers read the same in every legacy code page; a wrong guess only misspells names and labels.
        return text.decode("latin-1").translate(_WESTERN)


def plain(text: str) -> str:
    """Undo what word processors and spreadsheets do to spaces and minus signs."""
    for fancy, usual in (("\ufeff", ""), ("\u200b", ""), ("\xa0", " "), ("\u202f", " "), ("\u2212", "-")):
        text = text.replace(fancy, usual)
    return text


def _utf8_blocks(path: Path, encoding: str | None) -> Iterator[bytes]:
    """The file's text in blocks, and then one empty block."""
    size, is_packed = 0, opener_of(path) is not open
    try:
        if is_packed:
            _check_growth(path, path.stat().st_mtime_ns)
        with path.open("rb") as packed, opener_of(path)(packed if is_packed else path, "rb") as stream:
            block = stream.read(CHUNK)
            encoding = encoding or _wide_encoding(block)
            decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
            while block:
                size += len(block)
                check_size(path, size=size)
                check_growth(path, packed.tell() if is_packed else size, size)
                if text := decoder.decode(block).encode() if decoder else block:
                    yield text
                block = stream.read(CHUNK)
            if decoder:
                decoder.decode(b"", final=True)
    except UnicodeError:
        raise SarahLabError(f"{path} is truncated or is not {encoding} text; set dataset.encoding") from None
    except _DAMAGE as error:
        raise NotWhole(f"{path} is truncated or damaged after {size:,} bytes: {error}") from None
    yield b""


@cache
def _check_growth(path: Path, _changed: int) -> None:
    """Unpacking alone is a hundred times as fast as reading. It goes on only while the text grows suspiciously."""
    size = 0
    with suppress(*_DAMAGE), path.open("rb") as packed, opener_of(path)(packed, "rb") as stream:
        while block := stream.read(CHUNK):
            size += len(block)
            check_growth(path, packed.tell(), size)
            if size >= 8 * CHUNK and size <= MAX_GROWTH * packed.tell():
                return


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside each ASCII character.
    even, odd = start[0:400:2], start[1:400:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and 0 not in low:
            return encoding
    return None
