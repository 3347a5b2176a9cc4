"""From a file's bytes to a table of text, whatever it was saved as."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.export import METRICS
from streamlearn.platforms.exports.files.actions import list_columns, list_types, spread_lists
from streamlearn.platforms.exports.files.table import MAX_BYTES, Table, megabytes
from streamlearn.platforms.exports.files.text import open_text
from streamlearn.platforms.exports.options import ReadOptions

ZIP = b"PK\x03\x04"
SIGNATURE_BYTES = 16
# Patterns for the first bytes of files that are no exports.
OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "is an old .xls or a password-protected workbook; save it as xlsx or CSV",
    rb"\x1f\x8b": "is compressed with gzip; unpack it first",
    rb"7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|BZh\d1AY|\x28\xb5\x2f\xfd": "is compressed; unpack it first",
    rb"%PDF": "is a PDF; export it as CSV or xlsx",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|RIFF....WEBP|II\*\0|MM\0\*|BM....\0{4}|....ftyp(hei|avi)": (
        "is an image; download the report itself, as CSV or xlsx"
    ),
    rb"PAR1": "is a Parquet file; save the table as CSV",
    rb"ARROW1|FEA1": "is an Arrow file; save the table as CSV",
    rb"Obj\x01": "is an Avro file; save the table as CSV",
    rb"SQLite format 3": "is a SQLite database; give the platform's export, as CSV or xlsx",
}


@contextmanager
def open_table(path: Path, options: ReadOptions) -> Iterator[Table]:
    """An export's table. One with lists of actions is read twice, first to learn their types."""
    with _open_file(path, options) as table:
        if not list_columns(table):
            yield table
            return
        wanted = (form.column(metric) or "" for form in options.forms for metric in METRICS)
        types = list_types(table, wanted)
    with _open_file(path, options) as table:
        yield spread_lists(table, types)


@contextmanager
def _open_file(path: Path, options: ReadOptions) -> Iterator[Table]:
    """Open an export by what it holds, since platforms call tab-separated UTF-16 ".csv" too."""
    size = path.stat().st_size
    if not path.is_file():
        raise StreamlearnError("is not a regular file")
    if size > MAX_BYTES:
        raise StreamlearnError(
            f"is {megabytes(size)}, over the limit of {megabytes(MAX_BYTES)}; export fewer days"
        )
    with path.open("rb") as file:
        start = file.read(SIGNATURE_BYTES)
        file.seek(0)
        for signature, fault in OTHER_FORMATS.items():
            if re.match(signature, start, re.DOTALL):
                raise StreamlearnError(fault)
        if start.startswith(ZIP):
            from streamlearn.platforms.exports.files import workbook  # Slow to import.

            with workbook.open_workbook(file, options) as table:
                yield table
        else:
            with open_text(file, options) as table:
                yield table
