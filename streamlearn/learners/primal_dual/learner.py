"""Algorithm 1, with its line numbers. Lines 1, 2 and 10, the balance and the stop, are the guard's.

x̃  centre          x̃ⁱ  expert_points    w  exp(log_weights)    γ  primal_steps
u  direction       ρ   perturbation     α  shrinkage           ε  expert_rate
f  objective       g   gain             λ  dual.price          η  dual_step
∇  gradient        d   dimension        β  safety_buffer       T  horizon
"""

from collections.abc import Mapping
from hashlib import blake2b
from math import log

import numpy as np

from streamlearn.core.terms import ConstraintTerms, Terms
from streamlearn.core.vectors import Vector
from streamlearn.learners.base import Learner, Observation, Proposal, Situation
from streamlearn.learners.draws import normal_draws
from streamlearn.learners.primal_dual.memory import Dual, PrimalDualMemory, Size
from streamlearn.learners.primal_dual.settings import Options, settings_for

SMALLEST_SCALE = 1e-100  # so that a quantity that has always been 0 scales to 0
KEY_BYTES = 6  # the most that a float64 holds exactly
NO_GEOMETRY = -1.0  # no checksum is negative


class PrimalDual(Learner):
    """Bandit gradient ascent on the Lagrangian f + λ·g, with dual descent on the prices λ.

    Liang, Lu and Zhou, "Online Ad Procurement in Non-stationary Autobidding Worlds".
    """

    Options = Options

    def __init__(self, terms: Terms, memory: bytes) -> None:
        super().__init__(terms, memory)
        self._settings = settings_for(terms)
        self._memory = PrimalDualMemory.from_bytes(memory) if memory else _blank_memory(terms)
        self._fit_memory_to_terms()
        self._duals = list(zip(terms.overall, self._memory.duals.values(), strict=True))

    def ask(self, situation: Situation) -> Proposal:
        settings, memory, space = self._settings, self._memory, self._settings.space
        if memory.geometry != settings.geometry:
            memory.geometry, memory.first_period = settings.geometry, situation.period
            self._place_experts(space.to_points(memory.expert_levers))

        # 3: the exponentially weighted average of the experts. Projecting it changes nothing,
        # unless an amendment has just raised the shrinkage.
        weights = np.exp(memory.log_weights)
        average = space.to_points((weights / weights.sum())[None] @ memory.expert_levers)
        centre = space.project(average, 1 - settings.shrinkage)[0]
        # 4, 5: play a random point on the sphere around it.
        point = centre + settings.perturbation * self._direction(situation.period)

        levers, centre_levers = space.to_levers(point), space.to_levers(centre)
        why = {
            "dual_prices": self._prices_in_plan_units(),
            "centre": self.terms.by_name(centre_levers.tolist()),
            "perturbation": self.terms.by_name((levers - centre_levers).tolist()),
        }
        return Proposal(levers.tolist(), why)

    def tell(self, observation: Observation) -> None:
        if observation.replaces is not None:
            self._restate(observation.replaces, observation.metrics)
            return
        terms, memory, metrics = self.terms, self._memory, observation.metrics

        # 5: observe f and g, each scaled to order 1.
        memory.objective_size.add(metrics[terms.objective])
        lagrangian = metrics[terms.objective] / max(memory.objective_size.mean, SMALLEST_SCALE)
        for constraint, dual in self._duals:
            dual.size.add(constraint.weigh(metrics, {}))
            scale = self._scale(constraint, dual)
            gain = constraint.gain(metrics, observation.levers, terms.length) / scale
            lagrangian += dual.price * gain
            self._descend(constraint, dual, gain, scale)

        # The outcome says something of a direction only if that direction was played.
        if observation.as_proposed and observation.period >= memory.first_period:
            self._ascend(lagrangian, self._direction(observation.period))

    def save(self) -> bytes:
        return self._memory.to_bytes()

    def _ascend(self, lagrangian: float, direction: Vector) -> None:
        settings, memory, space = self._settings, self._memory, self._settings.space
        expert_points = space.to_points(memory.expert_levers)
        # 6: the one-point estimate of the gradient.
        gradient = space.dimension / settings.perturbation * lagrangian * direction
        # 7: weigh experts by the loss ∇·(x̃ − x̃ⁱ). Its first term is the same for all, and cancels.
        log_weights = memory.log_weights + expert_points @ (settings.expert_rate * gradient)
        memory.log_weights = log_weights - log_weights.max()
        # 8: projected ascent, each expert at its own step size.
        self._place_experts(expert_points + settings.primal_steps * gradient)

    def _descend(self, constraint: ConstraintTerms, dual: Dual, gain: float, scale: float) -> None:
        # 8: dual descent, projected on [0, F̄ / β], where scaling has made F̄ 1.
        safety_buffer = self._settings.safety_buffer
        if safety_buffer is None:
            safety_buffer = 1 / max(log(self.terms.length), 1.0)
            if safe_gain := self._safe_gain(constraint) / scale:
                safety_buffer = min(safety_buffer, safe_gain)
        dual.price = min(max(dual.price - self._settings.dual_step * gain, 0.0), 1 / safety_buffer)

    def _restate(self, earlier: Mapping[str, float], metrics: Mapping[str, float]) -> None:
        """Move prices by the correction alone. The period's gradient step has been taken."""
        objective = self.terms.objective
        self._memory.objective_size.restate(earlier.get(objective, 0.0), metrics[objective])
        for constraint, dual in self._duals:
            before, after = constraint.weigh(earlier, {}), constraint.weigh(metrics, {})
            scale = self._scale(constraint, dual)
            dual.size.restate(before, after)
            # The larger scale, so that a wild figure goes out by as much as it came in.
            scale = max(scale, self._scale(constraint, dual))
            self._descend(constraint, dual, (after - before) / scale, scale)

    def _direction(self, period: int) -> Vector:
        draws = normal_draws(self.terms.seed, period, len(self.terms.levers))
        return self._settings.space.direction(draws)

    def _place_experts(self, points: Vector) -> None:
        space, size = self._settings.space, 1 - self._settings.shrinkage
        self._memory.expert_levers = space.to_levers(space.project(points, size))

    def _safe_gain(self, constraint: ConstraintTerms) -> float:
        """g at the safe levers: a budget's even pace, and 0 for a return on spend."""
        return constraint.total / self.terms.length + constraint.safe_gain

    def _scale(self, constraint: ConstraintTerms, dual: Dual) -> float:
        """The typical size of g: what metrics have added to it, and what levers can."""
        size = dual.size.mean
        if constraint.lever_weights:
            for lever in self.terms.levers:
                weight = constraint.lever_weights.get(lever.name, 0.0)
                size += abs(weight) * (lever.high - lever.low) / 2
        return max(size, self._safe_gain(constraint), SMALLEST_SCALE)

    def _prices_in_plan_units(self) -> dict[str, float]:
        """Units of the objective for one unit of each constraint's balance."""
        objective_scale = self._memory.objective_size.mean
        return {
            constraint.name: dual.price * objective_scale / self._scale(constraint, dual)
            for constraint, dual in self._duals
        }

    def _fit_memory_to_terms(self) -> None:
        """Constraints keep their prices by name, and experts their places along the grid."""
        memory, experts = self._memory, len(self._settings.primal_steps)
        keys = map(_key, self.terms.overall)
        memory.duals = {key: memory.duals.get(key) or Dual(0.0, Size()) for key in keys}
        if experts != len(memory.log_weights):
            heirs = (2 * np.arange(experts) + 1) * len(memory.log_weights) // (2 * experts)
            memory.log_weights = memory.log_weights[heirs] - memory.log_weights[heirs].max()
            memory.expert_levers = memory.expert_levers[heirs]


def _blank_memory(terms: Terms) -> PrimalDualMemory:
    return PrimalDualMemory(
        NO_GEOMETRY, 0, Size(), {}, np.zeros(1), np.array([terms.start_levers], float)
    )


def _key(constraint: ConstraintTerms) -> float:
    digest = blake2b(f"{constraint.kind} {constraint.name}".encode(), digest_size=KEY_BYTES)
    return float(int.from_bytes(digest.digest(), "little"))
