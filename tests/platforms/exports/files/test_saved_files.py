import io
import zipfile
from datetime import date, datetime

import openpyxl
import pytest

from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports import read_export
from streamlearn.platforms.exports.files.table import MAX_BYTES

DAY = date(2026, 4, 14)
TABLE = [["Day", "Cost"], [datetime(2026, 4, 14), 1.234]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize(
    ("encoding", "header", "name"),
    [
        *((one, "Day,Campaign,Cost", "Été 靴") for one in ("utf-8-sig", "utf-16", "utf-32")),
        ("utf-16-le", "日,キャンペーン,費用", "靴"),
        ("utf-16-be", "Day,Campaign,Cost", "Été"),
        ("cp1252", "Day,Campaign,Cost", "Küche"),
        ("cp1252", "Día,Campaña,Coste", "Otoño"),
        ("mac_roman", "Jour,Campagne,Coût", "Été"),
        ("cp932", "日,キャンペーン,費用", "靴"),
        ("cp932", "Day,Campaign,Cost", "春のセール"),
        ("cp949", "일,캠페인,비용", "신발"),
        ("gbk", "日期,广告系列,费用", "靴子"),
        ("cp950", "日期,廣告活動,費用", "靴子"),
    ],
)
def test_encodings(read, encoding, header, name):
    export = read(f"{header}\r\n{DAY},{name},4\r\n", saved_as=encoding)
    assert export.days == {DAY: {name: {"spend": 4}}}


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_an_accent_is_noticed_far_down_a_file(read, encoding):
    rows = "".join(f"{DAY},{number},1\n" for number in range(20_000))
    export = read(f"Day,Campaign,Cost\n{rows}{DAY},Küche,1\n", saved_as=encoding)
    assert "Küche" in export.days[DAY]


def test_a_guess_is_told_and_a_named_encoding_settles_it(read, refusal):
    content = f"Day,Campaign,Cost\n{DAY},Обувь,1\n".encode("cp1251")
    assert "if names look wrong, pass --encoding" in read(content).remarks[0]
    assert list(read(content, encoding="cp1251").days[DAY]) == ["Обувь"]
    assert "--encoding" in refusal(content, encoding="utf-8")


@pytest.mark.parametrize("name", ["é", "小说", "~{ab~}", "+ZeVnLIqe-", "<meta charset=cp850> é"])
def test_valid_utf_8_is_never_taken_for_another_encoding(read, name):
    assert list(read(f"Day,Campaign,Cost\n{DAY},{name},1\n").days[DAY]) == [name]


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|", ", "])
def test_delimiters(read, delimiter):
    text = f'sep=,\nA, b; c\nDay{delimiter}Cost\r{DAY}{delimiter}"1,200.50"\r'
    assert read(text).total("spend") == 1200.5


def test_a_workbook_number_needs_no_guess_and_notes_are_passed_over(read):
    export = read(workbook(Notes=[["Cost"], ["is net of tax"]], Blank=[], April=[[], *TABLE]))
    assert export.days == {DAY: {"": {"spend": 1.234}}}


def test_exports_on_several_sheets_need_a_choice(read, refusal):
    content = workbook(One=TABLE, Two=[["Day", "Cost"], [46126, 7]])
    assert "--sheet" in refusal(content)
    assert read(content, sheet="two").days == {DAY: {"": {"spend": 7}}}
    assert read(content, sheet="1").total("spend") == 1.234


def test_dates_that_a_spreadsheet_converted_only_in_part_are_refused(refusal):
    rows = [["Day", "Cost"], [datetime(2026, 12, 4), 1], ["13/04/2026", 2]]
    assert "swapped" in refusal(workbook(April=rows))


def test_a_workbook_that_inflates_past_the_limit_is_refused_unread(refusal):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", "")
        archive.filelist[0].file_size = MAX_BYTES + 1
    assert "inflates to 513 MB, over the limit of 512 MB" in refusal(saved.getvalue())


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(StreamlearnError, match="over the limit of 512 MB"):
        read_export(tmp_path / "huge.csv")


def test_other_files_are_named_for_what_they_are(refusal, tmp_path):
    assert "damaged workbook" in refusal(workbook(April=TABLE)[:-300])
    assert ".xls" in refusal(b"\xd0\xcf\x11\xe0 and so on")
    assert "HTML" in refusal("<html><body>Sign in</body></html>")
    with pytest.raises(StreamlearnError, match="No such file"):
        read_export(tmp_path / "absent.csv")
