import pytest

from streamlearn.backtests.auctions import log
from streamlearn.errors import StreamlearnError

CLEAN = "0 70 0.002 5\n1 6 0.003 5\n0 0 0 6\n"


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "log.txt"
    path.write_bytes(text.encode(encoding))
    return [[column.tolist() for column in period] for period in log.read_auctions(path)]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8"),
        (CLEAN.replace(" ", "\t").replace("\n", "\r\n"), "utf-16"),
        ("click,price,rate,hour\n" + CLEAN.replace(" ", ",") + ",,,\n", "utf-8-sig"),
    ],
)
def test_hours_make_periods_however_the_file_was_saved(tmp_path, text, encoding):
    first, second = read(tmp_path, text, encoding)
    assert first == [[0, 1], [70_000, 6000], [0.002, 0.003], [35_000_000, 2_000_000]]
    assert second == [[0], [0], [0], [0]]


def test_a_log_without_hours_is_cut_evenly(tmp_path):
    assert [len(period[0]) for period in read(tmp_path, "0 5 0.1\n" * 96)] == [2] * 48


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("0 70", "expected 4 columns"),
        ("2 70 0.1 6", "the click must be 0 or 1"),
        ("0 -1 0.1 6", "the price"),
        ("0 nan 0.1 6", "the price"),
        ("0;70;0,1;6", "the predicted click rate .* with a point"),
        ("a b c d", "the click"),
    ],
)
def test_a_malformed_row_is_named(tmp_path, row, cause):
    with pytest.raises(StreamlearnError, match=f"line 4: {cause}"):
        read(tmp_path, CLEAN + row)


def test_empty_and_oversized_logs_are_refused(tmp_path, monkeypatch):
    with pytest.raises(StreamlearnError, match="no auctions"):
        read(tmp_path, "\n")
    monkeypatch.setattr(log, "MAX_AUCTIONS", 2)
    with pytest.raises(StreamlearnError, match="over the limit"):
        read(tmp_path, CLEAN)
