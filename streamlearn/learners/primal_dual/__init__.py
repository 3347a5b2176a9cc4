"""Algorithm 1 of Liang, Lu and Zhou (arXiv 2307.05698). `learner.py` follows it line by line."""

from streamlearn.learners.primal_dual.learner import PrimalDual

__all__ = ["PrimalDual"]
