"""How the autopilot is to run."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

Mode = Literal["dry-run", "approve", "automatic"]

# Ads are paused this long before their decision runs out, which leaves time to try again.
EXPIRY_MARGIN = timedelta(minutes=30)


@dataclass(frozen=True)
class Options:
    mode: Mode = "dry-run"
    every: timedelta = timedelta(minutes=15)
    once: bool = False
    """Something else starts each turn, so none can be timed for when a decision runs out."""
    hold: timedelta = timedelta(days=7)  # of a person's change
    lookback_days: int = 30  # as long as either platform's usual conversion window
    end_dates: bool = False
    digest: bool = False
    steers_all: bool = False  # every plan in the store that has its accounts' ids
    log_name: str = ""  # by which commands find its plans among those of others
    lease: timedelta = timedelta(minutes=1)  # after which a dead autopilot's turn is taken over

    @property
    def lead(self) -> timedelta:
        """How long before a decision runs out its ads must be paused."""
        return EXPIRY_MARGIN + self.every if self.once else EXPIRY_MARGIN

    def is_near(self, end: datetime | None, now: datetime) -> bool:
        """Tell whether this is the last turn that can be counted on to pause ads before `end`."""
        return end is not None and now + self.lead >= end
