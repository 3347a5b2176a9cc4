"""Budgets and targets as a file for a platform's bulk import. See docs/reference/uploads.md."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import NamedTuple

from babel.numbers import get_currency_precision

from streamlearn.core.money import MICROS, show, to_micros
from streamlearn.core.text import CONTROL, list_names
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.export import Campaign

# A spreadsheet may also begin a cell after a comma or a semicolon.
_FORMULA = re.compile(r'(^|[,;])[\s"]*[-=+@]')
_EDITOR_KEYWORDS = ("[]", "<account-level>")
_META_ID = re.compile(r"[1-9][0-9]*")

CPA, ROAS = "target CPA", "target ROAS"
LEAST_ROAS = 0.01  # that Google accepts

_Row = dict[str, str]


class BudgetChange(NamedTuple):
    campaigns: tuple[Campaign, ...]
    """Those that draw on the budget: one, unless it is shared."""
    amount: float | None
    """The new daily budget, which also enables them. 0 pauses them, and None changes neither."""
    target_cpa: float | None = None
    """The new target of each of the campaigns. None leaves it alone."""
    target_roas: float | None = None
    """Likewise. It is a ratio, so 450% is 4.5."""


class Upload(NamedTuple):
    content: bytes
    notes: list[str]
    """What the file leaves to be done by hand, and why."""


class _Format(NamedTuple):
    columns: tuple[str, ...]
    obstacle: Callable[[Campaign], str | None]
    """Why no row can safely stand for a campaign, and the fix."""
    key: Callable[[Campaign], object]
    """What the platform matches a row by."""
    clash: str
    """The obstacle when two campaigns have one key."""
    row: Callable[[Campaign, str, str], _Row]
    """From the cells of the budget and the status."""
    statuses: tuple[str, str]
    """How the platform writes that a campaign is paused, and that it runs."""
    target_columns: Callable[[Campaign], dict[str, str]]
    """The column for each kind of target that a campaign's row can carry."""
    roas_format: str
    """How the platform writes a ROAS."""
    whole_currencies: tuple[str, ...] = ()
    """Those that the platform counts without a minor unit."""


def _exact_name(campaign: Campaign) -> str:
    return campaign.spelling or campaign.name


def _google_obstacle(campaign: Campaign) -> str | None:
    name = _exact_name(campaign)
    if _is_ad_set(campaign):
        return "Google's budgets belong to campaigns, not ad groups; export a campaign report"
    if not name.strip():
        return "Editor finds a campaign by its name; add the Campaign column to the export"
    # An escaped name would match nothing, and so create a campaign.
    is_formula = _FORMULA.search(unicodedata.normalize("NFKC", name))
    if is_formula or CONTROL.search(name) or name.strip().lower() in _EDITOR_KEYWORDS:
        return "a spreadsheet or Editor would not take the name as plain text; rename the campaign"
    return None


def _google_row(campaign: Campaign, budget: str, status: str) -> _Row:
    return {
        "Campaign": _exact_name(campaign),
        "Campaign daily budget": budget,
        "Campaign status": status,
    }


def _meta_ids(campaign: Campaign) -> dict[str, str]:
    ids = {"Campaign ID": (campaign.id or "").removeprefix("cg:")}
    if _is_ad_set(campaign):
        ids["Ad Set ID"] = (campaign.ad_set_id or "").removeprefix("c:")
    return ids


def _meta_obstacle(campaign: Campaign) -> str | None:
    for column, value in _meta_ids(campaign).items():
        if not value:
            return f"Meta takes a row without ids as new; add the {column} column to the export"
        if not _META_ID.fullmatch(value):
            return f"the {column} is damaged; export again, and do not save it from a spreadsheet"
    return None


def _meta_row(campaign: Campaign, budget: str, status: str) -> _Row:
    """Without names, since one that has changed after the export would be changed back."""
    ids = _meta_ids(campaign)
    row = {"Campaign ID": f"cg:{ids['Campaign ID']}"}
    if not _is_ad_set(campaign):
        return row | {"Campaign Status": status, "Campaign Daily Budget": budget}
    return row | {
        "Ad Set ID": f"c:{ids['Ad Set ID']}",
        "Ad Set Run Status": status,
        "Ad Set Daily Budget": budget,
    }


def _meta_target_columns(campaign: Campaign) -> dict[str, str]:
    """Targets belong to ad sets. The unit of the Minimum ROAS column is not known."""
    return {CPA: "Bid Amount"} if _is_ad_set(campaign) else {}


_FORMATS = {
    "google": _Format(
        columns=(
            "Campaign",
            "Campaign daily budget",
            "Campaign status",
            "Target CPA",
            "Target ROAS",
        ),
        obstacle=_google_obstacle,
        key=lambda campaign: _exact_name(campaign).strip().casefold(),
        clash="Editor finds a campaign by its name, and another has the same; rename one, "
        "or add the Campaign status column to the export if one was removed",
        row=_google_row,
        statuses=("Paused", "Enabled"),
        target_columns=lambda _: {CPA: "Target CPA", ROAS: "Target ROAS"},
        roas_format=".2%",
    ),
    "meta": _Format(
        columns=(
            *("Campaign ID", "Campaign Status", "Campaign Daily Budget"),
            *("Ad Set ID", "Ad Set Run Status", "Ad Set Daily Budget", "Bid Amount"),
        ),
        obstacle=_meta_obstacle,
        key=lambda campaign: tuple(_meta_ids(campaign).values()),
        clash="two budgets have the same id; keep one of them in the plan",
        row=_meta_row,
        statuses=("PAUSED", "ACTIVE"),
        target_columns=_meta_target_columns,
        roas_format=".3f",
        whole_currencies=("COP", "CRC", "HUF", "IDR", "TWD"),
    ),
}
UPLOAD_PLATFORMS = tuple(_FORMATS)


