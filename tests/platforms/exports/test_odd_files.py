"""Headers from beyond the large platforms' usual forms, and files that are no exports."""

import pytest


@pytest.mark.parametrize(
    ("header", "rest"),
    [
        ("Dzień,Wydana kwota (PLN),Typ wyniku,Wyniki", "Zasięg,700"),
        ("日付,消化額,広告名,インプレッション", "動画,700"),
        ("ad_date,spend,campaign_id,clicks", "aGk=,9"),
        ("start,spend,end,clicks", "2026-03-02,9"),
    ],
)
def test_the_day_and_the_spend_are_found(read, header, rest):
    summary = read(f"{header}\n2026-03-02,140,{rest}").summary()
    assert [summary[key] for key in ("last_day", "spend", "conversions")] == [
        "2026-03-02",
        140,
        None,
    ]


def test_a_start_and_an_end_that_differ_are_no_day(refusal):
    assert "split by day" in refusal("start,end,spend\n2026-03-02,2026-03-08,140")


@pytest.mark.parametrize(
    ("start", "kind"),
    [
        (b"\x89PNG\r\n\x1a\n", "an image"),
        (b"\xff\xd8\xff\xe0", "an image"),
        (b"RIFF\n\0\0\0WEBP", "an image"),
        (b"PAR1\x15\x04", "a Parquet file"),
        (b"SQLite format 3\0", "a SQLite database"),
    ],
)
def test_another_kind_of_file_is_named(refusal, start, kind):
    assert refusal(start + bytes(40)).startswith(f"is {kind}")
