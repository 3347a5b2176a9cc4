"""What every setting on the menu is expected to bring, now and in the periods that remain."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from streamlearn.core.levers import Vector
from streamlearn.learners.adaptive import curves
from streamlearn.learners.adaptive.evidence import Evidence
from streamlearn.learners.adaptive.regression import Fit
from streamlearn.learners.adaptive.returns import Returns
from streamlearn.learners.adaptive.spending import Spending

SCENARIOS = 14
REVERSION = 0.07  # how much of today's departure from the usual level fades in a period
FORESIGHT = 0.5  # the part of a future swing that will be noticed in time to act on it
GOLDEN = 0.618034  # steps of this around a circle spread evenly, however many are taken


class Outlook:
    """`amounts[metric]` is (channel, scenario, setting). Scenario 0 is the period to be decided."""

    def __init__(
        self,
        evidence: Evidence,
        spending: Spending | None,
        returns: Mapping[str, Returns],
        menu: Vector,
    ) -> None:
        self.layout, self.spending, self.returns = evidence.layout, spending, returns
        self.menu, self.points = menu, evidence.layout.to_points(menu)
        timeline, horizon = evidence.timeline, evidence.terms.horizon
        self.periods_left = horizon - timeline.now + 1
        ahead = _periods_ahead(self.periods_left - 1, timeline.season)
        #: How many periods each scenario stands for.
        self.periods = np.full(len(ahead), (self.periods_left - 1) / max(len(ahead) - 1, 1))
        self.periods[0] = 1.0
        self._alike = timeline.alike(timeline.now + ahead)
        self._kept = (1 - REVERSION) ** ahead
        self._swung = FORESIGHT * np.sqrt(1 - self._kept**2)
        self._echoes = (np.arange(len(ahead)) * GOLDEN % 1 * len(timeline.periods)).astype(int)

        inputs = evidence.inputs_at(self.points)
        shapes = curves.shapes(inputs)
        self.amounts: dict[str, Vector] = {}
        spend = np.ones((len(inputs), 1, len(menu)))
        if spending:
            spend = spending.spend(menu, shapes, self._conditions(spending.fit))
            shapes = spending.with_volume(shapes, spend[:, 0])
            self.amounts["spend"] = spend
        self.features = shapes
        for metric, model in returns.items():
            self.amounts[metric] = model.amounts(shapes, self._conditions(model.fit), spend)
        self.elsewhere = {metric: evidence.elsewhere(metric) for metric in self.amounts}
        self._held = {
            metric: each[:, :, 0].sum(axis=1) / len(ahead) for metric, each in self.amounts.items()
        }

    def by_block(self, metric: str) -> Vector:
        amounts, members = self.amounts[metric], self.layout.block_channels
        if len(members) < len(amounts):
            amounts = np.tensordot(members, amounts, axes=1)
        return amounts

    def held(self, metric: str) -> Vector:
        """Each channel's amount in an average period, were the levers left as they are."""
        return self._held[metric]

    def _conditions(self, fit: Fit) -> Vector:
        """Today's level fades towards the usual one, and swings like those of the past return."""
        usual, today, swings = fit.usual_level, fit.levels[:, -1:], fit.levels[:, self._echoes]
        swings -= swings.sum(axis=1, keepdims=True) / len(self._echoes)
        levels = usual + self._kept * (today - usual) + self._swung * swings
        conditions: Vector = levels + fit.seasons(self._alike)
        return conditions


@lru_cache(maxsize=4096)
def _periods_ahead(remaining: int, season: int) -> np.ndarray:
    """0, then a sample of the remaining periods that is even in both time and season."""
    if remaining <= SCENARIOS:
        return np.arange(remaining + 1)
    count = SCENARIOS // season * season or SCENARIOS
    turns = np.arange(count)
    even = ((turns + 0.5) * remaining / count).astype(int) + 1
    phases = turns % season if season <= count else (turns * GOLDEN % 1 * season).astype(int)
    if remaining >= season:
        even += (phases - even) % season
    return np.concatenate([[0], even])
