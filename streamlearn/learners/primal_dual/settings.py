"""The algorithm's inputs: the theorem's values, unless the plan gives its own."""

import zlib
from functools import lru_cache
from math import ceil, log2, sqrt
from struct import pack
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from streamlearn.core.terms import GroupTerms, LeverTerms, Terms
from streamlearn.core.vectors import Vector
from streamlearn.events.fields import Closed, NonNegative, Positive
from streamlearn.learners.primal_dual.space import Space

MAX_PERTURBATION = 0.5  # of the inner radius, so that the centre keeps half of X to move in
MAX_EXPERTS = 64  # steps halve, and a float cannot hold a wider spread
CACHED_PLANS = 4096  # settings are a few kilobytes each, and a learner is built for every event

Fraction = Annotated[Positive, Field(lt=1)]


class Options(Closed):
    """Lengths are in inner radii of the lever set, and outcomes in their typical sizes."""

    perturbation: Fraction | None = None
    """ρ: how far from the centre each period's levers are."""
    shrinkage: Fraction | None = None
    """α: the centre stays within (1 − α) X. Raised to ρ if it is less."""
    experts: Annotated[int, Field(ge=1, le=MAX_EXPERTS)] | None = None
    """N + 1: how many step sizes compete."""
    primal_step: NonNegative | None = None
    """γ₀: the first expert's step size. Each of the others has half of the one before."""
    dual_step: NonNegative | None = None
    """η: the step size of dual descent."""
    expert_rate: NonNegative | None = None
    """ε: the learning rate of the experts' weights."""
    safety_buffer: Positive | None = None
    """β: dual prices stay under 1 / β."""


class Settings(NamedTuple):
    space: Space
    perturbation: float
    shrinkage: float
    primal_steps: Vector  # a column, with a row for each expert
    dual_step: float
    expert_rate: float
    safety_buffer: float | None  # None leaves it to each constraint
    geometry: int  # a checksum of all that turns a centre into levers


def settings_for(terms: Terms) -> Settings:
    options = tuple(terms.learner_options.items())
    return _settings(terms.levers, terms.groups, terms.length, len(terms.overall), options)


@lru_cache(CACHED_PLANS)
def _settings(
    levers: tuple[LeverTerms, ...],
    groups: tuple[GroupTerms, ...],
    horizon: int,
    constraints: int,
    options: tuple[tuple[str, float], ...],
) -> Settings:
    given = dict(options)
    space = Space(levers, groups)
    constraints = max(constraints, 1)  # K = 0 would give no perturbation and infinite steps
    longest_path = 1 + space.diameter * horizon

    radius = min(constraints ** (1 / 3) * horizon ** (-1 / 4), MAX_PERTURBATION)
    radius = given.get("perturbation", radius)
    experts = int(given.get("experts", ceil(log2(longest_path) / 2) + 1))
    first_step = constraints ** (-1 / 6) * sqrt(longest_path) * horizon ** (-3 / 4)
    first_step = given.get("primal_step", first_step)
    return Settings(
        space=space,
        perturbation=radius,
        shrinkage=max(given.get("shrinkage", radius), radius),
        primal_steps=np.array([[first_step / 2**expert] for expert in range(experts)]),
        dual_step=given.get("dual_step", 1 / sqrt(constraints * horizon)),
        expert_rate=given.get("expert_rate", 1 / sqrt(horizon)),
        safety_buffer=given.get("safety_buffer"),
        geometry=zlib.crc32(space.signature + pack("<d", radius)),
    )
