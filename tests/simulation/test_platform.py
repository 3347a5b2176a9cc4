import numpy as np
import pytest

from streamlearn.simulation.platform import Buyers, Platform

LAGS, MANY = np.array([0.5, 0.3, 0.2]), 1e6


class OneChannel(Platform):
    """Its ads run in period 0 alone."""

    def __init__(self, is_dated_by_conversion):
        buyers = Buyers(LAGS, np.array([40.0]), 2, is_dated_by_conversion)
        super().__init__(["a"], ["conversions", "revenue"], buyers, np.random.default_rng(0))
        for period in range(4):
            self.sell(period, np.array([0 if period else MANY]))

    def share(self, period, age):
        metrics = self.snapshot(period, age)["metrics"]
        assert metrics["revenue"] == pytest.approx(40 * metrics["conversions"], rel=0.01)
        return metrics["conversions"] / MANY

    def _listed_channels(self, period):
        return [0]


def test_dated_by_click_late_orders_restate_their_period():
    platform = OneChannel(is_dated_by_conversion=False)
    assert [platform.share(0, age) for age in range(4)] == pytest.approx([0.5, 0.8, 1, 1], abs=0.01)
    assert platform.restatement(0, 2) == platform.snapshot(0, 2)
    assert platform.restatement(0, 3) is None
    assert platform.share(1, 9) == 0


def test_dated_by_conversion_they_count_in_later_periods_and_nothing_is_restated():
    platform = OneChannel(is_dated_by_conversion=True)
    assert [platform.share(period, 9) for period in range(4)] == pytest.approx([*LAGS, 0], abs=0.01)
    assert platform.restatement(0, 1) is None
