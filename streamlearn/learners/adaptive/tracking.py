"""Periods whose results are too few or too many to be true, as when a tag breaks or fires twice."""

import numpy as np

from streamlearn.core.vectors import Vector

COLLAPSE = 0.2  # of the expected results
LEAST_MISSING = 10.0  # results expected in a run of such periods; fewer can go missing by chance
SUNK = 0.45  # of the expected results: a period under this is likelier in an outage than not
RECOVERED = 3.0  # results above that; a collapse brings so many by chance under once in 100 times
FLOOD = 2.0  # times the expected results
FLOOD_DEVIATIONS = 3.5  # of the account's own swings, so that a lively account raises no alarm
FLOOD_PERIODS = 21  # the latest so many, or half of all, are judged by those before them
RAISED = 1.7  # times the expected results: a period above this is likelier in a flood than not


def find_outages(counts: Vector, exposure: Vector, target_rate: float) -> np.ndarray:
    """Find the periods that lie in a run in which the whole account's results collapsed."""
    totals, low = counts.sum(axis=0), np.zeros(counts.shape[1], bool)
    if not totals.any():  # the tag may never have worked, and only the plan's target can tell
        return exposure.any(axis=0) & (COLLAPSE * target_rate * exposure.sum() >= LEAST_MISSING)
    for _ in range(2):  # the second time, by rates that the outage has not pulled down
        rates = counts @ ~low / (exposure @ ~low + 1e-300)
        expected = rates @ exposure
        low = totals <= COLLAPSE * expected
        if not low.any():
            return low
    runs = np.cumsum(~low)
    if totals @ ~low < 2 * LEAST_MISSING:  # too few to know what to expect
        return low & False
    return low & (expected > 0) & (np.bincount(runs, expected * low)[runs] >= LEAST_MISSING)


def latest_outage(counts: Vector, exposure: Vector, outages: np.ndarray) -> tuple[int, int]:
    """Find the first and the last position of the whole outage that holds the latest of `outages`.

    A broken tag may let a few results through, so that chance lifts some of its periods out of
    `outages`. Those are taken in, as far as the results make a collapse likelier than not.
    """
    first = last = latest = int(np.flatnonzero(outages)[-1])
    for _ in range(2):  # the second time, by rates that the outage has not pulled down
        is_usual = ~outages
        is_usual[first : last + 1] = False
        expected = (counts @ is_usual / (exposure @ is_usual + 1e-300)) @ exposure
        missing = SUNK * expected - counts.sum(axis=0) + outages
        first, last = (
            latest - _reach(missing[:latest][::-1]),
            latest + _reach(missing[latest + 1 :]),
        )
    return first, last


def _reach(missing: Vector) -> int:
    """Count the leading periods that lack the most results, up to any clear recovery."""
    totals = np.append(0.0, missing.cumsum())
    has_recovered = np.logical_or.accumulate(np.maximum.accumulate(totals) - totals > RECOVERED)
    return int(totals[~has_recovered].argmax())


def find_flood(counts: Vector, exposure: Vector) -> tuple[int, float]:
    """Count the latest periods in which the account's results jumped, and give the factor.

    A jump must be large, and far beyond both chance and the account's earlier swings.
    """
    recent = min(FLOOD_PERIODS, counts.shape[1] // 2)
    past = slice(counts.shape[1] - recent)
    results, spend = counts[:, past].sum(axis=1), exposure[:, past].sum(axis=1)
    if recent < 3 or results.sum() < 2 * LEAST_MISSING:
        return 0, 1.0
    # A campaign with no past is expected to do as the others did.
    rates = (results + 1) / (spend + spend.sum() / results.sum())
    totals, expected = counts.sum(axis=0), rates @ exposure
    excess = (totals - RAISED * expected)[: -recent - 1 : -1].cumsum()
    if excess[:2].max() <= 0:  # there is none, or it is over
        return 0, 1.0
    periods = int(excess.argmax()) + 1
    swings = np.log((totals + 1) / (expected + 1))[past][expected[past] > 0]
    seen, due = totals[-periods:].sum(), expected[-periods:].sum() + 1
    deviation = max(float(swings.std()) / periods**0.25, due**-0.5)
    is_flood = seen > FLOOD * due and np.log(seen / due) > FLOOD_DEVIATIONS * deviation
    return (periods, seen / due) if is_flood else (0, 1.0)
