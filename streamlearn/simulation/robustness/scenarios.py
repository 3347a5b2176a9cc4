"""The kinds of market. A name is part of its scenario's seed, so a new name draws other markets."""

from dataclasses import dataclass
from functools import partial

from streamlearn.simulation.robustness import channels
from streamlearn.simulation.robustness.channels import (
    Maker,
    auction,
    autobidder,
    logarithmic,
    power,
)


@dataclass(frozen=True)
class Scenario:
    channels: tuple[Maker, ...] = (power, auction, partial(auction, first_price=True))
    world: str = "everyday"
    budgets: str = "own"  # or: shares (of one budget), fixed_sum, shared (first come, first served)
    target: str | None = "cpa"  # or roas, which makes revenue the objective
    daily_spend: float = 800.0
    daily_conversions: float = 50.0  # about, at the optimum
    overdelivery: float = 1.2
    max_change: float | None = None  # as a share of each lever's start
    lag: int = 0  # the most periods that a conversion is reported late
    totals_only: bool = False


CURVES = (power, logarithmic, channels.hill, channels.small_audience)
SCENARIOS = {
    "shape/power": Scenario((power,) * 4),
    "shape/hill": Scenario((channels.hill,) * 3),
    "shape/log": Scenario((logarithmic,) * 5),
    "shape/audience": Scenario((channels.small_audience, channels.small_audience, power)),
    "auction/first-price": Scenario((partial(auction, first_price=True),) * 2),
    "auction/uniform": Scenario((partial(auction, prices="uniform"),)),
    "auction/heavy-tail": Scenario((partial(auction, prices="heavy"),) * 3),
    "auction/shading": Scenario((channels.shaded_auction,) * 3),
    "levers/target-cpa": Scenario((partial(autobidder, control="cpa"),) * 2),
    "levers/target-roas": Scenario((partial(autobidder, control="roas"),) * 2, target="roas"),
    "levers/shares": Scenario(CURVES[:3], budgets="shares"),
    "levers/fixed-sum": Scenario((power, logarithmic, power), budgets="fixed_sum", target=None),
    "levers/shared-budget": Scenario((auction,) * 3, budgets="shared"),
    "levers/max-change": Scenario(max_change=0.15),
    **{
        f"world/{world}": Scenario(world=world)
        for world in ("steady", "weekly", "trend", "drift", "shifts", "glitches")
    },
    "world/overdelivery": Scenario(overdelivery=2.0),
    "plan/sparse-tiny": Scenario(daily_conversions=3, daily_spend=6),
    "plan/dense-yen": Scenario(daily_conversions=4000, daily_spend=5e6),
    "plan/revenue": Scenario(target="roas"),
    "plan/budget-only": Scenario(target=None),
    "report/lag": Scenario(lag=14),
    "report/totals-only": Scenario(totals_only=True),
}
