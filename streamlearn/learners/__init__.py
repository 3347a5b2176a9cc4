"""The learners, by the name that a plan gives. Each one listed here joins the conformance suite."""

from streamlearn.learners.base import Learner, Observation, Proposal, Situation
from streamlearn.learners.fixed import Fixed
from streamlearn.learners.pacing import Pacing
from streamlearn.learners.primal_dual import PrimalDual

LEARNERS: dict[str, type[Learner]] = {"fixed": Fixed, "pacing": Pacing, "primal_dual": PrimalDual}

__all__ = ["LEARNERS", "Learner", "Observation", "Proposal", "Situation"]
