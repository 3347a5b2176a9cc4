"""The pure array functions behind the adaptive learner."""

from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamlearn.core.defaults import resolve_terms
from streamlearn.events import Plan
from streamlearn.learners.adaptive.caps import common_headroom, fitted_caps
from streamlearn.learners.adaptive.clicks import click_surprises
from streamlearn.learners.adaptive.dating import as_dated
from streamlearn.learners.adaptive.lag import MAX_AGE, arrived_by_age, were_held_up
from streamlearn.learners.adaptive.market import implied_by_total, market_sizes, volatility
from streamlearn.learners.adaptive.posterior import ByChannel
from streamlearn.learners.adaptive.presumption import presumed_budgets
from streamlearn.learners.adaptive.tracking import find_flood
from tests.samples import plan

pytestmark = pytest.mark.filterwarnings("error")
seeds = st.integers(0, 2**32)


@given(seed=seeds)
def test_caps_fit_their_room_and_keep_their_bounds(seed):
    rng = np.random.default_rng(seed)
    expected, wanted, held = rng.lognormal(3, 1.5, (3, 8))
    least = wanted * rng.uniform(0, 0.3, 8)
    room = rng.uniform(1.01 * least.sum(), wanted.sum())
    headroom = common_headroom(least, wanted, expected, room)
    assert np.clip(headroom * expected, least, wanted).sum() == pytest.approx(room)
    caps = fitted_caps(wanted, held, expected, least, room)
    assert caps.sum() <= room
    assert ((least <= caps) & (caps <= wanted)).all()


def test_the_posterior_by_channel_is_that_of_one_large_regression():
    rng, channels, periods, columns = np.random.default_rng(1), 3, 9, 4
    design, values = rng.normal(size=(channels, periods, columns)), rng.normal(size=(3, periods))
    precision, (own, shared) = rng.uniform(1, 3, values.shape), rng.uniform(0.2, 1, (2, columns))
    posterior = ByChannel(design, values, precision, own, shared)

    whole = np.einsum("cd,cti->ctdi", np.eye(channels), design).reshape(channels * periods, -1)
    prior = np.kron(np.eye(channels), np.diag(own)) + np.kron(np.ones((3, 3)), np.diag(shared))
    inverse = np.linalg.inv(whole @ prior @ whole.T + np.diag(1 / precision.ravel()))
    steps = np.kron(np.eye(channels), np.triu(np.ones((periods, periods))))
    assert posterior.weights.ravel() == pytest.approx(prior @ whole.T @ inverse @ values.ravel())
    assert posterior.score_variance.ravel() == pytest.approx(inverse.diagonal())
    assert posterior.step_precision().ravel() == pytest.approx(
        (steps @ inverse @ steps.T).diagonal()
    )
    freedom = np.tile(own, channels) * (whole.T @ inverse @ whole).diagonal()
    assert posterior.own_dof == pytest.approx(freedom.reshape(channels, -1).sum(axis=0))


def test_the_chain_ladder_finds_the_share_that_has_arrived():
    held, grown = np.zeros((2, MAX_AGE, 1))
    held[1:], held[1:3, 0], grown[1:3, 0] = 1000, (500, 800), (300, 200)
    assert arrived_by_age(held, grown, 10, oldest=40)[:4, 0] == pytest.approx(
        [0.5, 0.8, 1, 1], 0.01
    )


def test_only_an_empty_period_beside_a_full_new_one_was_held_up():
    before, spend = np.array([20, 0, 0, np.nan]), np.full(4, 100.0)
    assert were_held_up(before, np.full(4, 20.0), spend).tolist() == [False, True, True, False]
    assert not were_held_up(before, np.array([20.0, 20, 0, 0]), spend).any()  # always two days late


def test_cheaper_clicks_are_a_surprise_and_unknown_ones_are_none():
    clicks = np.array([[1000.0] * 9 + [2000], [np.nan] * 10])
    each, latest = click_surprises(clicks, np.ones((2, 10)), np.eye(10)[-1])
    assert each[0, -1] - each[0, 0] == pytest.approx(np.log(2), abs=0.01)
    assert latest.tolist() == [each[0, -1], 0]


def test_dating_by_conversion_delays_spend_and_loses_none():
    spend = np.array([[100.0] * 20 + [200] + [100] * 20])
    blended, features = as_dated(spend, spend[:, :, None], np.arange(41)[::-1], days=1)
    assert blended[0, 19:22] == pytest.approx([100, 160, 124])
    assert blended.sum() == pytest.approx(spend.sum())
    assert features[0, 20, 0] == pytest.approx((120 * 200 + 40 * 100) / 160)


def test_an_announcement_replaces_the_years_shape_and_a_week_has_its_mean():
    def sizes(periods, **changes):
        shape = {"first": date(2031, 3, 4), "demand": [2, 3, 4]}
        event = plan(start="2031-03-03", year_shape=shape, **changes)
        return market_sizes(resolve_terms(Plan(**event)), np.array(periods)).tolist()

    assert sizes([0, 1, 2, 4, 5]) == [1, 1, 2, 4, 1]
    assert sizes([2, 3], adjustments=[{"name": "x", "first": 3, "last": 3, "demand": 9}]) == [2, 9]
    assert sizes([1, 2], period_length="week") == [pytest.approx(13 / 7), 1]
    assert sizes([24, 25], period_length="hour") == [1, 2]


def test_a_total_corrects_only_an_uncertain_forecast_and_only_if_it_is_plausible():
    rng = np.random.default_rng(0)
    calm, wild = (volatility(np.exp(rng.normal(0, x, 56).cumsum())) for x in (0.005, 0.2))
    assert implied_by_total(1300, 0, 1000, calm) < 1.01
    assert 1.15 < implied_by_total(1300, 0, 1000, wild) < 1.3
    assert implied_by_total(1e12, 0, 1000, wild) < implied_by_total(3000, 0, 1000, wild)


def test_past_budgets_were_spent_unless_they_start_loose():
    spends, phases = np.tile([50.0, 50, 0], (2, 6)), np.arange(18) % 3
    starts, is_cap = np.array([55.0, 150]), np.zeros(2, bool)
    assert presumed_budgets(spends, phases, starts, is_cap, 67)[:, -3:].tolist() == [
        [50, 50, 50],
        [150, 150, 150],
    ]
    assert presumed_budgets(spends, phases, starts, is_cap, 200)[1, 0] == 50  # the plan is larger


@pytest.mark.parametrize(("mean", "scatter"), [(2, 0), (30, 0.1), (300, 0.5)])
def test_luck_is_seldom_taken_for_a_flood(mean, scatter):
    rng, exposure = np.random.default_rng(0), np.ones((1, 56))
    draws = rng.poisson(mean * rng.lognormal(0, scatter, (1000, 1, 56))).astype(float)
    assert sum(find_flood(counts, exposure)[0] > 0 for counts in draws) <= 3
