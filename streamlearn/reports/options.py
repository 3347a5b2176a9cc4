"""What a user may say about a report, in place of a guess."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """Each field is a flag of the same name, and None leaves it to be worked out from the file.

    A column is given by its header, by its position from 1, or as "none" to leave it unread.
    """

    date_column: str | None = None
    campaign_column: str | None = None
    spend_column: str | None = None
    conversions_column: str | None = None
    revenue_column: str | None = None
    clicks_column: str | None = None
    currency_column: str | None = None
    currency: str | None = None
    platform: str | None = None
    day: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    micros: bool | None = None
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    duplicates: str | None = None
    ignore_totals: bool = False
