"""What a move is worth beyond its forecast: less for unsettling the platform, more for learning."""

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.candidates import HOLD, MOVES
from streamlearn.learners.adaptive.forecast import Forecast
from streamlearn.learners.adaptive.returns import Returns
from streamlearn.learners.draws import normal_draws

# Shares of a period's results that a move must gain: any at all, and each unit beyond a gentle one.
BUDGET_MOVE_COST, LARGE_BUDGET_MOVE_COST = 0.005, 0.4
OTHER_MOVE_COST, LARGE_OTHER_MOVE_COST = 0.002, 0.04
GENTLE = 0.18  # platforms advise changes of a fifth at most, or their bidding starts to learn anew
RELEARNING = 25.0  # results in a period, at which it does so in half the time
SETTLING_PERIODS = 56  # a younger account has less to unsettle, and more to gain
LATER_FRICTION = 0.25  # a later move is paid for once, and serves several periods
NEAREST = 1e-3  # of a move's cost: of settings that a bound makes alike, the nearest wins

# How much of a random error in each weight is acted on, to find the true one.
CURIOSITY = 0.15
POOLED_CURIOSITY = 0.7  # from totals alone, only moves can tell the channels apart
LISTENING = 0.12  # the worth of hearing from a channel in doubt, so that none is starved for good
# Shares of its scale between which a channel goes from telling nothing to telling enough.
QUIET, AUDIBLE = 0.02, 0.5
# A bad spell can cut a plan to a trickle, from which it would never learn that the spell is over.
STARVING = 0.5  # of its pace
REVIVAL = 0.1  # the worth of hearing from a plan that spends nothing
MAX_DOUBT = 0.3  # variance of a log rate, beyond which more doubt buys no more attention
PAYBACK_PERIODS = 12  # with fewer left than this, what is learned has less time to pay


def incentives(forecast: Forecast, is_behind: bool) -> Vector:
    """Give each (control, scenario, setting) its bonus for exploring, less its cost of moving.

    Both are in units of the objective. `is_behind` says that the plan is short of a hard target.
    """
    model = forecast.returns.get(forecast.terms.objective)
    cost_weights = np.full((len(forecast.scenarios.periods), 1), -LATER_FRICTION)
    cost_weights[0] = -1.0
    extra = _move_costs(forecast, model.unit if model else np.inf)[:, None] * cost_weights
    if model and (
        bonuses := [
            *_thompson_bonus(forecast, model),
            *_measurement_bonus(forecast, model, is_behind),
        ]
    ):
        payback, bonus = (
            min(1.0, (forecast.periods_left - 1) / PAYBACK_PERIODS),
            np.sum(bonuses, 0),
        )
        extra += payback * forecast.layout.by_control(bonus - bonus[:, :, HOLD, None])[:, None]
    return extra


def _move_costs(forecast: Forecast, unit: float) -> Vector:
    """Give the cost of each (control, setting) move: a fixed part, and a part for a large one."""
    layout, points = forecast.layout, forecast.candidates.points
    results = np.abs(forecast.valued_held(forecast.terms.objective))
    stakes = layout.by_control(results[:, None] * layout.is_filled)
    usual = float(results.sum()) / max(int(np.count_nonzero(results)), 1) + 1e-9
    age = SETTLING_PERIODS if forecast.evidence.is_warm else len(forecast.evidence.periods)
    settled = min(1.0, age / SETTLING_PERIODS) ** 2
    costs = np.array(
        [
            (OTHER_MOVE_COST, LARGE_OTHER_MOVE_COST),
            (BUDGET_MOVE_COST, LARGE_BUDGET_MOVE_COST * settled),
        ]
    )[layout.is_budget * 1]
    # Each change takes someone's attention, so a small campaign needs a larger reason for one.
    attention = costs[:, 0] * np.sqrt(usual * (stakes + usual * NEAREST))
    setback = costs[:, 1] * stakes / (1 + stakes / (unit * RELEARNING))
    moves = np.abs(points - points[:, HOLD, None])
    any_move, large = (moves > 1e-9) + NEAREST * np.abs(MOVES), np.maximum(moves - GENTLE, 0)
    return attention[:, None] * any_move + setback[:, None] * large


def _thompson_bonus(forecast: Forecast, model: Returns) -> list[Vector]:
    """Draw a bonus for each setting by damped Thompson sampling, or give none.

    Budgets and bids move enough without it, if results are split by channel.
    """
    if forecast.spending and not (model.is_pooled or forecast.layout.has_other_levers):
        return []
    terms = forecast.terms
    features, amounts = forecast.features[terms.objective], forecast.amounts[terms.objective][:, 0]
    amounts = amounts * forecast.worth(terms.objective)[:, None, None]
    errors = model.fit.deviations()[:, : features.shape[2]]
    draws = normal_draws(terms.seed, int(forecast.scenarios.periods[0]), errors.size)
    errors *= np.reshape(draws, errors.shape)
    errors[:, 0] *= model.is_pooled
    sampled_error = (features @ errors[:, :, None]).reshape(amounts.shape)
    return [(POOLED_CURIOSITY if model.is_pooled else CURIOSITY) * np.abs(amounts) * sampled_error]


def _measurement_bonus(forecast: Forecast, model: Returns, is_behind: bool) -> list[Vector]:
    """Give a bonus for spending enough on an uncertain channel to measure it, or give none."""
    spending = forecast.spending
    if not spending:
        return []
    objective = forecast.terms.objective
    results, spend = (float(forecast.valued_held(metric).sum()) for metric in (objective, "spend"))
    # A jump in one channel hints at jumps in those that spend too little to show theirs.
    shifts, recency = model.fit.shifts, forecast.evidence.recency
    jumps = np.square(shifts[:, 1:] - shifts[:, :-1]).sum(axis=0) / len(shifts)
    log_rate_variance = np.minimum(
        model.log_rate_variance + jumps @ recency[1:] / recency[-1], MAX_DOUBT
    )
    # For budgets alone: a bid that buys nothing would be raised without end.
    worth = (
        LISTENING
        * abs(results)
        / (spend + 1e-300)
        * log_rate_variance
        * ~forecast.layout.is_bidding
    )
    if is_behind:
        starved = max(0.0, 1 - spend / (STARVING * float(spending.scale.sum())))
        worth += REVIVAL * starved * forecast.evidence.target_rate(objective)
    if not worth.any():
        return []
    share = forecast.amounts["spend"][:, 0] / spending.scale[:, :, None] + QUIET
    return [(worth[:, None] * spending.scale)[:, :, None] * np.log(share / (share + AUDIBLE))]
