"""What an advertiser may ask of a proposal."""

from dataclasses import dataclass
from datetime import date
from typing import get_args

from pydantic import TypeAdapter, ValidationError

from streamlearn.errors import StreamlearnError
from streamlearn.events.fields import FIRST_YEAR, LAST_YEAR, MAX_AMOUNT, MAX_LEVERS, TimeZone
from streamlearn.events.plan import CycleLength

NEW_CAMPAIGNS = {"adopt": None, "count": True, "ignore": False}  # what "*" stands for


@dataclass(frozen=True)
class ProposalOptions:
    """What the advertiser asks for. The rest is taken from the exports."""

    advertiser_id: str = "advertiser"
    plan_id: str | None = None
    start: date | None = None
    end: date | None = None
    weekly: bool = False
    time_zone: str | None = None
    budget: float | None = None
    objective: str | None = None
    max_cpa: float | None = None
    min_roas: float | None = None
    channels: int | None = None
    shadow: bool = False
    recurs: str | None = None
    rollover: bool = False
    new_campaigns: str = "adopt"
    targets: bool = True
    budget_allowance: float = 0.0
    left_out: tuple[str, ...] = ()  # channels whose campaigns are to be outside the plan

    def __post_init__(self) -> None:
        for flag, day in ("--start", self.start), ("--end", self.end):
            if day and not FIRST_YEAR <= day.year <= LAST_YEAR:
                raise StreamlearnError(f"{flag}: expected a year from {FIRST_YEAR} to {LAST_YEAR}")
        amounts = {"--budget": self.budget, "--max-cpa": self.max_cpa, "--min-roas": self.min_roas}
        for flag, amount in amounts.items():
            if amount is not None and not 0 < amount <= MAX_AMOUNT:
                raise StreamlearnError(f"{flag}: expected an amount above 0, got {amount:g}")
        if not 0 <= self.budget_allowance <= MAX_AMOUNT:
            raise StreamlearnError("--budget-allowance: expected an amount of 0 or more")
        if self.channels is not None and not 1 <= self.channels <= MAX_LEVERS:
            raise StreamlearnError(f"--channels: expected 1 to {MAX_LEVERS}, got {self.channels}")
        if self.recurs not in (None, *get_args(CycleLength)):
            raise StreamlearnError(f"--recurs: expected month or week, got {self.recurs!r}")
        if self.rollover and not self.recurs:
            raise StreamlearnError("--rollover: only a plan that recurs has it; give --recurs too")
        if self.new_campaigns not in NEW_CAMPAIGNS:
            raise StreamlearnError(f"--new-campaigns: expected one of {', '.join(NEW_CAMPAIGNS)}")
        try:
            TypeAdapter(TimeZone | None).validate_python(self.time_zone)
        except ValidationError:
            raise StreamlearnError(
                f"--time-zone: expected an IANA name such as Europe/Berlin, got {self.time_zone!r}"
            ) from None
