"""Estimating the own results of a day that they do not cover yet, from the days that they do."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

FEW = 5.0  # conversions, at which a channel's own record counts as much as its account's

Row = Mapping[str, float]  # a campaign's figures on one day, as its platform has them


class Scale(NamedTuple):
    """How own results follow from a platform's figures."""

    of_claims: float = 1.0  # the share of them that is borne out
    per_spend: float = 0.0  # what comes on top, such as sales that the platform never sees

    def estimate(self, row: Row, metric: str) -> float:
        return self.of_claims * row[metric] + self.per_spend * max(row["spend"], 0.0)


@dataclass
class _Record:
    own: float = 0.0
    claimed: float = 0.0
    spend: float = 0.0
    count: float = 0.0  # about how many conversions these figures rest on

    def add(self, row: Row, metric: str, own: float) -> None:
        self.own += own
        self.claimed += row.get(metric, 0.0)
        self.spend += max(row.get("spend", 0.0), 0.0)
        own_count = own if metric == "conversions" else bool(own or row.get(metric))
        self.count += max(row.get("conversions", 0.0), own_count)

    def scale(self, prior: Scale, expected: float) -> Scale:
        """Return the record's scale, drawn towards the `prior` as far as it rests on little.

        `expected` is how many conversions so much spend usually brings.
        """
        of_claims, per_spend = prior
        if self.claimed > 0:
            share = min(max(self.own / self.claimed, 0.0), 1.0)
            of_claims += (share - of_claims) * self.count / (self.count + FEW)
        if self.spend > 0:
            surplus = max(self.own - self.claimed, 0.0) / self.spend
            per_spend += (surplus - per_spend) * expected / (expected + FEW)
        return Scale(of_claims, per_spend)


def learn_scales(
    covered: Iterable[tuple[Hashable, Row, float]], metric: str
) -> tuple[dict[Hashable, Scale], Scale]:
    """Return each channel's scale and their account's, from its channels' rows and own results."""
    account, channels = _Record(), dict[Hashable, _Record]()
    for channel, row, own in covered:
        account.add(row, metric, own)
        channels.setdefault(channel, _Record()).add(row, metric, own)
    usual = account.scale(Scale(), account.count)
    rate = account.count / account.spend if account.spend else 0.0
    return {name: x.scale(usual, rate * x.spend) for name, x in channels.items()}, usual
