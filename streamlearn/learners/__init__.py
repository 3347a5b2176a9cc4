"""The learners, by the name that a plan gives. Each one listed here joins the conformance suite."""

from collections import UserDict
from pkgutil import resolve_name
from typing import Any

from streamlearn.learners.base import Learner, Observation, PastPeriod, Proposal, Situation


class _Registry(UserDict[str, Any]):
    """Imports each learner on first use, since most commands need none and numpy loads slowly."""

    def __getitem__(self, name: str) -> type[Learner]:
        if isinstance(self.data[name], str):
            self.data[name] = resolve_name(self.data[name])
        learner: type[Learner] = self.data[name]
        return learner


LEARNERS = _Registry(
    adaptive="streamlearn.learners.adaptive:Adaptive",
    fixed="streamlearn.learners.fixed:Fixed",
    pacing="streamlearn.learners.pacing:Pacing",
    primal_dual="streamlearn.learners.primal_dual:PrimalDual",
)

__all__ = ["LEARNERS", "Learner", "Observation", "PastPeriod", "Proposal", "Situation"]
