import textwrap

import pytest

from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports import ReadOptions, read_export


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file and read it as an export."""

    def read(content, saved_as="utf-8", **flags):
        if isinstance(content, str):
            content = textwrap.dedent(content).lstrip("\n").encode(saved_as)
        path = tmp_path / "export.csv"
        path.write_bytes(content)
        return read_export(path, ReadOptions(**flags))

    return read


@pytest.fixture
def refusal(read):
    """The message with which a file is refused, without the file's name."""

    def refusal(content, **flags):
        with pytest.raises(StreamlearnError) as caught:
            read(content, **flags)
        return str(caught.value).rpartition("export.csv: ")[2]

    return refusal
