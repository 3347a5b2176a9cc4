"""Ad markets of many shapes, levers and faults, so that no learner is tuned to one simulator.

Money is in units of the plan's even daily pace and conversions are up to a common factor, until
`MarketPlatform` reports them.
"""

from streamlearn.simulation.robustness.delivery import MarketPlatform
from streamlearn.simulation.robustness.market import AdMarket
from streamlearn.simulation.robustness.plans import plan_for
from streamlearn.simulation.robustness.scenarios import SCENARIOS, Scenario
from streamlearn.simulation.robustness.scores import Result, play

__all__ = ["SCENARIOS", "AdMarket", "MarketPlatform", "Result", "Scenario", "plan_for", "play"]
