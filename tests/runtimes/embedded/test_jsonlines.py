import tracemalloc
from io import BytesIO

import pytest

from streamlearn.events import MAX_EVENT_BYTES, receive
from streamlearn.runtimes.embedded import jsonlines
from streamlearn.runtimes.embedded.jsonlines import KEPT_BYTES, read_batches

TEXT = '{"name": "café 🌷\u2028"}\n\n \t\n[2]\n'
LINES = [(1, '{"name": "café 🌷\u2028"}'.encode()), (4, b"[2]")]


def read(data):
    return [line for batch in read_batches(BytesIO(data)) for line in batch]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_way_of_saving_reads_alike_wherever_reads_end(monkeypatch, encoding, mark, line_end):
    for text in TEXT, TEXT.rstrip():
        for size in 1, 2, 3, 7, 4096:
            monkeypatch.setattr(jsonlines, "READ_BYTES", size)
            assert read((mark + text.replace("\n", line_end)).encode(encoding)) == LINES


def test_empty_input_has_no_lines():
    assert read(b"") == read("".encode("utf-16")) == read(b"\n") == []


def test_joined_files_lose_their_marks():
    assert read("{}\n".encode("utf-8-sig") * 2) == [(1, b"{}"), (2, b"{}")]


def test_broken_utf16_spoils_only_its_own_line():
    data = '"\ud800"\n[]\n1'.encode("utf-16", "surrogatepass")[:-1]
    (_, first), second, (_, third) = read(data)
    assert second == (2, b"[]")
    for broken in first, third:
        assert receive(broken).event.code == "invalid_json"


def test_a_cut_line_cannot_pass_for_a_whole_one():
    (_, cut), following = read(b"{}" + b" " * 2 * KEPT_BYTES + b"junk\n[]")
    assert len(cut) > MAX_EVENT_BYTES
    assert following == (2, b"[]")


def test_a_long_line_is_not_held_whole(monkeypatch):
    monkeypatch.setattr(jsonlines, "KEPT_BYTES", kept := 2**20)
    data = b"x" * 32 * kept + b"\n[]"
    tracemalloc.start()
    lines = read(data)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert lines == [(1, data[:kept]), (2, b"[]")]
    assert peak < len(data) / 4
