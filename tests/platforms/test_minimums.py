import pytest

from streamlearn.platforms.minimums import minimum_budget


@pytest.mark.parametrize(
    ("platform", "campaign", "ad_set"),
    [
        ("google", 0.01, 0.01),
        ("meta", 1, 1),
        ("microsoft", 0.17, 0.17),
        ("amazon", 1, 1),
        ("linkedin", 10, 10),
        ("tiktok", 50, 20),
        ("pinterest", 0.01, 0.01),
        ("snap", 20, 5),
        ("reddit", 5, 5),
        ("x", 0.01, 0.01),
        ("apple", 0.01, 0.01),
        (None, 0.01, 0.01),
    ],
)
@pytest.mark.parametrize("currency", ["USD", None])
def test_in_dollars(platform, currency, campaign, ad_set):
    assert minimum_budget(platform, currency) == campaign
    assert minimum_budget(platform, currency, ad_set=True) == ad_set


@pytest.mark.parametrize(
    ("platform", "currency", "least"),
    [
        ("amazon", "INR", 50),
        ("amazon", "AUD", 1.4),
        ("amazon", "mxn", 1),
        ("microsoft", "SEK", 0.07),
        ("microsoft", "TWD", 100),
        ("microsoft", "THB", 5),  # 150 a month, which is more than its 2 a day
        ("tiktok", "BRL", 50),
        ("tiktok", "PLN", 200),
        ("tiktok", "VND", 500_000),
        ("snap", "SEK", 20),
    ],
)
def test_a_published_figure_beats_the_exchange_rate(platform, currency, least):
    assert minimum_budget(platform, currency) == least


@pytest.mark.parametrize(
    ("platform", "currency", "least"),
    [
        ("meta", "EUR", 1),
        ("meta", "JPY", 200),
        ("linkedin", "INR", 1000),
        ("reddit", "CAD", 10),
        ("microsoft", "JPY", 34),
        ("tiktok", "MAD", 1000),
    ],
)
def test_other_currencies_convert_the_dollar_figure(platform, currency, least):
    assert minimum_budget(platform, currency) == least


def test_a_minimum_is_a_whole_number_of_minor_units():
    assert minimum_budget("google", "JPY") == 1
    assert minimum_budget(None, "KWD") == 0.001
    assert minimum_budget("microsoft", "CLP") == 6  # published as 5.10
