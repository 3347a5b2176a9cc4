"""The learners, by the name that a plan gives. Each one listed here joins the conformance suite."""

from streamlearn.learners.adaptive import Adaptive
from streamlearn.learners.base import Learner, Observation, PastPeriod, Proposal, Situation
from streamlearn.learners.fixed import Fixed
from streamlearn.learners.pacing import Pacing
from streamlearn.learners.primal_dual import PrimalDual

LEARNERS: dict[str, type[Learner]] = {
    "adaptive": Adaptive,
    "fixed": Fixed,
    "pacing": Pacing,
    "primal_dual": PrimalDual,
}

__all__ = ["LEARNERS", "Learner", "Observation", "PastPeriod", "Proposal", "Situation"]
