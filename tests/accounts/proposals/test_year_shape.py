"""The year's shape, from earlier exports to a proposed plan."""

import subprocess
import sys
from datetime import date, timedelta

import numpy as np
import pytest

from streamlearn.accounts.exports import days_from
from streamlearn.accounts.plans.backtest import plan_backtest
from streamlearn.accounts.plans.file import read_plan_file
from streamlearn.accounts.proposals.year_shape import year_shape
from streamlearn.learners.adaptive.market import market_sizes

BLACK_FRIDAYS = date(2023, 11, 24), date(2024, 11, 29)


def streamlearn(*words):
    command = [sys.executable, "-m", "streamlearn", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, check=True)


def spend(first, last, peaks=(), growth=1.0):
    """Weekends are slow, and each peak lasts from the day before it to the day after."""
    rng, days = np.random.default_rng(0), days_from(first, last)
    return {
        day: 500
        * rng.lognormal(0, 0.1)
        * growth ** (at / 365)
        * (0.5 if day.weekday() > 4 else 1)
        * (8 if any(abs((day - peak).days) <= 1 for peak in peaks) else 1)
        for at, day in enumerate(days)
    }


@pytest.mark.parametrize(
    ("zone", "then", "now"),
    [
        ("UTC", *BLACK_FRIDAYS),
        ("Europe/Berlin", date(2024, 3, 31), date(2025, 4, 20)),  # Easter
        ("Asia/Kolkata", date(2023, 11, 12), date(2024, 10, 31)),  # Diwali
        ("America/New_York", date(2023, 8, 5), date(2024, 8, 4)),  # the shop's own sale
    ],
)
def test_a_peak_moves_with_its_holiday(zone, then, now):
    first, last = now - timedelta(40), now + timedelta(40)
    shape = year_shape(spend(first - timedelta(400), first, [then]), first, last, zone)
    days = dict(zip(days_from(first, last), shape, strict=True))
    assert days[now] == pytest.approx(8, rel=0.25)
    assert max(x for day, x in days.items() if abs((day - now).days) > 3) < 1.2


def test_weekdays_noise_and_growth_are_no_season():
    first, last = date(2025, 1, 1), date(2025, 12, 31)
    for past in spend(date(2023, 12, 1), first), spend(date(2023, 1, 1), first, growth=1.5):
        assert np.abs(np.log(year_shape(past, first, last, "UTC") or [1])).max() < 0.15


@pytest.mark.parametrize(("days", "factor"), [(9, 0.01), (60, 0), (100, 0.3)])
def test_an_outage_a_pause_or_a_lasting_change_is_no_season(days, factor):
    first, last = date(2025, 1, 1), date(2025, 12, 31)
    past = spend(first - timedelta(400), first)
    for day in list(past)[0 if factor == 0.3 else 70 :][:days]:
        past[day] *= factor
    assert np.mean(np.abs(np.log(year_shape(past, first, last, "UTC") or [1])) > 0.25) < 0.02


def test_a_peak_of_one_year_in_two_counts_for_less():
    def expected(peaks):
        day = date(2025, 11, 28)
        return year_shape(spend(date(2023, 10, 1), date(2025, 9, 30), peaks), day, day, "UTC")[0]

    assert expected(BLACK_FRIDAYS) == pytest.approx(8, rel=0.2)
    assert expected(BLACK_FRIDAYS[:1]) == pytest.approx(8**0.5, rel=0.2)


@pytest.mark.parametrize("exported_until", [date(2024, 10, 31), date(2024, 10, 10)])
def test_a_proposal_expects_last_years_peak(tmp_path, exported_until):
    peaks = BLACK_FRIDAYS[0], date(2023, 10, 1), date(2024, 9, 30)
    past = spend(date(2023, 8, 1), exported_until, peaks)
    rows = [f"{day},Shop,{cost:.2f},{cost / 20:.0f}" for day, cost in past.items()]
    export, output = tmp_path / "past.csv", tmp_path / "plan.toml"
    export.write_text("\n".join(["Day,Campaign,Cost,Conversions", *rows]))
    dates = "--start", "2024-11-01", "--end", "2024-11-30"
    said = streamlearn("plan", "propose", export, *dates, "--budget", 24_000, "--output", output)
    assert "demand should peak around 2024-11-29" in " ".join(said.stderr.split())

    plan = read_plan_file(output)
    assert market_sizes(plan.terms, np.arange(1, 31)).argmax() + 1 == 29
    history = [each["metrics"]["spend"] for each in plan.event["history"]]
    sizes = market_sizes(plan.terms, np.arange(1 - len(history), 1))
    assert abs(sizes.argmax() - np.argmax(history)) <= 1  # whatever the gap before the start
    assert plan.terms.constraints[1].allowance > 2 * 3000  # or the guard would hold the peak back
    assert "year_shape" not in plan_backtest(plan)[0]
