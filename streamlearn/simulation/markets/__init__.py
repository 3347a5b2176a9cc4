"""Markets whose means are known, so that regret can be measured. `--market` takes these names."""

from streamlearn.simulation.markets.assortment import Assortment
from streamlearn.simulation.markets.autobidding import Autobidding
from streamlearn.simulation.markets.base import Market
from streamlearn.simulation.markets.budget_split import BudgetSplit
from streamlearn.simulation.markets.posted_prices import PostedPrices

MARKETS: dict[str, Market] = {
    "budget_split": BudgetSplit(),
    "autobidding": Autobidding(),
    "assortment": Assortment(),
    "posted_prices": PostedPrices(),
}

__all__ = ["MARKETS", "Market"]
