"""Split a JSON Lines stream into UTF-8 lines, however it was saved."""

import codecs
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO, NamedTuple

from streamlearn.core.encoding import SIGNATURE_BYTES, unicode_encoding
from streamlearn.events import MAX_EVENT_BYTES, MAX_ORIGINAL_BYTES

# One read is one batch. About a thousand events, over which a commit's cost disappears.
READ_BYTES = 256 * 1024
# Enough of a long line for `receive` to see that it is too large, and to quote it.
KEPT_BYTES = max(MAX_EVENT_BYTES, MAX_ORIGINAL_BYTES) + 1

_PADDING = b" \t\x1a"  # 0x1A ends a file written by the DOS `copy` command.


class Line(NamedTuple):
    """A line for `receive`. Undecodable or over-long content stays so, and is rejected there."""

    number: int
    content: bytes


def read_batches(stream: BinaryIO) -> Iterator[list[Line]]:
    r"""Yield the lines that are not blank, in batches of what could be read without waiting.

    A file gives large batches; a pipe gives each line as soon as it is complete.

    >>> from io import BytesIO
    >>> list(read_batches(BytesIO('{}\r\n\r\n[]\r\n'.encode("utf-16"))))
    [[Line(number=1, content=b'{}'), Line(number=3, content=b'[]')]]
    """
    number, unfinished = 0, bytearray()
    for chunk in chain(_unify_line_ends(_as_utf8(_chunks(stream))), [b"\n"]):
        *finished, rest = chunk.split(b"\n")
        if finished:
            finished[0], unfinished = bytes(unfinished) + finished[0], bytearray()
        unfinished += rest[: KEPT_BYTES - len(unfinished)]
        lines = enumerate(map(_trim, finished), start=number + 1)
        number += len(finished)
        if batch := [Line(at, content) for at, content in lines if content]:
            yield batch


def _trim(line: bytes) -> bytes:
    if len(line) >= KEPT_BYTES:
        return line[:KEPT_BYTES]  # Trimming a cut line could make it pass for a whole one.
    # On any line, since files joined with `cat` keep their marks.
    return line.removeprefix(codecs.BOM_UTF8).strip(_PADDING)


def _chunks(stream: BinaryIO) -> Iterator[bytes]:
    # A buffered stream's `read` would wait for the full count; a raw one has no `read1`.
    read = getattr(stream, "read1", stream.read)
    while chunk := read(READ_BYTES):
        yield chunk


def _as_utf8(chunks: Iterator[bytes]) -> Iterator[bytes]:
    head = b""
    for chunk in chunks:
        head += chunk
        if len(head) >= SIGNATURE_BYTES or head.endswith(b"\n"):
            break
    whole, encoding = chain([head], chunks), unicode_encoding(head)
    if encoding.startswith("utf-8"):
        yield from whole  # untouched, so that `receive` can quote a line that is not valid
    else:
        # What does not decode becomes an escape that JSON lacks, which spoils only its own line.
        for text in codecs.iterdecode(whole, encoding, errors="backslashreplace"):
            yield text.encode()


def _unify_line_ends(chunks: Iterator[bytes]) -> Iterator[bytes]:
    after_return = False
    for chunk in chunks:
        rest = chunk.removeprefix(b"\n") if after_return else chunk
        after_return = chunk.endswith(b"\r")
        yield rest.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
