"""The baseline: never touch the levers."""

from streamlearn.learners.base import Learner, Observation, Proposal, Situation


class Fixed(Learner):
    """Holds every lever at its `start`."""

    def ask(self, situation: Situation) -> Proposal:
        return Proposal(self.terms.start_levers, {})

    def tell(self, observation: Observation) -> None:
        pass

    def save(self) -> bytes:
        return b""
