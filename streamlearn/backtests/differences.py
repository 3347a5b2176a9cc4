"""Runs compared sample by sample, so that the luck and uncertainty that they share cancel."""

from collections.abc import Sequence
from itertools import combinations
from math import sqrt
from statistics import NormalDist, covariance, fmean, stdev, variance
from typing import Any, NamedTuple

from streamlearn.backtests.runs import Run

NORMAL_QUANTILE = NormalDist().inv_cdf(0.95)
FIRST_STUDENT_QUANTILES = 6.314, 2.920, 2.353  # where the series is over 0.1% out


class Difference(NamedTuple):
    """By how much one run's objective exceeds another's."""

    run: Run
    against: Run
    value: float
    interval: tuple[float, float]  # 90%

    @property
    def shares(self) -> tuple[float, float, float] | None:
        """The value over the other run's total, with Fieller's interval, as both are uncertain.

        It leaves out 0 exactly when `interval` does. None unless that total is surely positive.
        """
        bases, gaps = list(map(float, self.against.samples)), _gaps(self.run, self.against)
        base, reach = fmean(bases), _reach(len(bases), _is_repeated(self.run)) ** 2
        sure = base**2 - reach * variance(bases)
        if base <= 0 or sure <= 0:
            return None
        middle = (self.value * base - reach * covariance(gaps, bases)) / sure
        half = sqrt(max(middle**2 - (self.value**2 - reach * variance(gaps)) / sure, 0))
        return self.value / base, middle - half, middle + half

    def summary(self) -> dict[str, Any]:
        shares = self.shares
        return {
            "value": self.value,
            "interval": self.interval,
            "share": shares and shares[0],
            "share_interval": shares and shares[1:],
        }


def difference(run: Run, against: Run) -> Difference | None:
    """None unless both runs have the same number of samples, and two at least.

    >>> a, b = (Run("", "simulated", [], samples=s) for s in ([84, 103, 125], [80, 100, 120]))
    >>> [round(end, 1) for end in difference(a, b).interval]
    [2.3, 5.7]
    """
    count = len(run.samples)
    if count < 2 or count != len(against.samples):
        return None
    gaps = _gaps(run, against)
    value, half = fmean(gaps), half_interval(gaps, of_mean=_is_repeated(run))
    return Difference(run, against, value, (value - half, value + half))


def differences(runs: Sequence[Run]) -> list[Difference]:
    """Each pair once: every run against what happened, then the higher against the lower."""
    paired = [run for run in runs if len(run.samples)]
    ranked = sorted(paired, key=lambda run: (run.basis == "actual", -fmean(run.samples)))
    pairs = sorted(combinations(ranked, 2), key=lambda pair: pair[1].basis != "actual")
    return [found for pair in pairs if (found := difference(*pair))]


def summaries(run: Run, runs: Sequence[Run]) -> dict[str, dict[str, Any]]:
    """For JSON: the run's difference from each of the others, by name."""
    found = (difference(run, other) for other in runs if other is not run)
    return {each.against.name: each.summary() for each in found if each}


def half_interval(samples: Sequence[float], *, of_mean: bool = False) -> float:
    """Half of Student's 90% interval, for one more sample or for the mean."""
    return _reach(len(samples), of_mean) * stdev(samples)


def _gaps(run: Run, against: Run) -> list[float]:
    return [float(own - other) for own, other in zip(run.samples, against.samples, strict=True)]


def _is_repeated(run: Run) -> bool:
    """Seeds repeat a simulation, so more of them narrow the interval of the mean. Any other samples
    are versions of what may be true, so their whole spread is the uncertainty.
    """
    return run.basis == "simulated"


def _reach(count: int, of_mean: bool) -> float:
    """Half an interval, in standard deviations."""
    return _student_quantile(count - 1) * sqrt(1 / count + (not of_mean))


def _student_quantile(freedom: int) -> float:
    """The 95th percentile, by Fisher's series, since scipy is optional.

    >>> [round(_student_quantile(freedom), 2) for freedom in (1, 4, 11, 1000)]
    [6.31, 2.13, 1.8, 1.65]
    """
    if freedom <= len(FIRST_STUDENT_QUANTILES):
        return FIRST_STUDENT_QUANTILES[freedom - 1]
    z = NORMAL_QUANTILE
    terms = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
    )
    return float(sum(term / freedom**power for power, term in enumerate(terms)))