def upload_file(platform: str, changes: Sequence[BudgetChange], currency: str | None) -> Upload:
    """A row for each campaign that one can safely stand for, in order, and a note for the rest.

    Give all of an account's budgets, so that namesakes are seen.

    >>> upload = upload_file("google", [BudgetChange((Campaign("Brand"),), 42.5)], "EUR")
    >>> upload.content.decode("utf-16").splitlines()[1].split("\\t")
    ['Brand', '42.50', 'Enabled']
    """
    if platform not in _FORMATS:
        raise StreamlearnError(
            f"there is no upload file for {platform!r}, only for {' and '.join(UPLOAD_PLATFORMS)}; "
            "change its budgets by hand"
        )
    form, currency = _FORMATS[platform], (currency or "USD").upper()
    digits = 0 if currency in form.whole_currencies else get_currency_precision(currency)
    campaigns = [campaign for change in changes for campaign in change.campaigns]
    keys = Counter(form.key(each) for each in campaigns if each.status != "removed")

    def obstacle(campaign: Campaign, amount: float | None) -> str | None:
        if campaign.status == "removed":
            return "it was removed, and a row could create it anew; take it out of the plan"
        if amount and not campaign.has_daily_budget:
            return "it has a lifetime budget, or several; set them by hand to spend this a day"
        if amount and not _rounded_down(amount, digits):
            return f"the budget is under the least amount of {currency}; raise the lever's min"
        return form.obstacle(campaign) or (form.clash if keys[form.key(campaign)] > 1 else None)

    rows, notes = [], []
    left_out: dict[str, list[str]] = {}
    for change in changes:
        members, amount = change.campaigns, change.amount
        targets = _target_cells(change, digits, form.roas_format)
        if amount is None and not targets:
            continue
        if amount is not None and not 0 <= amount < math.inf:
            raise StreamlearnError(f"a daily budget must be 0 or more, not {amount}")
        budget = f"{_rounded_down(amount, digits):f}" if amount else ""
        status = "" if amount is None else form.statuses[amount > 0]
        shared = next((each.shared_budget for each in members if each.shared_budget), None)
        # On its campaigns' rows, a shared amount might become a budget for each of them.
        if amount and (shared or len(members) > 1):
            which = repr(shared) if shared else f"of {list_names([*map(_label, members)])}"
            notes.append(f"Set the shared budget {which} to {budget} by hand before you import.")
            budget = ""
        for campaign in members:
            if reason := obstacle(campaign, amount):
                left_out.setdefault(reason, []).append(_label(campaign))
                own = [] if amount is None else [f"budget {show(amount)}" if amount else "pause"]
                wanted = ", ".join([*own, *(f"{kind} {cell}" for kind, cell in targets.items())])
                notes.append(f"Left out {_label(campaign)!r} ({wanted}): {reason}.")
                continue
            row, columns = form.row(campaign, budget, status), form.target_columns(campaign)
            for kind, cell in targets.items():
                if campaign.portfolio:  # on its row, a target would take it out of the portfolio
                    note = f"Set the {kind} of {campaign.portfolio!r} to {cell} by hand."
                    notes += [note] * (note not in notes)
                elif kind in columns:
                    row[columns[kind]] = cell
                else:
                    notes.append(f"Set the {kind} of {_label(campaign)!r} to {cell} by hand.")
            rows.append(row)
    if not rows:
        causes = (f"{list_names(names)}: {reason}" for reason, names in left_out.items())
        raise StreamlearnError(f"nothing to upload: {'. '.join(causes) or 'there are no budgets'}")
    return Upload(_unicode_text(form.columns, rows), notes)


def _target_cells(change: BudgetChange, digits: int, roas_format: str) -> dict[str, str]:
    """Write a change's targets as text, by kind. A 0 would remove one, so none rounds to it."""
    cpa, roas = change.target_cpa, change.target_roas
    for target in cpa, roas:
        if target is not None and not 0 < target < math.inf:
            raise StreamlearnError(f"a target must be above 0, not {target}")
    cells = {}
    if cpa:
        cells[CPA] = f"{max(cpa, 10**-digits):.{digits}f}"
    if roas:
        cells[ROAS] = format(max(roas, LEAST_ROAS), roas_format)
    return cells


def _is_ad_set(campaign: Campaign) -> bool:
    return campaign.ad_set is not None or campaign.ad_set_id is not None


def _label(campaign: Campaign) -> str:
    parts = (campaign.name or campaign.id, campaign.ad_set or campaign.ad_set_id)
    return " / ".join(filter(None, parts))


def _rounded_down(amount: float, digits: int) -> Decimal:
    """Never up, since the guard has allowed for no more than the amount."""
    return Decimal(to_micros(amount) * 10**digits // MICROS).scaleb(-digits)


def _unicode_text(columns: Sequence[str], rows: Sequence[_Row]) -> bytes:
    """Tabs and UTF-16, as both tools export. An empty column is dropped, lest it clear a value."""
    used = [column for column in columns if any(row.get(column) for row in rows)]
    out = io.StringIO()
    writer = csv.DictWriter(out, used, extrasaction="ignore", dialect="excel-tab")
    writer.writeheader()
    writer.writerows(rows)
    return codecs.BOM_UTF16_LE + out.getvalue().encode("utf-16-le")
