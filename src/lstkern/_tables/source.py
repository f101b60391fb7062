"""The bytes of a file, unpacked, in a form that can be read more than once."""

import contextlib
import gzip
import io
import sys
import tempfile
from collections.abc import Iterator
from typing import IO

from lstkern._tables.settings import Settings, TableError

_GZIP_SIGNATURE = b"\x1f\x8b"
_CHUNK_BYTES = 1 << 20
# Unpacked or piped content past this size goes to a temporary file.
_MOST_IN_MEMORY = 1 << 25


def size_of(file: IO[bytes]) -> int:
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    return size


def first_bytes(file: IO[bytes], count: int) -> bytes:
    file.seek(0)
    start = file.read(count)
    file.seek(0)
    return start


@contextlib.contextmanager
def reading_as(kind: str) -> Iterator[None]:
    """Gives one message for a damaged file, for which each library has errors of its own."""
    try:
        yield
    except (TableError, ImportError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a panic in a Rust library is no Exception
        raise TableError(f"the file cannot be read as {kind}: {error}") from error


def _unpacked(packed: IO[bytes], limits: Settings) -> Iterator[bytes]:
    size = 0
    with reading_as("gzip"), gzip.GzipFile(fileobj=packed, mode="rb") as content:
        while chunk := content.read(_CHUNK_BYTES):
            size += len(chunk)
            limits.check_unpacked(size, packed.tell())
            yield chunk


def _stored(chunks: Iterator[bytes], files: contextlib.ExitStack) -> IO[bytes]:
    store = files.enter_context(tempfile.SpooledTemporaryFile(_MOST_IN_MEMORY))  # noqa: SIM115
    for chunk in chunks:
        store.write(chunk)
    return store._file  # the wrapper itself is a whole file object only from Python 3.11


@contextlib.contextmanager
def open_source(path: str, limits: Settings) -> Iterator[IO[bytes]]:
    """The path "-" stands for standard input."""
    with contextlib.ExitStack() as files:
        given = sys.stdin.buffer if path == "-" else files.enter_context(open(path, "rb"))
        file: IO[bytes] = given
        if path == "-" or not given.seekable():
            file = _stored(iter(lambda: given.read(_CHUNK_BYTES), b""), files)
        if first_bytes(file, len(_GZIP_SIGNATURE)) == _GZIP_SIGNATURE:
            file = _stored(_unpacked(file, limits), files)
        yield file
