"""Putting the advertiser's own results in place of the platforms' claims. Spend is left alone."""

from bisect import bisect
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from datetime import date
from functools import cache
from math import fsum
from typing import NamedTuple

from streamlearn.accounts.activity import WEEK
from streamlearn.accounts.exports import Figures
from streamlearn.accounts.own.estimates import Scale, learn_scales
from streamlearn.store.book import ALL_SALES, Credit, OwnKey

SCALE_DAYS = 4 * WEEK  # the nearest covered days, by which an uncovered one is estimated

AccountDays = Mapping[tuple[str, date], Figures]  # by account and day
Credits = Mapping[OwnKey, Sequence[Credit]]
ChannelOf = Callable[[str, str], Hashable]  # from a campaign's account and key
_Amounts = dict[tuple[str, date], dict[str, float]]  # of one metric; then by campaign


class Merged(NamedTuple):
    days: AccountDays
    scaled: set[date]  # the days with a claim that was scaled, by what other days show


def with_own_results(
    claims: AccountDays, own: Credits, channel_of: ChannelOf = lambda account, key: key
) -> Merged:
    """Return the platforms' days with own results for the metrics that both have.

    Results by campaign replace the claims. Total sales scale down the claims that remain. Any
    other claim in a covered account is scaled to what own results will probably show.

    >>> day = date(2026, 3, 2)
    >>> claims = {("google", day): {"Brand": {"spend": 50.0, "conversions": 9.0}}}
    >>> own = {OwnKey("google", day, "conversions"): [Credit(("Brand",), 3)]}
    >>> with_own_results(claims, own).days["google", day]
    {'Brand': {'spend': 50.0, 'conversions': 3.0}}
    """
    if not own:
        return Merged(claims, set())
    days, scaled = {at: dict(rows) for at, rows in claims.items()}, set()
    shown: dict[str, set[str]] = {}  # by account, the metrics that its exports have
    for (account, _), rows in claims.items():
        for row in rows.values():
            shown[account] = shown.get(account, set(row)).intersection(row)
    for metric in (metrics := sorted({key.metric for key in own})):
        credited = {
            at: _shared_out(credits, rows, metric)
            for at, rows in claims.items()
            if (credits := own.get(OwnKey(*at, metric)))
        }
        capped = _within_total_sales(claims, own, credited, metric)
        known = {at: capped.get(at, {}) | credited.get(at, {}) for at in (*credited, *capped)}
        for (account, day), amounts in _with_estimates(claims, known, metric, channel_of).items():
            rows, exact = days[account, day], credited.get((account, day), {})
            blank = dict.fromkeys(shown.get(account, ("spend", *metrics)), 0.0)
            for key, amount in amounts.items():
                row = rows.get(key, blank)
                if metric in row and amount != row[metric]:
                    rows[key] = row | {metric: amount}
                    if key not in exact:
                        scaled.add(day)
    return Merged(days, scaled)


def _shared_out(credits: Sequence[Credit], rows: Figures, metric: str) -> dict[str, float]:
    """Share each credit among its campaigns: by their claims, or else their spend, or evenly."""
    amounts = {key: 0.0 for credit in credits for key in credit.campaigns}
    for keys, amount in (credit for credit in credits if credit.amount):
        choices = ([max(rows.get(k, {}).get(x, 0.0), 0.0) for k in keys] for x in (metric, "spend"))
        weights = next(filter(any, choices), [1.0] * len(keys))
        for key, weight in zip(keys, weights, strict=True):
            amounts[key] += amount * (weight / fsum(weights))
    return amounts


def _within_total_sales(
    claims: AccountDays, own: Credits, credited: _Amounts, metric: str
) -> _Amounts:
    """Scale down the claims of each week in which they exceed the sales left uncredited.

    Single days are not compared, since a platform dates a sale by its click.
    """
    accounts = sorted({account for account, _ in claims})
    totals = {
        key.day: fsum(credit.amount for credit in credits)
        for key, credits in own.items()
        if key == (ALL_SALES, key.day, metric) and all((x, key.day) in claims for x in accounts)
    }
    capped: _Amounts = {}
    for week in _weeks(sorted(totals)):
        places = [(account, day) for account in accounts for day in week]
        claimed = {at: _open_claims(claims[at], credited.get(at, {}), metric) for at in places}
        taken = fsum(amount for at in places for amount in credited.get(at, {}).values())
        left = max(fsum(totals[day] for day in week) - taken, 0.0)
        whole = fsum(amount for amounts in claimed.values() for amount in amounts.values())
        share = left / whole if whole > left else 1.0
        capped |= {at: {key: share * x for key, x in claimed[at].items()} for at in places}
    return capped


def _weeks(days: Sequence[date]) -> Iterator[Sequence[date]]:
    """Yield the days by sevens. The last takes in any that are left over."""
    while len(days) >= 2 * WEEK:
        yield days[:WEEK]
        days = days[WEEK:]
    yield days


def _with_estimates(
    claims: AccountDays, known: _Amounts, metric: str, channel_of: ChannelOf
) -> _Amounts:
    """Return the `known` amounts of covered accounts, and beside them an estimate for the rest."""
    covered: dict[str, list[date]] = {}
    for account, day in sorted(known):
        covered.setdefault(account, []).append(day)

    @cache
    def scales(account: str, first: int) -> tuple[dict[Hashable, Scale], Scale]:
        rows = (
            (channel_of(account, key), claims[account, day].get(key, {}), amount)
            for day in covered[account][first : first + SCALE_DAYS]
            for key, amount in known[account, day].items()
        )
        return learn_scales(rows, metric)

    amounts: _Amounts = {}
    for (account, day), rows in claims.items():
        if account in covered:
            amounts[account, day] = dict(known.get((account, day), {}))
            first = max(bisect(covered[account], day) - SCALE_DAYS, 0)
            for key in _open_claims(rows, amounts[account, day], metric):
                by_channel, usual = scales(account, first)
                scale = by_channel.get(channel_of(account, key), usual)
                amounts[account, day][key] = scale.estimate(rows[key], metric)
    return amounts


def _open_claims(rows: Figures, known: Mapping[str, float], metric: str) -> dict[str, float]:
    """Return the claims of the campaigns whose own results are not known."""
    return {key: row[metric] for key, row in rows.items() if metric in row and key not in known}
