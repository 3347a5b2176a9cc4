"""Choosing the columns of a shop's or a CRM's export."""

from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.columns.choice import find_column, take_column
from streamlearn.platforms.exports.columns.headers import detect_platform, match_names
from streamlearn.platforms.exports.columns.layout import Layout
from streamlearn.platforms.exports.files.table import Table
from streamlearn.platforms.exports.options import ReadOptions
from streamlearn.platforms.exports.vocabulary import header_ranks, quote, tiers_of

RESULTS = "conversions", "revenue"
FLAGGED_ROLES = "date", "campaign", *RESULTS, "currency"
EACH_ROW = "rows"  # for --conversions-column


def choose_own_layout(table: Table, options: ReadOptions, force: bool) -> Layout:
    """Give each role its column. An ad platform's export is refused, unless by `force`."""
    layout = Layout(table.header, match_names(table.header))
    if not force:
        _require_own(layout, options)
    for role in FLAGGED_ROLES:
        given = options.column(role)
        if given is None:
            take_column(layout, role, layout.matches(f"own_{role}") + layout.matches(role))
        elif given.lower() not in ("none", EACH_ROW):
            layout.columns[role] = find_column(layout, role, given, options)
    if "date" not in layout.columns and options.day is None:
        raise StreamlearnError(
            f"has no date column among {layout.listing()}; export it by day, or name one with "
            "--date-column"
        )
    if options.campaign_column is None:
        layout.assign("campaign_id")
        for role in "campaign_id", "other_campaign":
            layout.assign(role, f"own_{role}")
    for role in "order", "order_status", "cancelled", "stage":
        layout.assign(role, f"own_{role}")
    if layout.matches("own_shopify") and (names := layout.named("Name")):
        layout.columns["order"] = names[0]
    if layout.columns.get("revenue") in layout.places("own_revenue"):
        rank = header_ranks("own_revenue")[layout.names[layout.columns["revenue"]]]
        if tiers_of("own_revenue")[rank].get("is_before_refunds"):
            layout.assign("refund", "own_refund")
    return layout


def _require_own(layout: Layout, options: ReadOptions) -> None:
    if (spend := layout.places("spend")) and options.spend_column != "none":
        sign = f"has {quote(layout.header[spend[0]])}, as an ad platform's export does"
    elif platform := detect_platform(layout.names):
        sign = f"has the columns of an export from {platform}"
    else:
        return
    raise StreamlearnError(
        f"{sign}; import that without --own. If its results are your own, give --force"
    )
