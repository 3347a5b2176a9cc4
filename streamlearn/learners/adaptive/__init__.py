"""The default learner: a response model of each channel, and a price on each constraint."""

from streamlearn.learners.adaptive.learner import Adaptive

__all__ = ["Adaptive"]
