"""Telling how a file's text is encoded. Every reader of users' files asks here."""

import json

SIGNATURE_BYTES = 4
"""How much of a file `unicode_encoding` needs."""

# What ad platforms and spreadsheets save. Code pages for other alphabets are left out, since an
# English export with a few accents would pass for one of them.
EXPORT_ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig"),
    *("utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"),
    *("cp1252", "cp850", "mac_roman"),
    *("cp932", "euc_jis_2004", "cp949", "gb18030", "big5hkscs"),
)


def unicode_encoding(data: bytes) -> str:
    """Tell UTF-8, UTF-16 and UTF-32 apart, in text that starts with ASCII or a byte-order mark.

    This is for events, plans and settings, where a guess could change a name or a password.

    >>> unicode_encoding("é".encode()), unicode_encoding("{}".encode("utf-16-be"))
    ('utf-8', 'utf-16-be')
    """
    return json.detect_encoding(data)


def guess_encoding(data: bytes) -> str:
    """Return the likeliest encoding of a whole export, which may be a legacy code page."""
    import chardet  # slow to import

    encoding = chardet.detect(
        data, max_bytes=len(data) + 1, include_encodings=EXPORT_ENCODINGS, compat_names=False
    )["encoding"]
    return encoding if encoding and encoding != "ascii" else "utf-8"
