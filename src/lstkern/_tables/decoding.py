"""From the bytes of a text file to stretches of whole lines in UTF-8."""

import codecs
import re
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from lstkern._tables.settings import Settings, TableError
from lstkern._tables.source import first_bytes

_INSPECTED_BYTES = 2000
# The first rows show how to read the rest, which must wait for them.
_FIRST_BYTES = 1 << 18
_PADDING = b"\x1a\x00"  # with which old programs end a file
_ADVICE = "name its encoding with --encoding"


class Stretch(NamedTuple):
    first_line: int
    line_count: int
    text: bytes  # each line ends in a line feed


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error("lstkern.cp1252", _as_cp1252)


def _wide_encoding(start: bytes) -> str | None:
    # UTF-32's little-endian mark begins with UTF-16's, so it comes first.
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start.count(0) > len(start) / 4:  # in UTF-16, half of a digit's bytes are zero
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None


def _chunks(file: IO[bytes], usual_size: int) -> Iterator[bytes]:
    """Keeps its own position, so that two readings of one file do not disturb each other."""
    position, size = 0, min(usual_size, _FIRST_BYTES)
    while True:
        file.seek(position)
        if not (chunk := file.read(size)):
            return
        position, size = position + len(chunk), usual_size
        yield chunk


def _transcoded(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    try:
        "a".encode(encoding)
    except LookupError:
        raise TableError(f"{encoding} is not a known text encoding: {_ADVICE}") from None
    decoder, read = codecs.getincrementaldecoder(encoding)(), 0
    try:
        for chunk in chunks:
            read += len(chunk)
            yield decoder.decode(chunk).encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError as error:
        is_placed = isinstance(error, UnicodeDecodeError)
        place = read - len(error.object) + error.start if is_placed else 0  # type: ignore[attr-defined]
        raise TableError(f"byte {place} of the file is not {encoding} text: {_ADVICE}") from None


def _repaired(text: bytes, settings: Settings) -> bytes:
    """Reads what is not UTF-8 as cp1252. A file that two programs wrote may hold both."""
    if text.isascii():
        return text
    valid = text.decode(errors="ignore")
    if len(valid.encode()) == len(text):
        return text
    try:
        decoded = text.decode("cp1252") if valid.isascii() else text.decode(errors="lstkern.cp1252")
    except UnicodeDecodeError:
        raise TableError(f"the file is not UTF-8, and not cp1252: {_ADVICE}") from None
    settings.tell("note", "the file is not UTF-8, so it is read as cp1252: --encoding sets another")
    return decoded.encode()


def _with_line_feeds(text: bytes) -> bytes:
    """For text that does not end in a carriage return."""
    if b"\r" not in text:
        return text
    codes = np.frombuffer(text, np.uint8)
    if np.all(codes[np.flatnonzero(codes == ord("\r")) + 1] == ord("\n")):
        return text.replace(b"\r", b"")  # several times as fast as replacing the pair
    return re.sub(rb"(?<!\r)\r+\n", b"\n", text).replace(b"\r", b"\n")


def _whole_lines(chunks: Iterator[bytes], limits: Settings) -> Iterator[Stretch]:
    line, rest = 1, b""
    for chunk in chunks:
        joined = rest + chunk
        ready = joined.rstrip(b"\r")  # a line feed may follow in the next chunk
        text = _with_line_feeds(ready)
        end = text.rfind(b"\n") + 1
        text, rest = text[:end], text[end:] + joined[len(ready) :]
        if len(text) > limits.max_line_length:
            for number, each in enumerate(text.split(b"\n"), line):
                limits.check_line_length(len(each), number)
        count = int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))
        if count:
            yield Stretch(line, count, text)
        line += count
        limits.check_line_length(len(rest), line)
    if last := rest.rstrip(_PADDING + b"\r"):
        yield Stretch(line, 1, last + b"\n")


def read_stretches(
    file: IO[bytes], settings: Settings, lines: range, size: int = _FIRST_BYTES
) -> Iterator[Stretch]:
    """These lines of the file, in stretches of about `size` bytes. None is all blank."""
    encoding = settings.encoding or _wide_encoding(first_bytes(file, _INSPECTED_BYTES))
    chunks = _chunks(file, size)
    in_utf8 = _transcoded(chunks, encoding) if encoding else chunks
    for line, count, text in _whole_lines(in_utf8, settings):
        if b"\0" in text:
            line += text.count(b"\n", 0, text.index(b"\0"))
            raise TableError(
                f"the file is not text, Excel or Parquet, for line {line} holds a zero byte: "
                f"if it is text, {_ADVICE}"
            )
        while line == 1 and text.startswith(codecs.BOM_UTF8):
            text = text.removeprefix(codecs.BOM_UTF8)
        own = range(max(line, lines.start), min(line + count, lines.stop))
        if own and not text.isspace():
            text = text if encoding else _repaired(text, settings)
            text = text.split(b"\n", own.start - line)[-1]
            if own.stop < line + count:
                text = b"".join(text.splitlines(keepends=True)[: len(own)])
            yield Stretch(own.start, len(own), text)
