"""A simulated ad account, and two people to compare a learner with. See docs/methods/simulators.md.

>>> account = Account(SCENARIOS["typical"], seed=0, days=30)
>>> held, managed = play_by_hand(account, Holder), play_by_hand(account, Manager)
>>> len(account.names), held.spend <= account.total, managed.score > held.score
(30, True, True)
"""

from streamlearn.simulation.accounts.account import Account
from streamlearn.simulation.accounts.baselines import Holder, Manager
from streamlearn.simulation.accounts.runs import play, play_by_hand
from streamlearn.simulation.accounts.scenarios import SCENARIOS, Scenario

__all__ = ["SCENARIOS", "Account", "Holder", "Manager", "Scenario", "play", "play_by_hand"]
