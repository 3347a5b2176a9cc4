"""The report that `streamlearn pull` prints. It is JSON, so nothing in it has to be guessed."""

import json
from collections import Counter
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AwareDatetime, Field, ValidationError

from streamlearn.core.encoding import unicode_encoding
from streamlearn.errors import StreamlearnError
from streamlearn.events.faults import describe
from streamlearn.events.fields import Closed, Currency, Day, NonNegative, Number, TimeZone
from streamlearn.platforms.exports.export import METRICS, Campaign, Export
from streamlearn.platforms.exports.files.table import MEGABYTE, megabytes
from streamlearn.platforms.exports.rows.scan import MAX_ROWS
from streamlearn.platforms.exports.vocabulary import tidy_name
from streamlearn.platforms.missed_spend import MISSED_SPEND

MARK = "streamlearn_report"
HEAD_BYTES = 1024
MAX_BYTES = 256 * MEGABYTE  # it is read whole


class Figures(Closed):
    spend: Number = 0.0
    conversions: Number = 0.0
    revenue: Number = 0.0
    clicks: Number = 0.0
    missed_spend: NonNegative | None = None
    """None where the platform does not tell what a budget turned away."""

    def of(self, metrics: tuple[str, ...]) -> dict[str, float]:
        return {metric: getattr(self, metric) or 0.0 for metric in metrics}


class PulledCampaign(Closed):
    """A campaign; or one of its ad sets, where those hold the budgets."""

    id: str
    name: str
    ad_set_id: str | None = None
    ad_set: str | None = None
    status: Literal["enabled", "paused", "removed"]
    budget: NonNegative | None = None
    shared_budget: str | None = None
    target_cpa: list[NonNegative] = []
    target_roas: list[NonNegative] = []
    portfolio: str | None = None
    overdelivery: NonNegative | None = None
    days: dict[Day, Figures] = {}
    elasticity: Annotated[Number, Field(gt=0, lt=1)] | None = None

    def described(self) -> Campaign:
        return Campaign(
            tidy_name(self.name) or self.id,
            id=self.id,
            ad_set=self.ad_set_id and (tidy_name(self.ad_set or "") or self.ad_set_id),
            ad_set_id=self.ad_set_id,
            status=self.status,
            budget=self.budget,
            shared_budget=tidy_name(self.shared_budget or ""),
            has_daily_budget=self.budget is not None or self.status == "removed",
            target_cpa=self._only_target(self.target_cpa),
            target_roas=self._only_target(self.target_roas),
            elasticity=self.elasticity,
            spelling=self.name if tidy_name(self.name) != self.name else None,
            portfolio=self.portfolio and tidy_name(self.portfolio),
        )

    def _only_target(self, targets: list[float]) -> float | None:
        """Return the campaign's target, which it has only where all of its ad sets' agree."""
        is_one = len(set(self.target_cpa)) + len(set(self.target_roas)) == 1
        return targets[0] if is_one and targets and targets[0] else None


class PulledReport(Closed):
    streamlearn_report: Literal[1]
    account: Annotated[str, Field(pattern=r"^[a-z]+:[0-9]+$")]
    name: str
    currency: Currency
    time_zone: TimeZone
    since: Day
    until: Day
    settled_at: AwareDatetime
    """Days that had ended by then are whole."""
    notes: list[str] = []
    campaigns: list[PulledCampaign]

    def to_json(self) -> str:
        """In ASCII, which no shell's redirection can spoil."""
        return json.dumps(self.model_dump(mode="json", exclude_defaults=True), indent=1)

    def export(self) -> Export:
        """Every campaign gets a row on every day, so a day that was restated to zero says so."""
        count = (self.until - self.since).days + 1
        if not 0 < count * max(1, len(self.campaigns)) <= MAX_ROWS:
            raise StreamlearnError(f"expected 1 to {MAX_ROWS:,} days of campaigns; pull fewer days")
        days, nothing = [self.since + timedelta(days=n) for n in range(count)], Figures()
        pulled = {each.ad_set_id or each.id: each for each in self.campaigns}
        if len(pulled) < len(self.campaigns):
            raise StreamlearnError("campaigns: one is listed twice")
        described = {key: each.described() for key, each in pulled.items()}
        labels = labels_of(described)
        running = (each for each in self.campaigns if each.status == "enabled")
        rows = [row for each in self.campaigns for row in each.days.values()]
        has_missed_spend = any(row.missed_spend is not None for row in rows)
        metrics = (*METRICS, MISSED_SPEND) if has_missed_spend else METRICS
        return Export(
            days={
                day: {
                    labels[key]: x.days.get(day, nothing).of(metrics) for key, x in pulled.items()
                }
                for day in days
            },
            metrics=metrics,
            currency=self.currency,
            platform=self.account.partition(":")[0],
            span=(self.since, self.until),
            columns={metric: metric for metric in metrics},
            rows=len(rows),
            remarks=tuple(self.notes),
            campaigns={labels[key]: each for key, each in described.items()},
            shows_ad_set_budgets=True,
            time_zone=self.time_zone,
            address=self.account,
            settled_at=self.settled_at,
            overdelivery=max((each.overdelivery or 0 for each in running), default=0) or None,
        )


def labels_of(campaigns: Mapping[str, Campaign]) -> dict[str, str]:
    """By id. Namesakes are told apart by it."""
    labels = {key: f"{x.name} / {x.ad_set}" if x.ad_set else x.name for key, x in campaigns.items()}
    while repeated := {label for label, uses in Counter(labels.values()).items() if uses > 1}:
        labels = {key: f"{x} ({key})" if x in repeated else x for key, x in labels.items()}
    return labels


def is_pulled(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    return head.decode(unicode_encoding(head), "replace").lstrip("\ufeff \t\r\n").startswith("{")


def read_pulled(path: Path) -> Export:
    if (size := path.stat().st_size) > MAX_BYTES:
        limit = megabytes(MAX_BYTES)
        raise StreamlearnError(f"is {megabytes(size)}, over the limit of {limit}; pull fewer days")
    data = path.read_bytes()
    try:
        document = json.loads(data.decode(unicode_encoding(data)).strip("\ufeff\x1a"))
    except (ValueError, RecursionError) as error:
        raise StreamlearnError(f"is not whole, valid JSON ({error}); pull it again") from None
    if document.get(MARK) != 1:
        raise StreamlearnError(
            "was pulled by a newer streamlearn; upgrade streamlearn"
            if MARK in document
            else "is JSON, but not what `streamlearn pull` prints; export it as CSV or xlsx"
        )
    try:
        return PulledReport.model_validate(document).export()
    except ValidationError as error:
        raise StreamlearnError(describe(error, PulledReport)) from None
